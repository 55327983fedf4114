package host_test

import (
	"errors"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// expectSilence follows a wait for the server to have run the command.
func expectSilence(t *testing.T, what string, c *wire.Client) {
	t.Helper()
	if reply, err := c.TryReceive(20 * time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("%s: got %s (%v) with no majority", what, reply, err)
	}
}

func TestWhateverRevealsDataWaitsForAMajority(t *testing.T) {
	g, a, _, _ := startGroup(t, "--notify-keyspace-events KEA")
	a.dial().Must("SET", "text", "old")
	woken, subscriber, caching, watching := a.dial(), a.dial(), a.dial(), a.dial()
	broadcast := a.dial()
	broadcast.Must("HELLO", "3")
	broadcast.Must("CLIENT", "TRACKING", "ON", "BCAST", "PREFIX", "te")
	subscriber.Must("SUBSCRIBE", "__keyspace@0__:text")
	caching.Must("HELLO", "3")
	caching.Must("CLIENT", "TRACKING", "ON")
	caching.Must("GET", "text")
	watching.Must("WATCH", "text")
	watching.Must("MULTI")
	send(woken, "BLPOP list 0")
	a.await("blocked_clients", "1")

	g.isolate(a)
	waiting := map[*wire.Client]string{
		woken: `["list" "x"]`, subscriber: `["message" "__keyspace@0__:text" "set"]`,
		caching: `>["invalidate" ["text"]]`, broadcast: `>["invalidate" ["text"]]`,
	}
	for _, step := range [][2]string{
		{"GET missing", "nil"}, {"SET text new", "+OK"}, {"GET text", `"new"`}, {"SET text other NX", "nil"}, {"DBSIZE", ":1"},
		{"LLEN text", "-WRONGTYPE Operation against a key holding the wrong kind of value"},
		{"EVAL return(redis.call('get','text')) 0", `"new"`}, {"RPUSH list x", ":1"}, {"BLPOP empty 0.001", "*nil"}, {"FUNCTION LIST", "[]"},
	} {
		before := a.number("quorum_held_replies")
		waiting[send(a.dial(), step[0])] = step[1]
		testenv.Eventually(t, step[0]+" is held", func() bool { return a.number("quorum_held_replies") > before })
	}
	waiting[send(watching, "EXEC")] = "*nil"
	for c, want := range waiting {
		expectSilence(t, want, c)
	}

	free := a.dial()
	for _, command := range []string{"PING", "ROLE", "CONFIG GET port", "PUBLISH __sentinel__:hello x", "INFO", "CLIENT LIST"} {
		free.Must(strings.Fields(command)...)
	}
	g.network.Heal()
	for c, want := range waiting {
		c.ExpectNext(want)
	}
	a.await("quorum_held_bytes", "0")
}

func TestOneFollowerIsEnough(t *testing.T) {
	g, a, b, _ := startGroup(t, inMemory)
	g.isolate(b)
	a.dial().Expect("SET k v", "+OK")
	a.dial().Expect("GET k", `"v"`)
}

func TestAMasterWithoutAMajorityClosesClientsAndLooksDown(t *testing.T) {
	g, a, _, _ := startGroup(t, inMemory)
	g.isolate(a)
	writer, idle := send(a.dial(), "SET k v"), a.dial()
	a.await("quorum_held_replies", "1")
	a.watcher.Must("CONFIG", "SET", "quorum-timeout", "100")
	writer.ExpectClosed()
	idle.ExpectClosed()
	a.expectInfo("quorum_majority_lost", "1")
	a.expectInfo("role", "master")
	for _, command := range []string{"PING", "GET k", "SET refused 1", "EVAL return 0"} {
		expectError(t, a.dial().Do(strings.Fields(command)...), "NOREPLICAS")
	}

	a.watcher.Must("CONFIG", "SET", "quorum-timeout", "60000")
	g.network.Heal()
	a.await("quorum_majority_lost", "0")
	a.dial().Expect("EXISTS refused", ":0")
}

func TestHeldOutputIsBounded(t *testing.T) {
	g, a, _, _ := startGroup(t, inMemory)
	const size, reads = 8 << 20, 12
	a.dial().Expect("SETRANGE big 8388607 x", ":8388608")
	g.isolate(a)
	reader := a.dial()
	for range reads {
		send(reader, "GET big")
	}
	a.await("blocked_clients", "1")
	if held := a.number("quorum_held_bytes"); held > 64<<20+size {
		t.Errorf("%d bytes are held", held)
	}
	g.network.Heal()
	for range reads {
		if got := len(reader.Receive().Text); got != size {
			t.Fatalf("got %d bytes", got)
		}
	}
}

func TestUnderAlwaysAFollowerAcknowledgesOnlyWhatItHasSynced(t *testing.T) {
	g, a, b, c := startGroup(t, always)
	g.isolate(c)
	proceed := make(chan struct{})
	release := sync.OnceFunc(func() { close(proceed) })
	defer release()
	b.disk.SetHook(func(op memfs.Op, path string) error {
		if op == memfs.Sync && strings.HasSuffix(path, ".aof") {
			<-proceed
		}
		return nil
	})
	writer := send(a.dial(), "SET k v")
	testenv.Eventually(t, "the follower has the write", func() bool { return b.info("db0") != "" })
	expectSilence(t, "SET", writer)
	release()
	writer.ExpectNext("+OK")
}

func TestAFollowerTakesNoLocalWrites(t *testing.T) {
	_, _, b, _ := startGroup(t, "--replica-read-only no")
	expectError(t, b.dial().Do("SET", "k", "v"), "READONLY")
	expectError(t, b.dial().Do("EVAL", "return redis.call('set','k','v')", "0"), "READONLY")
	b.dial().Expect("GET k", "nil")
}

func TestAClientThatLastSetADirectiveIsClosedAtAStepDown(t *testing.T) {
	_, a, b, _ := startGroup(t, inMemory)
	pooled := a.dial()
	pooled.Must("CONFIG", "SET", "notify-keyspace-events", "Ex")
	b.promote()
	pooled.ExpectClosed()
}

func TestAFollowerEvictsNothingByItself(t *testing.T) {
	g, a, b, _ := startGroup(t, "--replica-ignore-maxmemory no --maxmemory-policy allkeys-lru")
	a.dial().Expect("SET k v", "+OK")
	g.settle()
	b.watcher.Must("CONFIG", "SET", "maxmemory", "1")
	b.dial().Expect("GET k", `"v"`)
}

func TestNoConnectionReadsFromAMasterThatHasSteppedDown(t *testing.T) {
	g, a, b, _ := startGroup(t, inMemory)
	named, subscribed, posing := a.dial(), a.dial(), a.dial()
	named.Must("CLIENT", "SETNAME", "sentinel-app")
	subscribed.Must("HELLO", "3")
	subscribed.Must("SUBSCRIBE", "__sentinel__:hello")
	posing.Must("PUBLISH", "__sentinel__:hello", "")
	asMember := a.dial()
	asMember.Must("REPLCONF", "picket-peer", helloFrom("127.0.0.1:1", ""))
	b.promote()
	g.settle()

	named.ExpectClosed()
	subscribed.ExpectNext(`>["message" "__sentinel__:hello" ""]`)
	subscribed.ExpectNext(`>["message" "__sentinel__:hello" "picket-handover"]`)
	for _, spared := range []*wire.Client{subscribed, posing} {
		// This is how Redis Sentinel gives its orders.
		spared.Must("MULTI")
		spared.Must(strings.Fields("REPLICAOF " + b.address())...)
		spared.Must("EXEC")
		expectError(t, spared.Do("GET", "k"), "MASTERDOWN")
		spared.ExpectClosed()
	}
	expectError(t, asMember.Do("GET", "k"), "no other commands")
}
