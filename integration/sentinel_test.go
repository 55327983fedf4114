package integration

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// patientSentinels notice a crash at once, but give a busy machine long before
// they take it for one.
func patientSentinels(t *testing.T) group.Options {
	return group.Options{
		Sentinels: picketSentinel(t).Times(3),
		DownAfter: 5 * time.Second, RefusedAfter: 50 * time.Millisecond, FailoverTimeout: 20 * time.Second,
	}
}

func supervisedRedis(t *testing.T) group.Options {
	options := patientSentinels(t)
	options.Servers = redisServer(t).Times(3)
	return options
}

func (g *testGroup) awaitEventWith(mark int, channel, text string) remote.Event {
	g.t.Helper()
	event, err := g.Events.Await(patience(g.t), mark, func(e remote.Event) bool {
		return e.Channel == channel && strings.Contains(e.Payload, text)
	})
	if err != nil {
		g.t.Fatalf("no %s event with %q: %v", channel, text, err)
	}
	return event
}

// onSentinels sends a command to every sentinel that runs.
func (g *testGroup) onSentinels(args ...string) {
	g.t.Helper()
	for _, node := range g.Sentinels {
		if node.Awake() {
			g.dial(node).Must(args...)
		}
	}
}

func TestSentinelsFailOverRedisServers(t *testing.T) {
	g := startGroup(t, supervisedRedis(t))
	old := g.settle()
	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: g.Name, SentinelAddrs: group.Addrs(g.Sentinels)})
	defer client.Close()
	g.must(client.Set(t.Context(), "k", "v", 0).Err())
	g.awaitReplication(old)

	old.Kill()
	for _, channel := range []string{"+sdown", "+odown", "+vote-for-leader", "+elected-leader", "+switch-master", "+failover-end"} {
		g.awaitEvent(0, channel)
	}
	testenv.Eventually(t, "the client finds its data", func() bool { return client.Get(t.Context(), "k").Val() == "v" })

	next := g.settle()
	g.start(old)
	if master := g.settle(); master != next {
		t.Errorf("%s is master after %s came back", master, old)
	}
}

func TestSentinelsFailOverAFrozenMaster(t *testing.T) {
	options := supervisedRedis(t)
	options.DownAfter = time.Second
	g := startGroup(t, options)
	old := g.settle()
	old.Freeze()
	g.awaitFailover(old)
	old.Thaw()
	g.settle()
}

// appendThroughout has one client for each server append numbers to a list, with
// no regard for sentinels. The result stops them and returns the acknowledged ones.
func (g *testGroup) appendThroughout(key string) (stop func() []string) {
	var stopped, flowing atomic.Bool
	var next atomic.Int64
	var writers sync.WaitGroup
	acknowledged := make([][]string, len(g.Servers))
	for i, server := range g.Servers {
		writers.Go(func() {
			conn := server.Direct.Open()
			defer conn.Close()
			for !stopped.Load() {
				n := strconv.FormatInt(next.Add(1), 10)
				if conn.Do(context.Background(), "RPUSH", key, n).Err() == nil {
					acknowledged[i] = append(acknowledged[i], n)
					flowing.Store(true)
				} else {
					time.Sleep(time.Millisecond)
				}
			}
		})
	}
	stop = func() []string {
		stopped.Store(true)
		writers.Wait()
		return slices.Concat(acknowledged...)
	}
	g.t.Cleanup(func() { stop() })
	testenv.Eventually(g.t, "writes flow", flowing.Load)
	return stop
}

func (g *testGroup) fullSyncs() (count int64) {
	for _, server := range g.Servers {
		count += g.info(server).Int("sync_full")
	}
	return count
}

// testPlannedFailover moves the master twice under load.
func testPlannedFailover(t *testing.T, g *testGroup, asked *group.Node) {
	master := g.settle()
	g.dial(master).Must("RPUSH", "numbers", "first")
	g.awaitReplication(master)
	syncs := g.fullSyncs()
	stop := g.appendThroughout("numbers")
	for _, option := range [][]string{nil, {"COORDINATED"}} {
		mark := g.Events.Mark()
		g.dial(asked).Must(append([]string{"SENTINEL", "FAILOVER", g.Name}, option...)...)
		g.awaitFailover(master)
		g.awaitEvent(mark, "+failover-end")
		master = g.settle()
	}
	g.expectKept(master, "numbers", stop())
	if more := g.fullSyncs() - syncs; more > 0 {
		t.Errorf("%d full syncs", more)
	}
}

func (g *testGroup) expectKept(master *group.Node, key string, acknowledged []string) {
	g.t.Helper()
	kept := map[string]bool{}
	for _, n := range g.dial(master).Must("LRANGE", key, "0", "-1").Strings() {
		kept[n] = true
	}
	lost := slices.DeleteFunc(slices.Clone(acknowledged), func(n string) bool { return kept[n] })
	if len(acknowledged) == 0 || len(lost) > 0 {
		g.t.Errorf("%d of %d acknowledged writes were lost", len(lost), len(acknowledged))
	}
}

