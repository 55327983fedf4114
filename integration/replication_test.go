package integration

import (
	"bufio"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

var (
	rewireSeed   = flag.Uint64("rewire.seed", 1, "seed of the random rewiring of five servers")
	rewireRounds = flag.Int("rewire.rounds", 12, "rounds of that rewiring")
)

func TestReplicationWithRedisBothWays(t *testing.T) {
	for _, framing := range []string{"repl-diskless-sync yes", "repl-diskless-sync no"} {
		picket, redis := comparableServer(picketServer(t)).With(framing), comparableServer(redisServer(t)).With(framing)
		for _, servers := range [][]group.Program{{redis, picket, picket}, {picket, redis, picket}} {
			t.Run(servers[0].Product+" master/"+framing, func(t *testing.T) {
				testenv.LongIf(t, framing != "repl-diskless-sync yes")
				syncCutAndPromote(t, servers)
			})
		}
	}
}

func syncCutAndPromote(t *testing.T, servers []group.Program) {
	g := newGroup(t, group.Options{Servers: servers, Partitionable: true})
	master, successor, other := g.Servers[0], g.Servers[1], g.Servers[2]
	g.start(master)
	g.dial(master).Must("DEBUG", "POPULATE", "20000")
	g.dial(master).Must("PFADD", "visitors", "a", "b", "c")
	load := g.startMixedLoad(master, 1)
	load.run(1000)
	g.start(successor, other)
	g.awaitReplication(master)
	g.dial(master).Must("PFADD", "visitors", "d")
	load.run(1000)
	load.stop()
	g.expectCopies(master, successor, other)
	g.expectSyncs(master, 2, 0)

	g.Network.BreakAfter(master.Host, successor.Host, 1001)
	load = g.startMixedLoad(master, 2)
	g.awaitInfo(master, "sync_partial_ok", "1")
	load.run(500)
	load.stop()
	g.expectCopies(master, successor, other)
	g.expectSyncs(master, 2, 1)

	g.replicaOf(successor, nil)
	load = g.startMixedLoad(successor, 3)
	load.run(500)
	g.replicaOf(other, successor)
	g.replicaOf(master, successor)
	g.awaitReplication(successor)
	load.run(500)
	load.stop()
	g.expectCopies(successor, master, other)
	g.expectSyncs(successor, 0, 2)
}

func TestMixedChainHasOneOffset(t *testing.T) {
	picket, redis := comparableServer(picketServer(t)), comparableServer(redisServer(t))
	g := startGroup(t, group.Options{Servers: []group.Program{picket, redis, picket}})
	master, last := g.Servers[0], g.Servers[2]
	load := g.startMixedLoad(master, 1)
	g.replicaOf(last, g.Servers[1])
	// These take their snapshots from a replica, in the middle of a stream that selects databases.
	for _, program := range []group.Program{picket, redis} {
		next, err := g.AddServer(program, last)
		g.must(err)
		g.start(next)
		g.awaitReplication(master, next)
		last = next
	}
	load.run(1000)
	load.stop()
	g.dial(master).Must("WAIT", "1", "0")
	g.expectCopies(master, g.Servers[1:]...)
}

func TestRedisCLIReadsTheSnapshotAndTheStream(t *testing.T) {
	cli := testenv.Program(t, "redis-cli")
	for _, framing := range []string{"repl-diskless-sync yes", "repl-diskless-sync no"} {
		g, client := startServer(t, comparableServer(picketServer(t)).With(framing))
		port, dir := strconv.Itoa(g.Servers[0].Port), t.TempDir()
		client.Must("DEBUG", "POPULATE", "1000")
		for option, file := range map[string]string{"--rdb": "dump.rdb", "--functions-rdb": "functions.rdb"} {
			if output, err := exec.CommandContext(patience(t), cli, "-p", port, option, filepath.Join(dir, file)).CombinedOutput(); err != nil {
				t.Fatalf("redis-cli %s: %v\n%s", option, err, output)
			}
		}
		if functions, _ := os.ReadFile(filepath.Join(dir, "functions.rdb")); strings.Contains(string(functions), "key:") {
			t.Error("the snapshot of functions holds keys")
		}
		redis := testenv.StartRedisIn(t, dir, "--enable-debug-command", "yes")
		wire.Dial(t, redis.Addr).Expect("DEBUG DIGEST", client.Must("DEBUG", "DIGEST").String())

		g.awaitInfo(g.Servers[0], "connected_slaves", "0")
		tap := exec.CommandContext(patience(t), cli, "-p", port, "--replica")
		output, err := tap.StdoutPipe()
		g.must(err)
		g.must(tap.Start())
		testenv.Eventually(t, "redis-cli is online", func() bool { return strings.Contains(client.Info("slave0"), "online") })
		// Its output is buffered, so give it more than a buffer holds.
		client.Must("SET", "tapped", "yes")
		client.Must("SET", "padding", strings.Repeat("x", 20000))
		found := false
		for lines := bufio.NewScanner(output); !found && lines.Scan(); {
			found = strings.EqualFold(lines.Text(), `"SET","tapped","yes"`)
		}
		g.must(tap.Process.Kill())
		_ = tap.Wait()
		if !found {
			t.Errorf("with %s, redis-cli --replica did not show the write", framing)
		}
	}
}

func TestRandomlyRewiredServersConverge(t *testing.T) {
	testenv.Long(t)
	t.Logf("replay with -rewire.seed=%d", *rewireSeed)
	random := rand.New(rand.NewPCG(*rewireSeed, 0))
	server := comparableServer(picketServer(t))
	g := startGroup(t, group.Options{Partitionable: true, Servers: []group.Program{
		server, server, server.With("repl-diskless-sync no"), server.With("repl-diskless-load swapdb"), server.With("repl-backlog-size 16kb"),
	}})
	order := slices.Clone(g.Servers)
	g.dial(order[0]).Must("DEBUG", "POPULATE", "3000", "ballast", "100")
	for _, replica := range order[1:] {
		// DEBUG POPULATE does not replicate, so each replica needs a snapshot.
		g.replicaOf(replica, nil)
	}
	for round := range *rewireRounds {
		if round > 0 {
			random.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
		}
		// A master that diverges forces full syncs; otherwise most are partial.
		for _, node := range order[1:] {
			if random.IntN(3) == 0 && g.info(node)["role"] == "master" {
				g.dial(node).Must("SET", "diverged", fmt.Sprint(round))
			}
		}
		g.replicaOf(order[0], nil)
		load := g.startMixedLoad(order[0], random.Uint64())
		for i, replica := range order[1:] {
			upstream := order[random.IntN(i+1)]
			// A short way in is inside a command; a long way, inside a snapshot if there is one.
			g.Network.BreakAfter(upstream.Host, replica.Host, 1+random.IntN([]int{300, 3000, 40000}[random.IntN(3)]))
			g.replicaOf(replica, upstream)
			load.run(random.Int64N(100))
		}
		load.run(300)
		load.stop()
		if random.IntN(4) > 0 || round == 0 || round == *rewireRounds-1 {
			g.expectCopies(order[0], order[1:]...)
		}
	}
	var full, partial int64
	for _, node := range g.Servers {
		info := g.info(node)
		full, partial = full+info.Int("sync_full"), partial+info.Int("sync_partial_ok")
	}
	if rounds := int64(*rewireRounds); full <= 8 || partial < rounds {
		t.Errorf("%d full and %d partial syncs in %d rounds: both kinds must be exercised", full, partial, rounds)
	}
}

func TestRestartedReplicaContinues(t *testing.T) {
	for name, persistence := range map[string][]string{
		"RDB":              {"save 3600 1"},
		"AOF":              {"appendonly yes"},
		"AOF, no preamble": {"appendonly yes", "aof-use-rdb-preamble no"},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.LongIf(t, name != "AOF")
			g := startGroup(t, group.Options{Servers: comparableServer(picketServer(t)).With(persistence...).Times(2)})
			master, replica := g.Servers[0], g.Servers[1]
			g.awaitInfo(replica, "aof_rewrite_in_progress", "0")
			load := g.startMixedLoad(master, 1)
			for restarts := range int64(2) {
				load.run(300)
				g.terminate(replica)
				load.run(300)
				g.start(replica)
				g.awaitReplication(master)
				g.expectSyncs(master, 1, restarts+1)
			}
			load.stop()
			g.expectCopies(master, replica)

			g.terminate(master)
			g.start(master)
			g.dial(master).Must("SET", "after", "restart")
			g.expectCopies(master, replica)
			g.expectSyncs(master, 0, 1)
		})
	}
}

