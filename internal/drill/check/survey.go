package check

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
)

// survey is all that was read from one group. The rules see nothing else.
type survey struct {
	name string
	// sentinels begins with the one that the user named, which did answer.
	sentinels []*sentinel
	master    *server
	replicas  []*server
	// sampled is the time between each server's two INFO replies.
	sampled time.Duration
}

type sentinel struct {
	addr string
	// entry is the first sentinel's opinion of this one; nil for itself.
	entry remote.Fields
	err   error
	info  remote.Fields
	view  remote.View
}

type server struct {
	addr string
	// entry is the first sentinel's opinion of this server.
	entry remote.Fields
	// err tells why INFO failed. Everything below is then empty.
	err           error
	earlier, info remote.Fields
	config        remote.Fields
	// users has each ACL user's rules.
	users   map[string]string
	denials []denial
	// renamed has the vital commands that the server does not know.
	renamed []string
	// unread names what the server would not tell, and why.
	unread []string
}

func (s *survey) first() *sentinel { return s.sentinels[0] }

func (s *survey) servers() []*server { return append([]*server{s.master}, s.replicas...) }

func (s *survey) readableServers() []*server {
	return slices.DeleteFunc(s.servers(), func(srv *server) bool { return srv.err != nil })
}

func (s *survey) readableSentinels() []*sentinel {
	return slices.DeleteFunc(slices.Clone(s.sentinels), func(peer *sentinel) bool { return peer.err != nil })
}

// takeSurvey reads a group, its members side by side so that dead ones cost one timeout.
func takeSurvey(ctx context.Context, options Options, name string) (*survey, error) {
	first := &sentinel{addr: options.Access.Sentinel.Addr}
	first.read(ctx, options.Access, name)
	if first.err != nil {
		return nil, fmt.Errorf("ask %s about %q: %w", first.addr, name, first.err)
	}
	s := &survey{name: name, sentinels: []*sentinel{first}, sampled: options.Sample}
	var reading sync.WaitGroup
	for _, entry := range byAddr(first.view.Sentinels) {
		peer := &sentinel{addr: entry.Addr(), entry: entry}
		s.sentinels = append(s.sentinels, peer)
		reading.Go(func() { peer.read(ctx, options.Access, name) })
	}
	s.master = &server{addr: first.view.Master.Addr(), entry: first.view.Master}
	for _, entry := range byAddr(first.view.Replicas) {
		s.replicas = append(s.replicas, &server{addr: entry.Addr(), entry: entry})
	}
	visit := func(servers []*server, read func(*server, *remote.Conn)) {
		for _, srv := range servers {
			reading.Go(func() {
				conn := options.Access.Server.At(srv.addr).Open()
				defer conn.Close()
				read(srv, conn)
			})
		}
		reading.Wait()
	}
	visit(s.servers(), func(srv *server, conn *remote.Conn) { srv.read(ctx, conn, options.Sample) })
	needs, replicationUsers := sentinelNeeds(first.info.IsPicket()), s.replicationUsers()
	visit(s.readableServers(), func(srv *server, conn *remote.Conn) { srv.readRights(ctx, conn, needs, replicationUsers) })
	return s, context.Cause(ctx)
}

func byAddr(entries []remote.Fields) []remote.Fields {
	return slices.SortedFunc(slices.Values(entries), func(a, b remote.Fields) int { return strings.Compare(a.Addr(), b.Addr()) })
}

func (s *sentinel) read(ctx context.Context, access remote.Access, name string) {
	conn := access.Sentinel.At(s.addr).Open()
	defer conn.Close()
	s.info, s.err = conn.Info(ctx)
	if s.err == nil {
		s.view, s.err = conn.View(ctx, name)
	}
}

func (s *server) read(ctx context.Context, conn *remote.Conn, sample time.Duration) {
	s.earlier, s.err = conn.Info(ctx)
	if s.err != nil {
		return
	}
	s.err = remote.Sleep(ctx, sample)
	if s.err != nil {
		return
	}
	s.info, s.err = conn.Info(ctx)
	if s.err != nil {
		return
	}
	s.readConfig(ctx, conn)
	s.readUsers(ctx, conn)
}

func (s *server) readConfig(ctx context.Context, conn *remote.Conn) {
	config := remote.Fields{}
	// Redis 6 takes one name at a time.
	for _, name := range []string{"save", "masterauth", "masteruser", "min-replicas-to-write", "min-replicas-max-lag"} {
		value, err := conn.Fields(ctx, "CONFIG", "GET", name)
		if err != nil {
			s.unread = append(s.unread, fmt.Sprintf("settings (%v)", err))
			return
		}
		maps.Copy(config, value)
	}
	s.config = config
}

func (s *server) readUsers(ctx context.Context, conn *remote.Conn) {
	lines, err := conn.Do(ctx, "ACL", "LIST").StringSlice()
	if err != nil {
		s.unread = append(s.unread, fmt.Sprintf("users (%v)", err))
		return
	}
	s.users = map[string]string{}
	for _, line := range lines {
		if words := strings.Fields(line); len(words) > 1 {
			s.users[words[1]] = canonicalRules(words[2:])
		}
	}
}

// canonicalRules removes what differs between equal users: flags that only some
// versions print, and the order of the rules, which in Redis 7.0 is that of a
// hash table and so differs from one process to the next.
func canonicalRules(rules []string) string {
	var words []string
	for _, rule := range rules {
		rule = strings.Trim(rule, "()")
		if rule != "sanitize-payload" && rule != "resetchannels" {
			words = append(words, rule)
		}
	}
	slices.Sort(words)
	return strings.Join(words, " ")
}

// replicationUsers returns the users that the servers name when they follow a master.
func (s *survey) replicationUsers() (users []string) {
	for _, srv := range s.servers() {
		if srv.config != nil {
			users = append(users, srv.replicationUser())
		}
	}
	slices.Sort(users)
	return slices.Compact(users)
}

func (s *server) replicationUser() string { return cmp.Or(s.config["masteruser"], "default") }