func TestPlannedFailoverOfRedisServersLosesNothing(t *testing.T) {
	g := startGroup(t, supervisedRedis(t))
	testPlannedFailover(t, g, g.Sentinels[0])
}

func TestPlannedFailoverIsRefusedIfNoReplicaMoves(t *testing.T) {
	testenv.Long(t)
	options := supervisedRedis(t)
	options.FailoverTimeout, options.Partitionable = 4*time.Second, true
	g := startGroup(t, options)
	master := g.settle()
	// The replicas can answer a sentinel, but their stream is held up.
	for _, replica := range group.Without(g.Servers, master) {
		g.Network.Cut(master.Host, replica.Host)
	}
	g.dial(master).Must("SET", "k", "before")

	if reply := g.dial(g.Sentinels[0]).Do("SENTINEL", "FAILOVER", g.Name); !strings.HasPrefix(reply.Text, "NOGOODSLAVE") || !strings.Contains(reply.Text, "catch up") {
		t.Errorf("the reply is %s", reply)
	}
	g.dial(master).Expect("SET k after GET", `"before"`)
	if g.sawEvent(0, "+switch-master") {
		t.Error("the master was replaced")
	}
}

func TestForcedFailoverNeedsNoMajority(t *testing.T) {
	g := startGroup(t, supervisedRedis(t))
	old := g.settle()
	g.Sentinels[1].Kill()
	g.Sentinels[2].Kill()
	g.dial(g.Sentinels[0]).Must("SENTINEL", "FAILOVER", g.Name, "FORCE")
	next := g.awaitFailover(old)
	g.start(g.Sentinels[1], g.Sentinels[2])
	if master := g.settle(); master != next {
		t.Errorf("%s is master, want %s", master, next)
	}
}

func TestFailoverOutlivesItsLeader(t *testing.T) {
	testenv.Long(t)
	for _, point := range []string{"crash-after-election", "crash-after-promotion"} {
		t.Run(point, func(t *testing.T) {
			options := supervisedRedis(t)
			options.DownAfter, options.FailoverTimeout = time.Second, time.Hour
			g := startGroup(t, options)
			old, leader := g.settle(), g.Sentinels[0]
			// Only this one can call the master down, so it is the first leader.
			g.dial(leader).Must("SENTINEL", "SIMULATE-FAILURE", point)
			for _, other := range g.Sentinels[1:] {
				g.dial(other).Must("SENTINEL", "SET", g.Name, "quorum", "4")
			}
			old.Kill()
			testenv.Eventually(t, "the leader exits", func() bool { return !leader.Running() })
			g.onSentinels("SENTINEL", "SET", g.Name, "quorum", "2")
			g.awaitFailover(old)
			g.start(leader, old)
			g.settle()
		})
	}
}

func TestMixedSentinelsWithEitherKindAsLeader(t *testing.T) {
	testenv.Long(t)
	picket, redis := picketSentinel(t), redisSentinel(t)
	for name, sentinels := range map[string][]group.Program{
		"Picket leads": {picket, redis, redis},
		"Redis leads":  {redis, picket, picket},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, group.Options{Servers: redisServer(t).Times(3), Sentinels: sentinels})
			old := g.settle()
			// With a quorum out of reach, the others agree and vote but never stand.
			for _, voter := range g.Sentinels[1:] {
				g.dial(voter).Must("SENTINEL", "SET", g.Name, "quorum", "4")
			}
			mark := g.Events.Mark()
			old.Kill()
			g.awaitFailover(old)
			if elected := g.awaitEvent(mark, "+elected-leader"); elected.Source != g.Sentinels[0].Name {
				t.Errorf("%s was elected", elected.Source)
			}
			g.settle()
		})
	}
}

func TestPlannedFailoverWithRedisSentinelsAsVoters(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	options := supervisedRedis(t)
	options.Sentinels = []group.Program{picketSentinel(t), redisSentinel(t), redisSentinel(t)}
	g := startGroup(t, options)
	testPlannedFailover(t, g, g.Sentinels[0])
}

func TestRedisAndPicketTakeOverEachOthersSentinelConfig(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	options := supervisedRedis(t)
	options.RefusedAfter, options.Password = 0, "secret"
	options.Sentinels = []group.Program{redisSentinel(t), picketSentinel(t), picketSentinel(t)}
	g := startGroup(t, options)
	node, master := g.Sentinels[0], g.settle()
	id := g.dial(node).Must("SENTINEL", "MYID").String()

	for i, program := range []group.Program{picketSentinel(t), redisSentinel(t)} {
		mark := g.Events.Mark()
		g.dial(g.Sentinels[1]).Must("SENTINEL", "FAILOVER", g.Name)
		master = g.awaitFailover(master)
		g.awaitEvent(mark, "+failover-end")
		g.dial(node).Must("SENTINEL", "FLUSHCONFIG")
		before := g.dial(node).Must("SENTINEL", "MASTER", g.Name)

		// With all else stopped, it can know only what the file says.
		node.Kill()
		others := group.Without(g.Nodes(), node)
		for _, other := range others {
			other.Freeze()
		}
		node.Program = program
		g.start(node)
		client := g.dial(node)
		client.Expect("SENTINEL MYID", id)
		after := client.Must("SENTINEL", "MASTER", g.Name)
		for _, field := range []string{"port", "config-epoch", "num-slaves", "num-other-sentinels", "down-after-milliseconds"} {
			if was, is := before.Field(field).Text, after.Field(field).Text; was != is || is == "0" {
				t.Errorf("takeover %d: %s was %s and is %s", i+1, field, was, is)
			}
		}
		for _, other := range others {
			other.Thaw()
		}
		g.settle()
	}
}

