package host_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const (
	// briefTimeout is long enough for a busy machine, and slowWork well beyond it.
	briefTimeout = "1000"
	slowWork     = 2000 * time.Millisecond
)

func (g *group) hurry() {
	for _, m := range g.members {
		if m.server != nil {
			m.set("quorum-timeout", briefTimeout)
		}
	}
}

// onSync runs do before each sync of the files whose path has part in it.
func (m *member) onSync(part string, do func()) {
	m.disk.SetHook(func(op memfs.Op, path string) error {
		if op == memfs.Sync && strings.Contains(path, part) {
			do()
		}
		return nil
	})
}

// hangSyncs lasts until it is ended, or the test is.
func (m *member) hangSyncs(part string) (end func()) {
	proceed := make(chan struct{})
	end = sync.OnceFunc(func() { close(proceed) })
	m.group.t.Cleanup(end)
	m.onSync(part, func() { <-proceed })
	return end
}

// needFullSync breaks a follower's link so that no stream continues its data.
func (m *member) needFullSync() {
	m.watcher.Must("DEBUG", "CHANGE-REPL-ID")
	m.watcher.Must("CLIENT", "KILL", "TYPE", "master")
}

// awaitSilence leaves a PING on the client that the server has not answered promptly.
func (m *member) awaitSilence(probe *wire.Client, also func() bool) {
	m.group.t.Helper()
	answered := true
	testenv.Eventually(m.group.t, "PING waits", func() bool {
		if answered {
			probe.Send("PING")
		}
		_, err := probe.TryReceive(50 * time.Millisecond)
		answered = err == nil
		return errors.Is(err, os.ErrDeadlineExceeded) && also()
	})
}

func TestSlowWorkClosesNoClient(t *testing.T) {
	t.Parallel()
	const keys = 100
	keyDelay, sleep := fmt.Sprint(slowWork.Microseconds()/keys), fmt.Sprint("DEBUG SLEEP ", slowWork.Seconds())
	for name, c := range map[string]struct {
		options string
		slow    func(master, follower *member)
	}{
		"command on the master": {inMemory, func(a, _ *member) { send(a.dial(), sleep) }},
		"command on the follower": {inMemory, func(_, b *member) {
			send(b.dial(), sleep)
			b.awaitSilence(b.dial(), func() bool { return true })
		}},
		"script on the follower": {"--busy-reply-threshold 10", func(_, b *member) {
			b.dial().Send("EVAL", "local t = redis.call('time')[1] while redis.call('time')[1] - t < 3 do end", "0")
			testenv.Eventually(b.group.t, "it is busy", func() bool { return b.watcher.Do("PING").IsError() })
		}},
		"large value":           {inMemory, func(a, _ *member) { a.relay.slow.Store(true) }},
		"fsync on the master":   {always, func(a, _ *member) { a.onSync(".aof", sync.OnceFunc(func() { time.Sleep(slowWork) })) }},
		"fsync on the follower": {always, func(_, b *member) { b.onSync(".aof", sync.OnceFunc(func() { time.Sleep(slowWork) })) }},
		"snapshot":              {inMemory, func(a, b *member) { a.set("rdb-key-save-delay", keyDelay); b.needFullSync() }},
		"snapshot on disk":      {"--repl-diskless-sync no", func(a, b *member) { a.set("rdb-key-save-delay", keyDelay); b.needFullSync() }},
		"save before the snapshot": {inMemory, func(a, b *member) {
			a.set("rdb-key-save-delay", keyDelay)
			a.watcher.Must("BGSAVE")
			b.needFullSync()
		}},
		"load": {inMemory, func(_, b *member) { b.set("key-load-delay", keyDelay); b.needFullSync() }},
		"load in place of the data": {"--repl-diskless-load disabled", func(_, b *member) {
			b.set("key-load-delay", keyDelay)
			b.set("maxmemory", "1")
			b.needFullSync()
		}},
		"base of the AOF": {always, func(_, b *member) { b.set("rdb-key-save-delay", keyDelay); b.needFullSync() }},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.LongIf(t, name != "snapshot")
			t.Parallel()
			g, a, b, other := startGroup(t, c.options+" --repl-diskless-sync-delay 3600")
			writer, idle := a.dial(), a.dial()
			writer.Must("DEBUG", "POPULATE", fmt.Sprint(keys))
			g.settle()
			other.kill()
			g.hurry()
			c.slow(a, b)
			writer.Must("SET", "k", strings.Repeat("x", 800<<10))
			idle.Expect("PING", "+PONG")
			a.expectInfo("quorum_promised_term", a.info("quorum_term"))
		})
	}
}

