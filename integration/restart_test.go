package integration

import (
	"cmp"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// supervisedGroup returns a settled group whose servers know that they are
// watched, and all hold the key "precious".
func supervisedGroup(t *testing.T, options group.Options) (*testGroup, *group.Node) {
	t.Helper()
	// Redis's sentinels dial at most once a second, so with less they may find a new master down.
	options.DownAfter = cmp.Or(options.DownAfter, 3*time.Second)
	g := startGroup(t, options)
	master := g.Servers[0]
	for _, node := range g.Servers {
		if node.Program.Picket {
			g.awaitInfo(node, "supervised", "1")
		}
	}
	g.dial(master).Must("SET", "precious", "data")
	g.awaitReplication(master)
	return g, master
}

// unhurriedGroup is a supervisedGroup that no sentinel fails over during a test.
func unhurriedGroup(t *testing.T, servers ...group.Program) (*testGroup, *group.Node) {
	t.Helper()
	return supervisedGroup(t, group.Options{Servers: servers, Sentinels: redisSentinel(t).Times(1), DownAfter: time.Hour})
}

// expectNoAcknowledgement checks the fate of a write that was sent to a stale master.
func expectNoAcknowledgement(t *testing.T, client *wire.Client) {
	t.Helper()
	if reply, err := client.TryReceive(testenv.Patience); err == nil && !reply.IsError() {
		t.Errorf("a stale master answered a write with %s", reply)
	}
}

func TestMasterThatRestartsWithLessDataIsReplaced(t *testing.T) {
	for name, lose := range map[string]func(g *testGroup, master *group.Node){
		"empty": func(_ *testGroup, master *group.Node) { master.Kill() },
		"wiped": func(g *testGroup, master *group.Node) { g.must(master.Wipe()) },
		"old snapshot": func(g *testGroup, master *group.Node) {
			client := g.dial(master)
			client.Must("SET", "precious", "old")
			client.Must("SAVE")
			client.Must("SET", "precious", "data")
			g.awaitReplication(master)
			master.Kill()
		},
	} {
		for _, sentinel := range []group.Program{redisSentinel(t), picketSentinel(t)} {
			t.Run(name+"/under "+sentinel.Product, func(t *testing.T) {
				testenv.LongIf(t, name != "empty" || !sentinel.Picket)
				restartWithLessData(t, sentinel, lose)
			})
		}
	}
}

func restartWithLessData(t *testing.T, sentinel group.Program, lose func(*testGroup, *group.Node)) {
	t.Parallel()
	// The grace is for a busy machine, where replicas may not be scheduled for a while.
	servers := picketServer(t).With("restart-grace-milliseconds 2000").Times(3)
	g, old := supervisedGroup(t, group.Options{Servers: servers, Sentinels: sentinel.Times(3)})
	lose(g, old)
	g.must(old.Launch(patience(t)))
	writer := g.dial(old)
	writer.Send("SET", "precious", "overwritten")
	expectNoAcknowledgement(t, writer)

	master := g.awaitFailover(old)
	g.awaitInfo(master, "role", "master")
	// Redis's sentinels would take another ten seconds to get round to this.
	_ = old.Conn().Do(t.Context(), "REPLICAOF", "127.0.0.1", strconv.Itoa(master.Port))
	g.awaitReplication(master)
	for _, node := range g.Servers {
		g.expectValue(node, "precious", "data")
	}
}

// expectValue outlasts a sentinel's CLIENT KILL.
func (g *testGroup) expectValue(node *group.Node, key, want string) {
	g.t.Helper()
	testenv.Eventually(g.t, node.Name+" has "+want+" in "+key, func() bool {
		got, _ := node.Conn().Do(g.t.Context(), "GET", key).Text()
		return got == want
	})
}

// restartBehind restarts a master empty, and waits until it has learnt that it is behind.
func (g *testGroup) restartBehind(master *group.Node) {
	g.t.Helper()
	master.Kill()
	g.must(master.Launch(patience(g.t)))
	g.awaitInfo(master, "restart_state", "behind")
}

func TestMasterThatIsBehindServesNothingUntilOverridden(t *testing.T) {
	t.Parallel()
	g, master := unhurriedGroup(t, picketServer(t).Times(2)...)
	replica := g.Servers[1]
	g.restartBehind(master)
	client := g.dial(master)
	for _, command := range []string{"PING", "GET precious", "SET k v", "DBSIZE"} {
		if reply := client.Do(strings.Fields(command)...); !strings.HasPrefix(reply.Text, "BEHIND ") {
			t.Errorf("%s: %s", command, reply)
		}
	}
	if line := client.Info("slave0"); !strings.Contains(line, "port="+strconv.Itoa(replica.Port)) {
		t.Errorf("sentinels cannot find the replica in %q", line)
	}
	g.awaitInfo(replica, "master_link_keeping_data", "1")
	g.dial(replica).Expect("GET precious", `"data"`)

	client.Expect("REPLICAOF NO ONE", "+OK")
	client.Expect("PING", "+PONG")
	g.awaitReplication(master)
	g.expectCopyAside(replica)
}

func (g *testGroup) expectCopyAside(replica *group.Node) {
	g.t.Helper()
	g.dial(replica).Expect("GET precious", "nil")
	copies, _ := filepath.Glob(filepath.Join(replica.Dir, "aside-*.rdb"))
	if len(copies) != 1 {
		g.t.Fatalf("the copies saved aside are %q", copies)
	}
	redis := testenv.StartRedisIn(g.t, replica.Dir, "--dbfilename", filepath.Base(copies[0]))
	wire.Dial(g.t, redis.Addr).Expect("GET precious", `"data"`)
}

func TestReplicasSaveACopyAndFollowWhenNobodyIsPromoted(t *testing.T) {
	t.Parallel()
	g, master := unhurriedGroup(t, picketServer(t).With("restart-behind-timeout 1", "restart-confirm-timeout 1").Times(2)...)
	master.Kill()
	g.must(master.Launch(patience(t)))
	g.awaitReplication(master)
	g.awaitInfo(master, "restart_state", "ok")
	g.dial(master).Expect("SET k v", "+OK")
	g.expectCopyAside(g.Servers[1])
}

func TestReplicaOfOnTheReplicaGivesUpItsData(t *testing.T) {
	t.Parallel()
	g, master := unhurriedGroup(t, picketServer(t).Times(2)...)
	g.restartBehind(master)
	g.replicaOf(g.Servers[1], master)
	g.awaitReplication(master)
	g.dial(g.Servers[1]).Expect("GET precious", "nil")
	g.dial(master).Expect("SET k v", "+OK")
}

func TestRedisReplicaIsProtectedByAMasterThatRemembers(t *testing.T) {
	t.Parallel()
	g, master := unhurriedGroup(t, picketServer(t), redisServer(t))
	g.restartBehind(master)
	g.dial(g.Servers[1]).Expect("GET precious", `"data"`)
}

func TestReplicasCopyAnEmptyMasterAsInRedis(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]group.Options{
		"without sentinels": {Servers: picketServer(t).Times(2)},
		"under Redis":       {Servers: []group.Program{redisServer(t), picketServer(t)}, Sentinels: redisSentinel(t).Times(1), DownAfter: time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			g := startGroup(t, options)
			master, replica := g.Servers[0], g.Servers[1]
			g.awaitInfo(replica, "supervised", strconv.Itoa(len(g.Sentinels)))
			g.dial(master).Must("SET", "precious", "data")
			g.awaitReplication(master)
			master.Kill()
			g.start(master)
			g.awaitInfo(master, "repl_backlog_active", "1")
			g.awaitReplication(master)
			g.dial(replica).Expect("GET precious", "nil")
		})
	}
}

