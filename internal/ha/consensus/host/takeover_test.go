package host_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func eachStorage(t *testing.T, test func(t *testing.T, options string)) {
	for name, options := range map[string]string{"memory": inMemory, "rdb": inRDB, "always": always, "everysec": everysec, "no": noFsync} {
		t.Run(name, func(t *testing.T) {
			testenv.LongIf(t, options != inMemory && options != always)
			t.Parallel()
			test(t, options)
		})
	}
}

func TestAStaleCandidateFetchesAndTheOldMasterStepsDown(t *testing.T) {
	eachStorage(t, func(t *testing.T, options string) {
		g, a, b, c := startGroup(t, options)
		g.network.Cut(a.host, c.host)
		writer := a.dial()
		writer.Must("SELECT", "3")
		writer.Expect("SET acknowledged 1", "+OK")
		g.isolate(a)
		send(writer, "SET dropped 1")
		a.await("quorum_held_replies", "1")

		c.promote()
		onNew := c.dial()
		onNew.Must("SELECT", "3")
		onNew.Expect("MGET acknowledged dropped", `["1" nil]`)
		onNew.Expect("SET acknowledged 2", "+OK")
		staleReader := send(a.dial(), "SELECT 3", "GET acknowledged")
		staleReader.ExpectNext("+OK")

		g.network.Heal()
		writer.ExpectClosed()
		staleReader.ExpectClosed()
		if g.settle() != c {
			t.Error("the winner did not stay the master")
		}
		b.expectInfo("quorum_possible_loss_term", "0")
	})
}

func TestAFetchBeyondTheBacklogIsAFullSync(t *testing.T) {
	g, a, b, c := startGroup(t, always+" --repl-backlog-size 16kb")
	g.network.Cut(a.host, c.host)
	a.dial().Must("SET", "big", strings.Repeat("x", 1<<20))
	a.dial().Must("SET", "last", "1")
	g.isolate(a)
	c.promote()
	c.dial().Expect("EXISTS big last", ":2")
	b.expectInfo("sync_full", "1")
}

func TestACandidateWithoutAMajorityDisturbsNobody(t *testing.T) {
	g, a, b, _ := startGroup(t, inMemory)
	term := b.info("quorum_promised_term")
	g.isolate(b)
	b.watcher.Must("CONFIG", "SET", "quorum-timeout", "100")
	b.watcher.Expect("REPLICAOF NO ONE", "+OK")
	b.awaitText("quorum_takeover_error:needs 2 intact members or all 3, but has 1")
	b.await("quorum_role", "follower")
	b.expectInfo("quorum_promised_term", term)
	g.network.Heal()
	if g.settle() != a {
		t.Error("the master changed")
	}
}

func TestTheTransactionOfARealSentinelPromotes(t *testing.T) {
	g, a, b, c := startGroup(t, inMemory)
	a.kill()
	order := send(b.dial(), "MULTI", "SLAVEOF NO ONE", "CLIENT KILL TYPE normal", "EXEC")
	for _, want := range []string{"+OK", "+QUEUED", "+QUEUED", "[+OK :1]"} {
		order.ExpectNext(want)
	}
	b.watcher = order
	if g.settle() != b {
		t.Error("another member won")
	}
	c.watcher.Expect("SLAVEOF "+b.address(), "+OK Already connected to specified master")
}

func TestReplicaOfCannotOverruleTheWinner(t *testing.T) {
	g, a, b, c := startGroup(t, inMemory)
	a.watcher.Must(strings.Fields("REPLICAOF " + b.address())...)
	c.watcher.Must(strings.Fields("REPLICAOF " + b.address())...)
	expectError(t, c.watcher.Do("REPLICAOF", "127.0.0.1", "1"), "not in quorum-members")
	if g.settle() != a {
		t.Error("the master changed")
	}
}

func TestAPlannedFailoverLosesNothingAndNeedsNoFullSync(t *testing.T) {
	for _, options := range []string{inMemory, always} {
		g, a, b, _ := startGroup(t, options)
		writer, acknowledged := a.dial(), make(chan int64)
		writer.Must("INCR", "n")
		go func() {
			last := int64(1)
			for reply, err := writer.TryDo("INCR", "n"); err == nil; reply, err = writer.TryDo("INCR", "n") {
				last = reply.Int()
			}
			acknowledged <- last
		}()
		a.watcher.Expect("FAILOVER TO "+b.address(), "+OK")
		last := <-acknowledged
		if g.settle() != b {
			t.Fatal("the target did not take over")
		}
		b.dial().Expect("GET n", fmt.Sprintf(`"%d"`, last))
		b.expectInfo("sync_full", "0")
	}
}

func TestPsyncFailoverMustWinATermToo(t *testing.T) {
	g, a, b, _ := startGroup(t, inMemory)
	term := a.number("quorum_term")
	expectError(t, b.dial().Do("PSYNC", a.info("master_replid"), "1", "FAILOVER"), "NOMASTERLINK")
	b.await("role", "master")
	if g.settle() != b || b.number("quorum_term") <= term {
		t.Error("it did not win a new term")
	}
}

func TestAPromiseIsNotToldBeforeItIsOnDisk(t *testing.T) {
	g, a, b, c := startGroup(t, inMemory)
	a.kill()
	c.disk.SetHook(func(memfs.Op, string) error { return fmt.Errorf("the disk fails") })
	b.watcher.Expect("REPLICAOF NO ONE", "+OK")
	testenv.Eventually(t, "the voter has been asked", func() bool { return c.number("quorum_promised_term") > c.number("quorum_term") })
	b.expectInfo("role", "slave")
	c.disk.SetHook(nil)
	g.settle()
}

func TestFiveMembersBearTwoFailures(t *testing.T) {
	g := planGroup(t, 5, inMemory)
	g.form()
	g.members[0].dial().Must("SET", "k", "v")
	g.members[0].kill()
	g.members[1].kill()
	g.members[4].promote()
	g.members[4].dial().Expect("GET k", `"v"`)
}