func TestWorkThatLeadsNowhereCountsAsNoMajority(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		options string
		fault   func(master, follower *member)
	}{
		"cut off in mid-value": {inMemory, func(a, b *member) {
			a.relay.slow.Store(true)
			read := b.number("total_net_repl_input_bytes")
			a.dial().Send("SET", "big", strings.Repeat("x", 8<<20))
			testenv.Eventually(a.group.t, "the value is under way", func() bool { return b.number("total_net_repl_input_bytes") > read+1000 })
			a.relay.stranded.Store(math.MaxInt64)
		}},
		"cut off before its snapshot": {inMemory, func(a, b *member) {
			a.set("rdb-key-save-delay", "1000000000")
			b.needFullSync()
			b.await("master_sync_in_progress", "1")
			a.group.isolate(b)
		}},
		"fsync hangs on the follower": {always + " --repl-timeout 2 --repl-ping-replica-period 1", func(_, b *member) { b.hangSyncs(".aof") }},
		"fsync hangs on the master":   {always + " --repl-timeout 2 --repl-ping-replica-period 1", func(a, _ *member) { a.hangSyncs(".aof") }},
		"disk fails on the follower":  {always, func(_, b *member) { b.failFiles(".aof") }},
		"disk fails on the master":    {always, func(a, _ *member) { a.failFiles(".aof") }},
		"every snapshot fails": {"--repl-diskless-load disabled", func(_, b *member) {
			b.set("maxmemory", "1")
			b.failFiles("rdb")
			b.needFullSync()
		}},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.LongIf(t, name != "disk fails on the follower")
			t.Parallel()
			g, a, b, other := startGroup(t, c.options)
			a.dial().Must("SET", "k", "v")
			g.settle()
			other.kill()
			g.hurry()
			idle := a.dial()
			c.fault(a, b)
			send(a.dial(), "SET k w")
			idle.ExpectClosed()
		})
	}
}

func TestAMasterWhoseDiskHangsLeavesPingUnanswered(t *testing.T) {
	t.Parallel()
	g, a, _, _ := startGroup(t, always)
	g.hurry()
	end := a.hangSyncs(".aof")
	writer, probe := send(a.dial(), "SET k v"), a.dial()
	a.awaitSilence(probe, func() bool { return a.info("blocked_clients") == "1" })
	end()
	writer.ExpectNext("+OK")
	probe.ExpectNext("+PONG")
}

func TestTheOutputLimitSparesWhatNoMajorityHas(t *testing.T) {
	t.Parallel()
	_, a, _, c := startGroup(t, "--repl-backlog-size 16kb --client-output-buffer-limit replica 32kb 0 0")
	c.kill()
	a.dial().Must("SET", "k", strings.Repeat("x", 1<<20))
	a.expectInfo("client_output_buffer_limit_disconnections", "0")
}

func TestALinkThatIsStuckIsMadeAnew(t *testing.T) {
	t.Parallel()
	g, a, _, _ := startGroup(t, inMemory)
	g.hurry()
	fullSyncs := a.info("sync_full")
	// The next two hang in their handshakes.
	a.relay.stranded.Store(a.relay.links.Load() + 2)
	testenv.Eventually(t, "a write is acknowledged", func() bool {
		reply, err := a.dial().TryDo("SET", "k", "v")
		return err == nil && !reply.IsError()
	})
	a.expectInfo("sync_full", fullSyncs)
}

