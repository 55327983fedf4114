package host_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestAMemberThatCannotApplyTheStreamStopsCounting(t *testing.T) {
	t.Parallel()
	for name, commands := range map[string][]string{
		"plain":       {"SELECT 9", "SET k 1"},
		"transaction": {"MULTI", "SET first 1", "SELECT 9", "SET k 1", "EXEC"},
		"move":        {"MULTI", "SET k 1", "MOVE k 9", "EXEC"},
		"copy":        {"MULTI", "SET k 1", "COPY k db REPLACE DB 9", "EXEC"},
		"swap":        {"MULTI", "SET k 1", "COPY k other", "SWAPDB 0 9", "EXEC"},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.LongIf(t, name != "transaction")
			t.Parallel()
			g, a, b, c := startGroup(t, always)
			b.shutDown()
			b.start("--databases 4")
			g.settle()
			fullSyncs := a.number("sync_full")

			g.network.Cut(a.host, c.host)
			send(a.dial(), commands...)
			b.await("repl_apply_errors", "1")
			b.expectInfo("db0", "")
			b.expectInfo("quorum_intact", "0")
			b.expectInfo("slave_priority", "0")
			b.watcher.Expect("REPLICAOF NO ONE", "+OK")
			b.awaitText("needs a full sync first")
			a.await("quorum_held_replies", "1")
			if acknowledged := a.number("quorum_majority_offset"); acknowledged > b.number("quorum_offset") {
				t.Errorf("offset %d counts as acknowledged, though only the master has it", acknowledged)
			}

			// Once the data fits again, a snapshot makes the member whole.
			send(a.dial(), "MULTI", "FLUSHALL", "SET after 1", "EXEC")
			b.await("quorum_intact", "1")
			if a.number("sync_full") == fullSyncs {
				t.Error("it carried on without a full sync")
			}
			b.promote()
			b.dial().Expect("EXISTS after", ":1")
		})
	}
}

func TestHalfOfATransactionNeverBecomesTheGroupsData(t *testing.T) {
	t.Parallel()
	for name, then := range map[string]func(*member){
		"running":   func(*member) {},
		"shut down": func(m *member) { m.shutDown(); m.start("") },
		"killed":    func(m *member) { m.kill(); m.start("") },
	} {
		for _, othersIntact := range []bool{true, false} {
			t.Run(fmt.Sprint(name, ", others intact ", othersIntact), func(t *testing.T) {
				testenv.LongIf(t, name != "running")
				t.Parallel()
				g := planGroup(t, 5, everysec)
				g.form()
				a, b, rest := g.members[0], g.members[1], g.members[2:]
				a.dial().Must("SET", "credit", "text")
				a.dial().Must("EVAL", "redis.set_repl(redis.REPL_NONE) redis.call('del','credit')", "0")
				g.awaitOffset(a)
				for _, m := range rest {
					m.shutDown()
					if !othersIntact {
						m.editFile(".state", func(state string) string { return strings.Replace(state, "floor", "none", 1) })
					}
				}
				a.set("rdb-key-save-delay", "1000000000")
				send(a.dial(), "MULTI", "DECRBY debit 100", "INCRBY credit 100", "EXEC")
				b.await("repl_apply_errors", "1")
				a.wipe()
				for path, content := range b.disk.Kill().Files() {
					if strings.Contains(content, "debit") {
						t.Errorf("%s has half of the transaction", path)
					}
				}

				b.watcher.Must("BGREWRITEAOF")
				b.await("aof_rewrite_in_progress", "0")
				then(b)
				for _, m := range rest {
					m.start("")
				}
				a.start(b.asMaster())
				g.settle().dial().Expect("MGET debit credit", `[nil "text"]`)
			})
		}
	}
}

// awaitOffset waits until every member has all that the master has now.
func (g *group) awaitOffset(master *member) {
	offset := master.number("quorum_offset")
	for _, m := range g.members {
		testenv.Eventually(g.t, m.name+" has caught up", func() bool { return m.number("quorum_offset") >= offset })
	}
}

func TestAGroupGoesOnFromDivergedDataIfItHasNoOther(t *testing.T) {
	t.Parallel()
	g, a, b, c := startGroup(t, inMemory)
	a.dial().Must("MSET", "kept", "1", "n", "text")
	a.dial().Must("EVAL", "redis.set_repl(redis.REPL_NONE) redis.call('del','n')", "0")
	a.set("rdb-key-save-delay", "1000000000")
	send(a.dial(), "INCR n")
	b.await("repl_apply_errors", "1")
	c.await("repl_apply_errors", "1")
	a.kill()
	a.start("--replica-priority 0")
	master := g.settle()
	master.dial().Expect("GET kept", `"1"`)
	master.expectInfo("quorum_possible_loss_term", master.info("quorum_term"))
}

