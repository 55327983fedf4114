package integration

import (
	"context"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// testGroup is a group of real processes that lives as long as a test. Its
// lower-case methods fail the test instead of returning errors:
//
//	g := startGroup(t, group.Options{
//		Servers:   picketServer(t).With("appendonly yes").Times(3),
//		Sentinels: redisSentinel(t).Times(3),
//	})
//	old := g.settle()
//	g.dial(old).Must("SET", "k", "v")
//	g.awaitReplication(old)
//	old.Kill()
//	g.dial(g.awaitFailover(old)).Expect("GET k", `"v"`)
//
// A panic or data race in any node fails the test, and a failed test shows the
// end of every node's log.
type testGroup struct {
	*group.Group
	t testing.TB
}

// startGroup returns a running, settled group. Servers[0] is its master.
func startGroup(t testing.TB, options group.Options) *testGroup {
	t.Helper()
	g := newGroup(t, options)
	g.must(g.StartAll(patience(t)))
	return g
}

// newGroup returns a group whose nodes have folders and configs but do not run
// yet, for a test that plants files or starts them in an order of its own.
func newGroup(t testing.TB, options group.Options) *testGroup {
	t.Helper()
	options.Dir = t.TempDir()
	made, err := group.New(options)
	if err != nil {
		t.Fatal(err)
	}
	g := &testGroup{Group: made, t: t}
	t.Cleanup(g.finish)
	return g
}

// startServer returns a lone running server, and a client of it.
func startServer(t testing.TB, program group.Program) (*testGroup, *wire.Client) {
	t.Helper()
	g := startGroup(t, group.Options{Servers: program.Times(1)})
	return g, g.dial(g.Servers[0])
}

func (g *testGroup) finish() {
	g.Close()
	for _, node := range g.Nodes() {
		log := g.log(node)
		for _, sign := range []string{"WARNING: DATA RACE", "\npanic: ", "\nfatal error: ", "BUG REPORT START"} {
			if at := strings.Index("\n"+log, sign); at >= 0 {
				g.t.Errorf("%s broke:\n%.6000s", node, log[max(at-1, 0):])
			}
		}
	}
	if g.t.Failed() {
		for _, node := range g.Nodes() {
			g.t.Logf("%s (%s at %s):\n%s", node, node.Program.Product, node.Addr, process.Tail(node.LogFile(), 4<<10))
		}
	}
}

// patience returns a context that bounds one wait.
func patience(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	t.Cleanup(cancel)
	return ctx
}

func (g *testGroup) must(err error) {
	g.t.Helper()
	if err != nil {
		g.t.Fatal(err)
	}
}

// start runs stopped nodes again, each on its folder as it stands.
func (g *testGroup) start(nodes ...*group.Node) {
	g.t.Helper()
	for _, node := range nodes {
		g.must(node.Start(patience(g.t)))
	}
}

// terminate sends SIGTERM and waits for a clean exit.
func (g *testGroup) terminate(node *group.Node) {
	g.t.Helper()
	g.must(node.Terminate(patience(g.t)))
}

// settle waits until all nodes that are awake and not ignored agree on one
// master, and returns it.
func (g *testGroup) settle(ignore ...*group.Node) *group.Node {
	g.t.Helper()
	master, err := g.Settle(patience(g.t), ignore...)
	g.must(err)
	return master
}

// awaitFailover waits until the sentinels name another master, and returns it.
func (g *testGroup) awaitFailover(old *group.Node, ignore ...*group.Node) *group.Node {
	g.t.Helper()
	master, err := g.AwaitFailover(patience(g.t), old, ignore...)
	g.must(err)
	return master
}

// awaitEvent returns the first event on a channel, such as "+odown", from a
// mark on: 0 for the whole test, or an earlier g.Events.Mark().
func (g *testGroup) awaitEvent(mark int, channel string) remote.Event {
	g.t.Helper()
	event, err := g.Events.Await(patience(g.t), mark, func(e remote.Event) bool { return e.Channel == channel })
	if err != nil {
		g.t.Fatalf("no %s event: %v", channel, err)
	}
	return event
}

// sawEvent reports whether a sentinel has published on a channel from a mark on.
func (g *testGroup) sawEvent(mark int, channel string) bool {
	return slices.ContainsFunc(g.Events.Since(mark), func(e remote.Event) bool { return e.Channel == channel })
}

// awaitInfo waits until a field of the node's INFO has the value.
func (g *testGroup) awaitInfo(node *group.Node, field, want string) {
	g.t.Helper()
	testenv.Eventually(g.t, node.Name+" reports "+field+":"+want, func() bool {
		info, err := node.Conn().Info(g.t.Context())
		return err == nil && info[field] == want
	})
}

// awaitReplication waits until the replicas have all that the master has now.
// With none named, it waits for every other server that is awake.
func (g *testGroup) awaitReplication(master *group.Node, replicas ...*group.Node) {
	g.t.Helper()
	if len(replicas) == 0 {
		replicas = slices.DeleteFunc(group.Without(g.Servers, master), func(n *group.Node) bool { return !n.Awake() })
	}
	goal := g.info(master)
	for _, replica := range replicas {
		testenv.Eventually(g.t, replica.Name+" catches up with "+master.Name, func() bool {
			info, err := replica.Conn().Info(g.t.Context())
			return err == nil && info["master_replid"] == goal["master_replid"] &&
				info.Int("slave_repl_offset") >= goal.Int("master_repl_offset") && info["master_link_status"] == "up"
		})
	}
}

// info returns the node's INFO.
func (g *testGroup) info(node *group.Node) remote.Fields {
	g.t.Helper()
	info, err := node.Conn().Info(patience(g.t))
	if err != nil && !remote.Answered(err) {
		// A sentinel's CLIENT KILL may have closed the connection just then.
		info, err = node.Conn().Info(patience(g.t))
	}
	g.must(err)
	return info
}

// dial returns a new authenticated client of the node, which no partition affects.
func (g *testGroup) dial(node *group.Node) *wire.Client {
	g.t.Helper()
	client := wire.Dial(g.t, node.Direct.Addr)
	if node.Direct.Password != "" {
		client.Must("AUTH", node.Direct.Password)
	}
	return client
}

// log returns all that the node has printed, over all its runs.
func (g *testGroup) log(node *group.Node) string {
	data, _ := os.ReadFile(node.LogFile()) // absent if the node never ran
	return string(data)
}