func TestOldMasterTakesNoWriteAfterAFailover(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	servers := picketServer(t).With("appendonly yes").Times(3)
	g, old := supervisedGroup(t, group.Options{Servers: servers, Sentinels: redisSentinel(t).Times(3)})
	old.Kill()
	g.awaitFailover(old)
	master := g.settle()
	g.start(old)
	writer := g.dial(old)
	writer.Send("SET", "precious", "overwritten")
	expectNoAcknowledgement(t, writer)
	g.awaitReplication(master)
	g.expectValue(old, "precious", "data")
}

func TestRestartedMasterResumesOnceConfirmed(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		timeout string
		absent  func(*testGroup) []*group.Node
	}{
		"by its replicas":  {"3600", func(g *testGroup) []*group.Node { return g.Sentinels }},
		"by a sentinel":    {"3600", func(g *testGroup) []*group.Node { return g.Servers[1:] }},
		"by nobody at all": {"1", func(g *testGroup) []*group.Node { return group.Without(g.Nodes(), g.Servers[0]) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g, master := unhurriedGroup(t, picketServer(t).With("save 3600 1", "restart-confirm-timeout "+c.timeout).Times(2)...)
			g.terminate(master)
			for _, node := range c.absent(g) {
				node.Kill()
			}
			g.start(master)
			g.dial(master).Expect("APPEND precious !", ":5")
			if log := g.log(master); !strings.Contains(log, "holding writes") {
				t.Errorf("the master did not hold writes:\n%s", log)
			}
		})
	}
}

func TestRedisSentinelsFailOverPicketAndReleaseItsClients(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	g, old := supervisedGroup(t, group.Options{Servers: picketServer(t).Times(3), Sentinels: redisSentinel(t).Times(3), Partitionable: true})
	idle, subscriber, blocked := g.dial(old), g.dial(old), g.dial(old)
	idle.Must("PING")
	subscriber.Must("SUBSCRIBE", "news")
	blocked.Send("BLPOP", "queue", "0")
	g.awaitInfo(old, "blocked_clients", "1")
	g.Partition(old)
	master := g.awaitFailover(old)
	g.awaitInfo(master, "role", "master")
	g.dial(master).Expect("SET after failover", "+OK")
	g.Heal()

	expectNoAcknowledgement(t, blocked)
	idle.ExpectClosed()
	subscriber.ExpectClosed()
	g.awaitReplication(master)
	for _, node := range g.Servers {
		g.expectValue(node, "precious", "data")
		g.expectValue(node, "after", "failover")
	}
}

func TestWholeGroupStopsAtOnce(t *testing.T) {
	t.Parallel()
	servers := picketServer(t).With("shutdown-timeout 3600").Times(3)
	g, _ := supervisedGroup(t, group.Options{Servers: servers, Sentinels: picketSentinel(t).Times(3)})
	var stopping sync.WaitGroup
	for _, node := range g.Nodes() {
		ctx := patience(t)
		stopping.Go(func() {
			if err := node.Terminate(ctx); err != nil {
				t.Errorf("%s: %v", node, err)
			}
		})
	}
	stopping.Wait()
}