func TestSentinelRunsScriptsInAFailover(t *testing.T) {
	script := filepath.Join(t.TempDir(), "hook")
	if err := os.WriteFile(script, []byte("#!/bin/sh\nIFS='|'\necho \"$*\" >>\"$0.log\"\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	options := supervisedRedis(t)
	options.Sentinels = picketSentinel(t).With(
		"sentinel notification-script mymaster "+script, "sentinel client-reconfig-script mymaster "+script).Times(3)
	g := startGroup(t, options)
	old := g.settle()
	old.Kill()
	next := g.awaitFailover(old)
	move := fmt.Sprintf("|start|127.0.0.1|%d|127.0.0.1|%d\n", old.Port, next.Port)
	testenv.Eventually(t, "the scripts have run", func() bool {
		log, _ := os.ReadFile(script + ".log")
		count := func(line string) int { return strings.Count(string(log), line) }
		return count("mymaster|leader"+move) == 1 && count("mymaster|observer"+move) == 2 &&
			count(fmt.Sprintf("+sdown|master mymaster 127.0.0.1 %d\n", old.Port)) >= 2
	})
}

func TestSentinelsBehindNATGiveOutAnnouncedAddresses(t *testing.T) {
	testenv.Long(t)
	options := supervisedRedis(t)
	options.Partitionable = true // every node is reached through a proxy at another address
	g := startGroup(t, options)
	old := g.settle()
	g.Partition(old)
	g.onSentinels("SENTINEL", "SET", g.Name, "down-after-milliseconds", "1000")
	next := g.awaitFailover(old)
	g.Heal()
	g.settle()

	view, err := g.Sentinels[0].Conn().View(patience(t), g.Name)
	g.must(err)
	for _, entry := range slices.Concat([]remote.Fields{view.Master}, view.Replicas, view.Sentinels) {
		if node := g.NodeAt(entry.Addr()); node == nil || node.Addr == node.Direct.Addr {
			t.Errorf("%s is not an announced address", entry.Addr())
		}
	}
	g.awaitEventWith(0, "+switch-master", strings.Replace(next.Addr, ":", " ", 1))
}

func TestPausedSentinelsActAgainAtOnce(t *testing.T) {
	testenv.Long(t)
	g := startGroup(t, supervisedRedis(t))
	old := g.settle()
	g.onSentinels("SENTINEL", "DEBUG", "tilt-trigger", "400", "tilt-period", "3600000")
	for _, node := range g.Sentinels {
		node.Freeze()
	}
	old.Kill()
	time.Sleep(time.Second) // the fault itself
	for _, node := range g.Sentinels {
		node.Thaw()
	}
	g.awaitEvent(0, "+tilt")
	g.awaitFailover(old)
}

func TestColdStartPromotesARedisReplicaWithSavedHistory(t *testing.T) {
	g := startGroup(t, supervisedRedis(t))
	old, saved, empty := g.settle(), g.Servers[1], g.Servers[2]
	g.dial(old).Must("SET", "k", "v")
	g.awaitReplication(old)
	g.dial(saved).Must("SAVE")
	for _, node := range slices.Backward(g.Nodes()) {
		node.Kill()
	}
	g.must(empty.Wipe())
	g.start(empty)
	g.dial(empty).Must("CONFIG", "SET", "replica-priority", "1")
	g.start(g.Sentinels...)
	testenv.Eventually(t, "the empty replica is passed over", func() bool {
		return strings.Contains(g.log(g.Sentinels[0]), "it has never synchronised")
	})

	g.start(saved)
	if master := g.awaitFailover(old); master != saved {
		t.Fatalf("%s was promoted", master)
	}
	g.dial(g.settle()).Expect("GET k", `"v"`)
}

func TestRedisServerOfAnotherGroupIsLeftAlone(t *testing.T) {
	g := startGroup(t, supervisedRedis(t))
	old, reused := g.settle(), g.Servers[1]
	theirMaster := testenv.StartRedis(t)
	g.must(reused.Wipe())
	reused.Program.Flags = []string{"--replicaof", "127.0.0.1", strconv.Itoa(theirMaster.Port), "--replica-priority", "1"}
	g.start(reused)
	g.awaitEventWith(0, "+foreign", reused.Addr)

	old.Kill()
	if master := g.awaitFailover(old); master == reused {
		t.Fatal("it was promoted")
	}
	g.awaitEvent(0, "+failover-end")
	if port := g.info(reused).Int("master_port"); port != int64(theirMaster.Port) {
		t.Errorf("it was made to follow port %d", port)
	}
}
