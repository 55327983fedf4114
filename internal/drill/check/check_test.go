package check

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/net/resp"
)

// healthySurvey has a master, two replicas and three sentinels with nothing amiss.
func healthySurvey() *survey {
	s := &survey{name: "m", sampled: time.Second}
	newServer := func(host, role string) *server {
		return &server{
			addr:    host + ":6379",
			entry:   remote.Fields{"flags": role, "slave-priority": "100", "down-after-milliseconds": "5000"},
			earlier: remote.Fields{"master_repl_offset": "1000"},
			info: remote.Fields{
				"role": role, "redis_version": "7.0.15", "master_replid": "history", "master_repl_offset": "2000", "slave_repl_offset": "1900",
				"master_link_status": "up", "repl_backlog_size": "1048576", "aof_enabled": "0",
			},
			config: remote.Fields{"save": "60 1", "masterauth": "hunter2", "min-replicas-max-lag": "10"},
			users:  map[string]string{"default": "on ~* &* +@all #5e88", "app": "on ~* +@read"},
		}
	}
	s.master, s.replicas = newServer("a", "master"), []*server{newServer("b", "slave"), newServer("c", "slave")}
	for _, host := range []string{"x", "y", "z"} {
		s.sentinels = append(s.sentinels, &sentinel{
			addr:  host + ":26379",
			entry: remote.Fields{"flags": "sentinel", "runid": "id-" + host},
			info:  remote.Fields{"redis_version": "7.0.15"},
			view:  remote.View{Master: remote.Fields{"ip": "a", "port": "6379", "quorum": "2"}},
		})
	}
	for _, viewer := range s.sentinels {
		for _, peer := range s.sentinels {
			if peer != viewer {
				viewer.view.Sentinels = append(viewer.view.Sentinels, peer.entry)
			}
		}
	}
	return s
}

func (s *sentinel) die() { s.entry["flags"], s.err = "s_down,sentinel", errors.New("refused") }

func (s *server) die() {
	*s = server{addr: s.addr, entry: remote.Fields{"flags": "s_down"}, err: errors.New("refused")}
}

func (s *survey) setQuorum(quorum string) {
	for _, peer := range s.sentinels {
		peer.view.Master["quorum"] = quorum
	}
}

// inQuorumMode makes the servers intact members that save nothing, then spoils them.
func inQuorumMode(spoil func(master remote.Fields, s *survey)) func(*survey) {
	return func(s *survey) {
		for i, srv := range s.servers() {
			srv.config["save"] = ""
			maps.Copy(srv.info, remote.Fields{
				"quorum_members": "a:6379,b:6379,c:6379", "quorum_self": srv.addr, "quorum_group": "g", "quorum_is_member": "1", "quorum_term": "4",
			})
			s.master.info[fmt.Sprint("quorum_member", i)] = "addr=" + srv.addr + ",reachable=1,intact=1"
		}
		spoil(s.master.info, s)
	}
}

