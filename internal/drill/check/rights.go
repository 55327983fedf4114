package check

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/drill/remote"
)

const helloChannel = "__sentinel__:hello"

// need is a command that a user must be allowed, with arguments that satisfy
// its arity. ACL DRYRUN judges it without running it.
type need struct {
	name, args string
	// vital needs are those without which no failover can finish.
	vital bool
}

// sentinelNeeds differ by product. Redis sends SLAVEOF in a transaction, which
// any refusal cancels. Picket sends it alone, and hands over by FAILOVER.
func sentinelNeeds(picket bool) []need {
	needs := []need{
		{"PING", "", true},
		{"INFO", "", true},
		{"SLAVEOF", "NO ONE", true},
		{"CONFIG REWRITE", "", !picket},
		{"CLIENT KILL", "TYPE normal", !picket},
		{"PUBLISH", helloChannel + " hello", false},
		{"SUBSCRIBE", helloChannel, false},
		{"SCRIPT KILL", "", false},
		{"MULTI", "", !picket},
	}
	if picket {
		return append(needs, need{"FAILOVER", "", false}, need{"REPLCONF", "", false})
	}
	return append(needs, need{"EXEC", "", true})
}

func replicaNeeds() []need {
	return []need{{"PSYNC", "? -1", true}, {"REPLCONF", "", false}}
}

// denial is what one user lacks on one server.
type denial struct {
	user, purpose string
	needs         []need
}

func (s *server) readRights(ctx context.Context, conn *remote.Conn, forSentinels []need, replicationUsers []string) {
	clients, err := conn.Do(ctx, "CLIENT", "LIST").Text()
	users := sentinelUsers(clients)
	if err == nil && len(users) == 0 {
		s.unread = append(s.unread, "sentinels' rights (no connection there bears a sentinel's name; may their user run CLIENT SETNAME?)")
	}
	if err == nil {
		err = s.dryRun(ctx, conn, "the sentinels' user", users, forSentinels)
	}
	if err == nil {
		err = s.dryRun(ctx, conn, "the replication user", replicationUsers, replicaNeeds())
	}
	if err != nil {
		s.unread = append(s.unread, fmt.Sprintf("rights (%v)", err))
	}
}

// sentinelUsers picks the users out of CLIENT LIST whose connections bear a
// sentinel's name. Sentinels do not otherwise tell how they log in.
func sentinelUsers(clients string) []string {
	users := map[string]bool{}
	for line := range strings.Lines(clients) {
		client := remote.ParseFields(strings.TrimSpace(line), " ", "=")
		if strings.HasPrefix(client["name"], "sentinel-") {
			users[client["user"]] = true
		}
	}
	return slices.Sorted(maps.Keys(users))
}

func (s *server) dryRun(ctx context.Context, conn *remote.Conn, purpose string, users []string, needs []need) error {
	for _, user := range users {
		lack := denial{user: user, purpose: purpose}
		for _, n := range needs {
			verdict, err := conn.Do(ctx, append([]string{"ACL", "DRYRUN", user}, strings.Fields(n.name+" "+n.args)...)...).Text()
			// A command that was renamed and a user that is absent are "not found".
			if err != nil && !strings.Contains(err.Error(), "not found") {
				return err
			}
			switch unknown := err != nil && strings.Contains(err.Error(), "Command"); {
			case unknown && n.vital:
				s.renamed = append(s.renamed, n.name)
			case !unknown && verdict != "OK":
				lack.needs = append(lack.needs, n)
			}
		}
		if len(lack.needs) > 0 {
			s.denials = append(s.denials, lack)
		}
	}
	return nil
}

func missingRights(s *survey, f *findings) {
	for _, srv := range s.readableServers() {
		for _, lack := range srv.denials {
			severity := Warning
			var names, rules []string
			for _, n := range lack.needs {
				names = append(names, n.name)
				rules = append(rules, "+"+strings.ReplaceAll(strings.ToLower(n.name), " ", "|"))
				if strings.HasPrefix(n.args, helloChannel) && !slices.Contains(rules, "&"+helloChannel) {
					rules = append(rules, "&"+helloChannel)
				}
				if n.vital {
					severity = Blocker
				}
			}
			f.add(severity, "missing-rights", "On %s, %s %q may not run %s.", srv.addr, lack.purpose, lack.user, list(names)).
				fix("Run ACL SETUSER %s %s there, and save it with ACL SAVE or CONFIG REWRITE.", lack.user, strings.Join(rules, " "))
		}
		if len(srv.renamed) > 0 {
			slices.Sort(srv.renamed)
			f.add(Warning, "renamed-commands", "%s has renamed or disabled %s.", srv.addr, list(slices.Compact(srv.renamed))).
				fix("Make sure that every sentinel has a matching `sentinel rename-command` line.")
		}
	}
}

// differingUsers matters because ACL changes are not replicated.
func differingUsers(s *survey, f *findings) {
	for _, replica := range s.replicas {
		if s.master.users == nil || replica.users == nil {
			continue
		}
		var differences []string
		everyone := maps.Clone(s.master.users)
		maps.Copy(everyone, replica.users)
		for _, user := range slices.Sorted(maps.Keys(everyone)) {
			onMaster, masterHas := s.master.users[user]
			onReplica, replicaHas := replica.users[user]
			switch {
			case !replicaHas:
				differences = append(differences, fmt.Sprintf("%q is missing", user))
			case !masterHas:
				differences = append(differences, fmt.Sprintf("%q is not on the master", user))
			case onMaster != onReplica:
				differences = append(differences, fmt.Sprintf("%q has other rules or passwords", user))
			}
		}
		if len(differences) > 0 {
			f.add(Warning, "users-differ", "The users on %s differ from the master's: %s.", replica.addr, list(differences)).
				fix("Users are not replicated. Give every server the same ACL file, or the same ACL SETUSER commands.")
		}
	}
}

// missingMasterAuth finds a server that could not follow a promoted replica.
// It is usually the master, which has never needed the password.
func missingMasterAuth(s *survey, f *findings) {
	for _, srv := range s.readableServers() {
		if srv.config == nil || srv.config["masterauth"] != "" {
			continue
		}
		for _, other := range s.servers() {
			if rules := strings.Fields(other.users["default"]); other != srv && len(rules) > 0 && !slices.Contains(rules, "nopass") {
				f.add(Warning, "no-masterauth", "%s has no masterauth, so it could not follow %s after a failover.", srv.addr, other.addr).
					fix("Set masterauth on every server, the master included.")
				break
			}
		}
	}
}