func TestReplicaKilledWithAnAOFNeverAppliesAWriteTwice(t *testing.T) {
	g := startGroup(t, group.Options{Servers: comparableServer(picketServer(t)).With("appendonly yes").Times(2)})
	master, replica := g.Servers[0], g.Servers[1]
	load := g.startMixedLoad(master, 1)
	for _, stop := range []func(*group.Node){g.terminate, (*group.Node).Kill} {
		load.run(300)
		g.awaitReplication(master)
		stop(replica)
		g.start(replica)
		g.awaitReplication(master)
	}
	load.stop()
	g.expectCopies(master, replica)
}

func TestFrozenReplicaIsDroppedAtItsLimitWhileClientsCarryOn(t *testing.T) {
	server := comparableServer(picketServer(t)).With("repl-backlog-size 1mb", "client-output-buffer-limit replica 8mb 0 0")
	g := startGroup(t, group.Options{Servers: server.Times(3)})
	master, frozen, healthy := g.Servers[0], g.Servers[1], g.Servers[2]
	client, value := g.dial(master), strings.Repeat("x", 1<<20)
	frozen.Freeze()
	for i := 0; client.Info("connected_slaves") == "2"; i++ {
		if i == 100 {
			t.Fatal("the frozen replica is still attached after 100 MB")
		}
		client.Must("SET", "k", fmt.Sprint(i, value))
		client.Expect("WAIT 1 0", ":1")
	}
	g.expectCopies(master, healthy)
	g.awaitInfo(master, "client_output_buffer_limit_disconnections", "1")
	frozen.Thaw()
	g.expectCopies(master, frozen)
	g.expectSyncs(master, 3, 0)
}

func TestSlowSyncOutlastsTheOutputLimit(t *testing.T) {
	testenv.Long(t)
	g := newGroup(t, group.Options{Servers: []group.Program{
		comparableServer(picketServer(t)).With("repl-backlog-size 64kb", "client-output-buffer-limit replica 1mb 512kb 1", "rdbcompression no"),
		comparableServer(redisServer(t)),
	}, Partitionable: true})
	master, replica := g.Servers[0], g.Servers[1]
	g.start(master)
	client := g.dial(master)
	client.Must("DEBUG", "POPULATE", "100")
	client.Must("CONFIG", "SET", "rdb-key-save-delay", "10000")
	g.start(replica)
	g.awaitInfo(master, "sync_snapshots", "1")
	replica.Freeze()
	for i := range 200 {
		client.Must("SET", fmt.Sprint("k", i%10), fmt.Sprint(i, strings.Repeat("x", 100<<10)))
	}
	testenv.Eventually(t, "the stream is on disk", func() bool { return g.info(master).Int("repl_spill_bytes") > 2<<20 })
	replica.Thaw()
	g.expectCopies(master, replica)
	g.expectSyncs(master, 1, 0)
	g.awaitInfo(master, "repl_spill_bytes", "0")
}