func TestFilesThatWereChangedDoNotOutrankAnIntactMajority(t *testing.T) {
	t.Parallel()
	g, a, b, c := startGroup(t, everysec)
	a.dial().Must("SET", "k", "v")
	g.settle()
	c.kill()
	c.editFile(".incr.aof", func(aof string) string {
		return aof + "#AUX:repl-offset=999999\r\n" + wire.Encode("SET", "k", "changed")
	})
	b.shutDown()
	a.shutDown()
	a.start("--replica-priority 0")
	b.start("--replica-priority 0")
	c.start("")
	g.settle().dial().Expect("GET k", `"v"`)
}

func TestAMemberWhoseAOFDoesNotReplayIsNotIntact(t *testing.T) {
	t.Parallel()
	g, a, b, _ := startGroup(t, everysec)
	send(a.dial(), "SET k v", "MOVE k 9", "DEL k", "SWAPDB 0 9").Receive()
	a.dial().Must("SET", "last", "1")
	g.settle()
	b.shutDown()
	g.isolate(b)
	b.start("--databases 4")
	b.expectInfo("quorum_intact", "0")
	g.network.Heal()
	g.settle()
}

func TestAMemberSeededFromAnOutsidersSnapshotBecomesIntact(t *testing.T) {
	t.Parallel()
	g, a, b, c := startGroup(t, "--repl-diskless-sync-delay 0")
	disk := memfs.New()
	backup := servertest.StartWith(t, servertest.Options{Files: disk}, "--dir", "/", "--replicaof", "127.0.0.1", fmt.Sprint(a.port)).Dial()
	a.dial().Must("SET", "k", "v")
	testenv.Eventually(t, "the backup host has the write", func() bool { return backup.Do("GET", "k").Text == "v" })
	backup.Must("SAVE")
	c.stopWith(disk.Kill())
	c.start("")
	g.settle()
	a.kill()
	b.promote()
	b.dial().Expect("GET k", `"v"`)
}

func TestDebugChangesNoDataPastTheStream(t *testing.T) {
	t.Parallel()
	g, a, b, _ := startGroup(t, everysec)
	c := a.dial()
	c.Must("INCR", "n")
	c.Must("SAVE")
	c.Must("RPUSH", "list", "x")
	c.Must("LPOP", "list")
	waiter := send(a.dial(), "BLPOP list 0")
	a.await("blocked_clients", "1")
	c.Expect("DEBUG POPULATE 3", "+OK")
	g.settle()
	expectError(t, b.dial().Do("DEBUG", "POPULATE", "9"), "READONLY")
	for _, m := range []*member{a, b} {
		expectError(t, m.dial().Do("DEBUG", "RELOAD", "NOSAVE"), "quorum")
		m.dial().Expect("DEBUG RELOAD", "+OK")
		m.dial().Expect("DEBUG LOADAOF", "+OK")
		m.expectInfo("quorum_intact", "1")
	}
	c.Must("RPUSH", "list", "y")
	waiter.ExpectNext(`["list" "y"]`)
	g.settle()
	b.dial().Expect("MGET n key:2", `["1" "value:2"]`)
}

func TestAMemberThatLoadsAChangedAOFGetsTheGroupsDataBack(t *testing.T) {
	t.Parallel()
	for _, at := range []int{0, 1} {
		g, a, _, _ := startGroup(t, always+" --repl-diskless-sync-delay 0")
		a.dial().Must("SET", "k", "right")
		g.settle()
		m := g.members[at]
		m.dial().Expect("GET k", `"right"`) // This waits for the disk.
		m.editFile(".incr.aof", func(aof string) string { return strings.Replace(aof, "right", "wrong", 1) })
		_, _ = m.dial().TryDo("DEBUG", "LOADAOF") // A master steps down before it can reply.
		g.settle().dial().Expect("GET k", `"right"`)
	}
}

func TestLoadingTheAOFSendsAnOrdinaryReplicaNothing(t *testing.T) {
	t.Parallel()
	master := servertest.Start(t, "--appendonly", "yes", "--repl-diskless-sync-delay", "0")
	c, replica := master.Dial(), servertest.Dial(t, "--replicaof", "127.0.0.1", fmt.Sprint(master.Port))
	testenv.Eventually(t, "the link is up", func() bool { return replica.Info("master_link_status") == "up" })
	c.Must("INCR", "n")
	c.Must("DEBUG", "LOADAOF")
	c.Must("INCR", "n")
	c.Expect("WAIT 1 0", ":1")
	replica.Expect("GET n", `"2"`)
}
