package integration

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/browser"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

var screenshots = flag.String("screenshots", "", "folder that gets pictures of the sentinel's page")

// markupName would run a script or load an image if a page took it for markup.
const markupName = `<img/src=x/onerror="document.title='owned'">&amp;\</script>`

// watchedGroup is a group whose nodes all serve HTTP, and whose sentinels all
// have a proxy.
type watchedGroup struct {
	*testGroup
	httpPort  map[*group.Node]int
	proxyAddr map[*group.Node]string
}

func startWatchedGroup(t *testing.T, options group.Options) watchedGroup {
	w := watchedGroup{httpPort: map[*group.Node]int{}, proxyAddr: map[*group.Node]string{}}
	options.Servers, options.Sentinels = picketServer(t).Times(3), picketSentinel(t).Times(3)
	more := options.Configure
	options.Configure = func(g *group.Group, node *group.Node) (lines []string) {
		if more != nil {
			lines = more(g, node)
		}
		w.httpPort[node] = testenv.Port(t)
		if node.IsSentinel() {
			w.proxyAddr[node] = testenv.Addr(testenv.Port(t))
			lines = append(lines, conf.Join("sentinel", "proxy", g.Name, w.proxyAddr[node]))
		}
		return append(lines, fmt.Sprint("http-port ", w.httpPort[node]))
	}
	w.testGroup = startGroup(t, options)
	return w
}

func (w watchedGroup) awaitReady(nodes ...*group.Node) {
	w.t.Helper()
	for _, node := range nodes {
		testenv.AwaitBody(w.t, w.httpPort[node], "/readyz", 200, "ready")
	}
}

// plannedFailover replaces old, once a sentinel knows of a replica in sync.
func (w watchedGroup) plannedFailover(old *group.Node) *group.Node {
	w.t.Helper()
	sentinel := w.dial(w.Sentinels[0])
	testenv.Eventually(w.t, "a planned failover is accepted", func() bool { return !sentinel.Do("SENTINEL", "FAILOVER", w.Name).IsError() })
	return w.awaitFailover(old)
}

// inspect checks that the page fits each screen, and saves pictures if asked to.
func inspect(t *testing.T, page *browser.Page, moment string) {
	t.Helper()
	for name, screen := range map[string]browser.Screen{
		"phone":  {Width: 400, Height: 1500, Scheme: "light"},
		"laptop": {Width: 1366, Height: 768, Scheme: "light"},
		"wall":   {Width: 1920, Height: 1080, Scheme: "dark"},
	} {
		page.ShowOn(screen)
		if page.Eval("document.documentElement.scrollWidth <= innerWidth") != "true" {
			t.Errorf("%s: the page is wider than a %s", moment, name)
		}
		if *screenshots != "" {
			page.Screenshot(*screenshots, moment+"-"+name)
		}
	}
}

func TestPageFollowsAFailover(t *testing.T) {
	testenv.Long(t)
	testenv.Program(t, "chromium")
	w := startWatchedGroup(t, group.Options{Name: markupName, Password: "hunter2"})
	watcher := w.Sentinels[0]
	page := browser.Open(t, testenv.URL(w.httpPort[watcher], "/"))
	page.Await(".health", "Healthy")
	old := w.settle()
	page.Await(".master .address", old.Addr)
	page.Await(".wire", "lag ")
	page.Await(".proxy", w.proxyAddr[watcher])
	for _, replica := range group.Without(w.Servers, old) {
		page.Await(".replica .address", replica.Addr)
	}
	inspect(t, page, "healthy")

	old.Kill()
	next := w.awaitFailover(old)
	page.Await(".master .address", next.Addr)
	page.Await(".replica.bad .address", old.Addr)
	page.Await(".health", "Degraded")
	page.Await(".failovers tbody", old.Addr+next.Addr)
	page.Await(".sentinels tbody td:nth-child(3)", strings.Join(slices.Repeat([]string{next.Addr}, 3), "\n"))
	page.Await("#events li", "from "+old.Addr+" to "+next.Addr)
	inspect(t, page, "failed-over")

	// With a second group, the names show in tiles and events too.
	w.dial(watcher).Must("SENTINEL", "MONITOR", "dead", "127.0.0.1", fmt.Sprint(testenv.Port(t)), "2")
	w.dial(watcher).Must("SENTINEL", "SET", "dead", "down-after-milliseconds", "100")
	page.Await("#tiles li:first-child", "deadMaster down")
	for _, place := range []string{".group h2", "#tiles b", "#events li"} {
		page.Await(place, markupName)
	}
	if made := page.Eval("document.querySelectorAll('main img, main script').length"); made != "0" {
		t.Errorf("the name made %s elements", made)
	}
	for _, complaint := range page.Complaints() {
		t.Errorf("the browser complains: %s", complaint)
	}

	// A frozen sentinel still accepts connections, so only a timeout reveals it.
	watcher.Freeze()
	page.Await("#alarm", "is not answering")
	page.Await(".stale #summary", "State unknown")
	inspect(t, page, "stale")
	watcher.Thaw()
	page.Await("#pulse", "Live")
}

