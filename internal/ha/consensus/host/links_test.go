package host_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const maxClientsReached = "-ERR max number of clients reached"

// helloFrom returns the least request that a member takes.
func helloFrom(name, group string) string {
	return fmt.Sprintf(`{"purpose":"hello","skips_refusal":true,"report":{"from":%q,"group":%q}}`, name, group)
}

func (m *member) set(directive, value string) {
	m.group.t.Helper()
	m.watcher.Must("CONFIG", "SET", directive, value)
}

// failFiles makes every operation fail on files whose path has part in it.
func (m *member) failFiles(part string) {
	m.disk.SetHook(func(_ memfs.Op, path string) error {
		if strings.Contains(path, part) {
			return errors.New("the disk fails")
		}
		return nil
	})
}

func TestAFetchPassesTheGuardsThatAreMeantForClients(t *testing.T) {
	t.Parallel()
	for name, guard := range map[string]func(*member){
		"stale data":        func(m *member) { m.set("replica-serve-stale-data", "no") },
		"maxclients":        func(m *member) { m.set("maxclients", "1") },
		"maxmemory":         func(m *member) { m.set("maxmemory", "1") },
		"maxmemory-clients": func(m *member) { m.watcher.Must("CLIENT", "NO-EVICT", "ON"); m.set("maxmemory-clients", "1") },
		"min-replicas":      func(m *member) { m.set("min-replicas-to-write", "5") },
		"output limit":      func(m *member) { m.set("client-output-buffer-limit", "normal 200 0 0") },
		"pause":             func(m *member) { m.watcher.Must("CLIENT", "PAUSE", "600000", "ALL") },
		"failed snapshot": func(m *member) {
			m.failFiles("rdb")
			m.set("save", "3600 1")
			m.watcher.Must("BGSAVE")
			m.await("rdb_last_bgsave_status", "err")
		},
	} {
		for _, login := range []string{"", "--requirepass secret --masterauth secret"} {
			t.Run(name, func(t *testing.T) {
				testenv.LongIf(t, name != "maxclients")
				t.Parallel()
				g, a, b, c := startGroup(t, login)
				g.network.Cut(a.host, c.host)
				a.dial().Must("SET", "k", "v")
				g.isolate(a)
				guard(b)
				g.network.Break(b.host, c.host)
				// The source must then follow the winner too, or that has no majority.
				c.promote()
				c.dial().Expect("APPEND k w", ":2")
			})
		}
	}
}

func TestAFollowerGetsBackToAMasterThatRefusesClients(t *testing.T) {
	t.Parallel()
	for name, guard := range map[string]func(*member){
		"maxclients": func(m *member) { m.set("maxclients", "1") },
		"pause":      func(m *member) { m.watcher.Must("CLIENT", "PAUSE", "600000", "ALL") },
		"failed snapshot": func(m *member) {
			m.failFiles("dump.rdb")
			m.watcher.Must("BGSAVE")
			m.await("rdb_last_bgsave_status", "err")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, a, b, c := startGroup(t, inRDB)
			b.shutDown()
			c.shutDown()
			writer := send(a.dial(), "SET k v")
			a.await("quorum_held_replies", "1")
			guard(a)
			b.start("")
			writer.ExpectNext("+OK")
		})
	}
}

func TestPastMaxclientsAllButMembersGetOnlyTheError(t *testing.T) {
	t.Parallel()
	_, a, b, _ := startGroup(t, "--requirepass secret --masterauth secret --user app on >word +@all -replconf")
	id := a.info("quorum_group")
	a.set("maxclients", "1")
	login := wire.Encode("AUTH", "secret")
	request := func(name, group string) string { return wire.Encode("REPLCONF", "picket-peer", helloFrom(name, group)) }
	for _, input := range []string{
		"", login, login + wire.Encode("SET", "k", "v"), strings.Repeat(login, 9) + request(b.name, id),
		request(b.name, id), wire.Encode("AUTH", "app", "word") + request(b.name, id),
		login + request("127.0.0.1:1", id), login + request(b.name, "0f"), login + request(a.name, id),
		login + wire.Encode("REPLCONF", "picket-peer", strings.Replace(helloFrom(b.name, id), "true", "false", 1)),
		login + wire.Encode("REPLCONF", "picket-ticket", "{}") + wire.Encode("PSYNC", "?", "-1"),
	} {
		c := a.server.Dial()
		c.ExpectNext(maxClientsReached)
		_, _ = c.Conn.Write([]byte(input)) // On a slow machine it is closed already.
		c.ExpectClosed()
	}
	a.expectInfo("db0", "")
}

func TestAMemberHasOneConnectionForRequestsPastMaxclients(t *testing.T) {
	t.Parallel()
	_, a, b, _ := startGroup(t, inMemory)
	b.kill()
	a.set("maxclients", "1")
	enter := func() (c *wire.Client) {
		testenv.Eventually(t, "it is let in", func() bool {
			c = a.server.Dial()
			c.Expect("REPLCONF picket-peer "+helloFrom(b.name, ""), maxClientsReached)
			_, err := c.TryReceive(testenv.Patience)
			return err == nil
		})
		return c
	}
	first, second := enter(), enter()
	first.ExpectClosed()
	expectError(t, second.Do("GET", "k"), "no other commands")
}

func TestAClientThatWaitsForAMajorityIsNotIdle(t *testing.T) {
	t.Parallel()
	g, a, _, _ := startGroup(t, inMemory)
	g.isolate(a)
	writer := send(a.dial(), "SET k v")
	a.await("quorum_held_replies", "1")
	idle := a.dial()
	a.set("timeout", "1")
	idle.ExpectClosed()
	g.network.Heal()
	writer.ExpectNext("+OK")
}

func TestSilentClientsPastMaxclientsKeepNoMemberOut(t *testing.T) {
	t.Parallel()
	_, a, b, c := startGroup(t, inRDB)
	b.shutDown()
	c.shutDown()
	writer := send(a.dial(), "SET k v")
	a.await("quorum_held_replies", "1")
	a.set("maxclients", "1")
	b.start("")
	testenv.Eventually(t, "the write is acknowledged", func() bool {
		for range 100 {
			a.server.Dial().ExpectNext(maxClientsReached)
		}
		return a.info("quorum_held_replies") == "0"
	})
	writer.ExpectNext("+OK")
}