func TestAFetchIsGivenUpOnlyIfItMakesNoProgress(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		hinder   func(source, candidate *member)
		succeeds bool
	}{
		"slow snapshot": {func(b, _ *member) { b.set("rdb-key-save-delay", fmt.Sprint(slowWork.Microseconds())) }, true},
		"slow load":     {func(_, c *member) { c.set("key-load-delay", fmt.Sprint(slowWork.Microseconds())) }, true},
		"stuck link":    {func(b, _ *member) { b.relay.stranded.Store(math.MaxInt64) }, false},
		"no snapshot": {func(b, _ *member) {
			b.set("repl-diskless-sync", "no")
			b.disk.SetHook(func(op memfs.Op, path string) error {
				if op == memfs.Create && !strings.Contains(path, "state") {
					return errors.New("the disk is full")
				}
				return nil
			})
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.LongIf(t, name != "slow load")
			t.Parallel()
			g, a, source, candidate := startGroup(t, "--repl-backlog-size 16kb --repl-diskless-sync-delay 3600")
			g.network.Cut(a.host, candidate.host)
			a.dial().Must("SET", "k", strings.Repeat("x", 1<<20))
			a.dial().Must("SET", "k", "v")
			a.kill()
			c.hinder(source, candidate)
			g.hurry()
			candidate.watcher.Must("REPLICAOF", "NO", "ONE")
			if c.succeeds {
				candidate.await("role", "master")
				source.expectInfo("sync_full", "1")
			} else {
				source.await("role", "master")
			}
		})
	}
}

func TestAFetchOutlastsALongCommandOnItsSource(t *testing.T) {
	t.Parallel()
	g, a, source, candidate := startGroup(t, inMemory)
	g.network.Cut(a.host, candidate.host)
	a.dial().Must("SET", "k", "v")
	a.kill()
	candidate.set("key-load-delay", fmt.Sprint(slowWork.Microseconds()))
	candidate.needFullSync()
	g.hurry()
	candidate.watcher.Must("REPLICAOF", "NO", "ONE")
	testenv.Eventually(t, "the snapshot has been sent", func() bool { return strings.Contains(source.info("slave0"), "online") })
	source.watcher.Must("DEBUG", "SLEEP", fmt.Sprint(slowWork.Seconds()))
	candidate.await("role", "master")
	candidate.expectInfo("quorum_term", "2")
}

func TestATermIsWonOnDisksSlowerThanTheTimeout(t *testing.T) {
	t.Parallel()
	g, a, b, c := startGroup(t, inMemory)
	a.kill()
	b.set("quorum-timeout", "200")
	c.set("quorum-timeout", "200")
	for _, m := range g.members[1:] {
		m.onSync(".state", func() { time.Sleep(400 * time.Millisecond) })
	}
	b.watcher.Must("REPLICAOF", "NO", "ONE")
	testenv.Eventually(t, "one of them leads", func() bool { return b.info("role") == "master" || c.info("role") == "master" })
}

func TestAMemberThatCannotSaveAPromiseStopsOfferingItself(t *testing.T) {
	t.Parallel()
	g, _, b, _ := startGroup(t, inMemory)
	g.hurry()
	b.failFiles(".state")
	b.watcher.Must("REPLICAOF", "NO", "ONE")
	b.await("slave_priority", "0")
	g.settle(g.members[0], g.members[2]).dial().Expect("SET k v", "+OK")
}

func TestAnAbsurdTermBlocksNoElection(t *testing.T) {
	t.Parallel()
	g, a, b, c := startGroup(t, inRDB)
	for _, term := range []int64{1 << 62, 1<<62 - 1, 1 << 40} {
		for _, purpose := range []string{"promise", "hello"} {
			for _, m := range g.members {
				m.dial().Must("REPLCONF", "picket-peer", fmt.Sprintf(`{"purpose":%q,"report":{"from":"h:1","role":"master","promised":%d}}`, purpose, term))
			}
		}
	}
	b.promote()
	b.expectInfo("quorum_term", "2")

	// A member that believed one, as the first release did, is left out.
	g.settle()
	c.shutDown()
	c.editFile(c.stateFile(), func(state string) string {
		return strings.Replace(state, `"promised":2`, fmt.Sprint(`"promised":`, int64(1<<62)), 1)
	})
	c.start("")
	a.awaitText("absurdly high")
	a.promote()
	a.dial().Expect("SET k v", "+OK")
	c.watcher.Expect("QUORUM REFORM ACCEPT-DATA-LOSS", "+OK")
	c.shutDown()
	c.start("")
	g.settle(c)
}