func TestProxyFollowsACrashAndAPlannedFailover(t *testing.T) {
	w := startWatchedGroup(t, group.Options{Password: "hunter2"})
	connect := func(sentinel *group.Node) *wire.Client {
		c := wire.Dial(t, w.proxyAddr[sentinel])
		c.Must("AUTH", "hunter2")
		return c
	}
	first := w.settle()
	before := connect(w.Sentinels[0])
	before.Must("INCR", "k")
	w.awaitReplication(first)
	first.Kill()
	before.ExpectClosed()
	// Nobody has noticed the crash yet, so this connection has to be held.
	during := connect(w.Sentinels[1])
	if count := during.Must("INCR", "k").Int(); count != 2 {
		t.Errorf("the count is %d after a crash", count)
	}

	second := w.awaitFailover(first)
	w.awaitReplication(second)
	third := w.plannedFailover(second)
	during.ExpectClosed()
	for _, sentinel := range w.Sentinels {
		if c := connect(sentinel); c.Info("tcp_port") != fmt.Sprint(third.Port) || c.Must("GET", "k").String() != `"2"` {
			t.Errorf("the proxy of %s does not lead to the data on %s", sentinel, third)
		}
	}
}

func TestRollingRestartWaitsOnReadiness(t *testing.T) {
	w := startWatchedGroup(t, group.Options{})
	w.dial(w.settle()).Must("SET", "k", "v")
	for _, node := range slices.Backward(w.Nodes()) {
		w.terminate(node)
		w.must(node.Launch(patience(t)))
		w.awaitReady(node)
		if !node.IsSentinel() {
			testenv.Eventually(t, "a ready server can be read", func() bool {
				// A sentinel that gives it a new role also disconnects its clients.
				reply, err := w.dial(node).TryDo("GET", "k")
				if err == nil && reply.String() != `"v"` {
					t.Fatalf("%s was ready, and answers %s", node, reply)
				}
				return err == nil
			})
		}
	}
}

// inQuorumMode is a group.Options.Configure that makes all servers members.
func inQuorumMode(g *group.Group, node *group.Node) []string {
	if node.IsSentinel() {
		return nil
	}
	return []string{"appendonly yes", "quorum-members " + strings.Join(group.Addrs(g.Servers), " ")}
}

func TestMemberIsReadyOnlyWhileIntactAndLed(t *testing.T) {
	w := startWatchedGroup(t, group.Options{Configure: inQuorumMode})
	w.awaitReady(w.Nodes()...)
	testenv.AwaitBody(t, w.httpPort[w.Sentinels[0]], "/status.json", 200, `"intact":true`)
	master := w.settle()
	followers := group.Without(w.Servers, master)
	for _, follower := range followers {
		follower.Kill()
	}
	testenv.AwaitBody(t, w.httpPort[master], "/readyz", 503, "no majority")

	// A member that lost its disk must hear from every other before it counts.
	w.must(followers[0].Wipe())
	w.start(followers[0])
	testenv.AwaitBody(t, w.httpPort[followers[0]], "/readyz", 503, "not intact")
	w.start(followers[1])
	w.awaitReady(w.Servers...)
}