func TestFindings(t *testing.T) {
	for _, c := range []struct {
		name  string
		spoil func(*survey)
		// want has the codes in order, with ! after a blocker and ? after an unchecked one.
		want string
		says string
	}{
		{"healthy", func(*survey) {}, "", "m: a failover would work now\n"},
		{"one sentinel down", func(s *survey) { s.sentinels[1].die() }, "no-spare-sentinel sentinel-down", "SENTINEL RESET m"},
		{"two sentinels down", func(s *survey) { s.sentinels[1].die(); s.sentinels[2].die() },
			"no-quorum! no-majority! sentinel-down sentinel-down", "would NOT work"},
		{"a quorum without a majority", func(s *survey) { s.setQuorum("1"); s.sentinels[1].die(); s.sentinels[2].die() },
			"no-majority! sentinel-down sentinel-down", "needs 2 of the 3"},
		{"a quorum above the sentinels' number", func(s *survey) { s.setQuorum("4") }, "no-quorum!", "SENTINEL SET m quorum"},
		{"a long-dead sentinel", func(s *survey) {
			s.first().info["picket_version"] = "1"
			s.sentinels[2].die()
			s.sentinels[2].entry["last-ok-ping-reply"] = "7200000"
		}, "no-spare-sentinel sentinel-long-dead", "SENTINEL FORGET m id-z"},
		{"a cut-off sentinel", func(s *survey) { s.sentinels[1].entry["flags"] = "s_down" }, "sentinel-cut-off", "x:26379 cannot reach it"},
		{"a tilted sentinel", func(s *survey) { s.sentinels[1].info["sentinel_tilt"] = "1" }, "sentinel-tilt", "y:26379"},
		{"a sentinel that left the group", func(s *survey) { s.sentinels[1].err = errors.New("ERR No such master with that name") },
			"sentinel-not-watching", "SENTINEL MONITOR"},
		{"a locked sentinel", func(s *survey) { s.sentinels[1].err = errors.New("NOAUTH") }, "sentinel-unread?", "as far as could be checked"},
		{"an error that is a sentence", func(s *survey) { s.sentinels[1].err = resp.Error("NOAUTH Authentication required.") },
			"sentinel-unread?", "Authentication required.\n"},
		{"two masters", func(s *survey) { s.sentinels[2].view.Master["ip"] = "b" }, "masters-differ!", "z:26379 says b:6379"},
		{"two timeouts", func(s *survey) { s.sentinels[2].view.Master["failover-timeout"] = "9" }, "settings-differ", "failover-timeout"},
		{"two electorates", func(s *survey) { s.sentinels[2].view.Sentinels = s.sentinels[2].view.Sentinels[:1] }, "electorates-differ", "z:26379 says 2"},
		{"a failover under way", func(s *survey) { s.first().view.Master["flags"] = "master,failover_in_progress" }, "failover-in-progress!", "check again"},

		{"a dead master", func(s *survey) { s.master.die() }, "master-down!", "a:6379"},
		{"a demoted master", func(s *survey) { s.master.info["role"] = "slave" }, "master-is-replica!", "REPLICAOF NO ONE"},
		{"no replica", func(s *survey) { s.replicas = nil }, "no-eligible-replica!", "replicaof set to a:6379"},
		{"one replica dead and one barred", func(s *survey) { s.replicas[0].die(); s.replicas[1].entry["slave-priority"] = "0" },
			"no-eligible-replica! replica-ineligible replica-ineligible", "replica-priority is 0"},
		{"a replica that never synced", func(s *survey) { s.replicas[0].info["master_link_down_since_seconds"] = "-1" }, "replica-ineligible", "not synced"},
		{"a long-unlinked replica", func(s *survey) { s.replicas[0].entry["master-link-down-time"] = "51000" }, "replica-ineligible", "for 51s"},
		{"a second master", func(s *survey) { s.replicas[0].info["role"] = "master" }, "replica-ineligible", "acting as a master"},
		{"a stranger's replica", func(s *survey) { s.replicas[0].info["master_replid"] = "other" }, "replica-ineligible", "another master"},
		{"a reused address", func(s *survey) { s.replicas[0].entry["foreign"] = "yes" }, "replica-ineligible", "another master"},
		{"an unlinked replica", func(s *survey) { s.replicas[0].info["master_link_status"] = "down" }, "replica-unlinked", "b:6379"},
		{"a lagging replica", func(s *survey) { s.replicas[1].info["slave_repl_offset"] = "400" }, "replica-lagging", "600 bytes behind"},
		{"min-replicas that can be met", func(s *survey) { s.replicas[0].config["min-replicas-to-write"] = "1" }, "", "would work"},
		{"min-replicas that cannot", func(s *survey) { s.replicas[0].config["min-replicas-to-write"] = "2" }, "min-replicas!", "would have 1"},

		{"quorum mode", inQuorumMode(func(remote.Fields, *survey) {}), "", "quorum mode, term 4"},
		{"a member that is not intact", inQuorumMode(func(m remote.Fields, _ *survey) { m["quorum_member1"] = "addr=b:6379,reachable=1,intact=0" }),
			"majority-at-risk! member-not-intact", "needs 2 intact members of 3, and 1 would be left"},
		{"one of five members away", inQuorumMode(func(m remote.Fields, _ *survey) {
			m["quorum_member3"], m["quorum_member4"], m["quorum_member4_error"] = "addr=d:1,reachable=1,intact=1", "addr=e:1,reachable=0,intact=1", "refused"
		}), "member-unreachable", "e:1 (refused)"},
		{"a lost majority", inQuorumMode(func(m remote.Fields, _ *survey) { m["quorum_majority_lost"] = "1" }), "majority-lost!", "refuses data commands"},
		{"a lossy takeover", inQuorumMode(func(m remote.Fields, _ *survey) { m["quorum_possible_loss_term"] = "4" }), "possible-loss", "may have been lost"},
		{"one before the last failover", inQuorumMode(func(m remote.Fields, _ *survey) { m["quorum_possible_loss_term"] = "3" }), "", "would work"},
		{"a replica that is no member", inQuorumMode(func(_ remote.Fields, s *survey) { s.replicas[0].info["quorum_is_member"] = "" }), "", "not in quorum-members"},
		{"a blank member", inQuorumMode(func(_ remote.Fields, s *survey) { s.replicas[0].info["quorum_blank"] = "1" }), "replica-ineligible", "no state file"},
		{"a long-unlinked member", inQuorumMode(func(_ remote.Fields, s *survey) {
			s.replicas[0].entry["master-link-down-time"], s.replicas[0].info["master_link_status"] = "51000", "down"
		}), "replica-unlinked", "would work"},

		{"a vital right", func(s *survey) {
			s.replicas[0].denials = []denial{{"watch", "the sentinels' user", sentinelNeeds(false)[3:6]}}
		},
			"missing-rights!", "ACL SETUSER watch +config|rewrite +client|kill +publish &__sentinel__:hello"},
		{"a lesser right", func(s *survey) {
			s.master.denials = []denial{{"watch", "the sentinels' user", sentinelNeeds(true)[3:]}}
		}, "missing-rights", "+failover"},
		{"a renamed command", func(s *survey) { s.master.renamed = []string{"SLAVEOF"} }, "renamed-commands", "rename-command"},
		{"no masterauth", func(s *survey) { s.master.config["masterauth"] = "" }, "no-masterauth", "could not follow b:6379"},
		{"a missing user", func(s *survey) { delete(s.replicas[0].users, "app") }, "users-differ", `"app" is missing`},
		{"an extra user", func(s *survey) { s.replicas[0].users["old"] = "on" }, "users-differ", `"old" is not on the master`},
		{"another password", func(s *survey) { s.replicas[0].users["default"] = "on ~* &* +@all #ffff" }, "users-differ", `"default" has other rules`},

		{"a small backlog", func(s *survey) { s.master.info["master_repl_offset"] = "1049576" }, "small-backlog", "16mb or more on every server, to cover 15s"},
		{"no persistence", func(s *survey) { s.master.config["save"] = "" }, "no-persistence", "comes back empty"},
		{"only an append-only file", func(s *survey) { s.master.config["save"], s.master.info["aof_enabled"] = "", "1" }, "", "would work"},
		{"a locked server", func(s *survey) {
			*s.master = server{addr: "a", entry: s.master.entry, err: errors.New("NOAUTH \x1b[2J")}
		},
			"server-unread?", `NOAUTH \x1b[2J`},
		{"a server without CONFIG", func(s *survey) { s.master.config, s.master.unread = nil, []string{"settings"} }, "server-partly-read?", "CONFIG GET"},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := healthySurvey()
			c.spoil(s)
			result := judge(s)
			var codes []string
			for _, f := range result.Findings {
				codes = append(codes, f.Code+map[Severity]string{Blocker: "!", Unchecked: "?"}[f.Severity])
			}
			if got := strings.Join(codes, " "); got != c.want || result.Ready == strings.Contains(c.want, "!") {
				t.Errorf("got %q, ready %v; want %q", got, result.Ready, c.want)
			}
			var text strings.Builder
			if err := result.WriteText(&text); err != nil {
				t.Fatal(err)
			}
			if !strings.Contains(text.String(), c.says) {
				t.Errorf("%q is not in:\n%s", c.says, &text)
			}
			if all := fmt.Sprint(result); strings.Contains(all, "hunter2") || strings.Contains(all, "5e88") {
				t.Errorf("a secret is in %s", all)
			}
		})
	}
}

func TestEqualUsersCompareEqualAcrossVersions(t *testing.T) {
	same := func(a, b string) bool { return canonicalRules(strings.Fields(a)) == canonicalRules(strings.Fields(b)) }
	if !same("on #aa #bb ~* resetchannels -@all +get +set", "on sanitize-payload #bb #aa ~* -@all +set +get") {
		t.Error("order or a version's extra flag counts as a difference")
	}
	if same("on +@all -get", "on +@all -set") {
		t.Error("other rights do not count as a difference")
	}
}

func TestSentinelUsersAreFoundByConnectionName(t *testing.T) {
	clients := "id=1 name=sentinel-1a-cmd user=watch\nid=2 name= user=app\nid=3 name=sentinel-1a-pubsub user=watch\nid=4 name=sentinel-2b-cmd user=default\n"
	if got := sentinelUsers(clients); !slices.Equal(got, []string{"default", "watch"}) {
		t.Errorf("got %v", got)
	}
}
