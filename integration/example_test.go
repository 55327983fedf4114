package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

const operatorPassword = "CHANGE-ME-operator"

// exampleGroup runs the files in deploy, with their addresses and folders
// moved to this machine. Host N has Servers[N-1] and Sentinels[N-1].
type exampleGroup struct{ watchedGroup }

func startExample(t *testing.T) *exampleGroup {
	t.Helper()
	g := &exampleGroup{watchedGroup{httpPort: map[*group.Node]int{}, testGroup: newGroup(t, group.Options{
		Servers: picketServer(t).Times(3), Sentinels: picketSentinel(t).Times(3),
		Password: operatorPassword, SentinelPassword: operatorPassword,
	})}}
	g.reinstall(g.Nodes()...)
	g.startAll()
	return g
}

// reinstall makes each node a new machine that has only the example's files.
func (g *exampleGroup) reinstall(nodes ...*group.Node) {
	g.t.Helper()
	for _, node := range nodes {
		g.must(node.Wipe())
		g.httpPort[node] = testenv.Port(g.t)
		role, peers, port, httpPort := "server", g.Servers, "6379", "9379"
		if node.IsSentinel() {
			role, peers, port, httpPort = "sentinel", g.Sentinels, "26379", "29379"
		}
		host := slices.Index(peers, node) + 1
		files := map[string]string{fmt.Sprintf("host-%d/%s.conf", host, role): node.ConfigFile}
		if !node.IsSentinel() {
			files["shared/users.acl"] = filepath.Join(node.Dir, "users.acl")
		}
		for name, path := range files {
			g.must(os.WriteFile(path, []byte(g.localize(name,
				fmt.Sprintf("bind 192.0.2.%d 127.0.0.1", host), "bind 127.0.0.1",
				"\nport "+port, fmt.Sprint("\nport ", node.Port),
				"http-port "+httpPort, fmt.Sprint("http-port ", g.httpPort[node]),
				"/etc/picket", node.Dir, "/var/lib/picket/"+role, node.Dir,
			)), 0o600))
		}
	}
}

func (g *exampleGroup) startAll() {
	g.t.Helper()
	g.must(g.StartAll(patience(g.t)))
	g.awaitReady(g.Nodes()...)
}

// moveThirdHost loses host 3, and brings it back empty at new addresses.
func (g *exampleGroup) moveThirdHost() {
	g.t.Helper()
	lostServer, lostSentinel := g.Servers[2], g.Sentinels[2]
	lostSentinel.Kill()
	lostServer.Kill()
	master := g.settle()

	server, err := g.AddServer(lostServer.Program, master)
	g.must(err)
	sentinel, err := g.AddSentinel(lostSentinel.Program, master)
	g.must(err)
	g.Servers, g.Sentinels = group.Without(g.Servers, lostServer), group.Without(g.Sentinels, lostSentinel)
	g.reinstall(server, sentinel)
	g.start(server, sentinel)

	repeat := func(node *group.Node, command ...string) {
		g.must(remote.Poll(patience(g.t), 50*time.Millisecond, func() error { return node.Conn().Do(g.t.Context(), command...).Err() }))
	}
	for _, members := range [][]*group.Node{g.Servers[:2], g.Servers} {
		repeat(master, "CONFIG", "SET", "quorum-members", strings.Join(group.Addrs(members), " "))
	}
	for _, remaining := range g.Sentinels[:2] {
		for _, lost := range []*group.Node{lostServer, lostSentinel} {
			repeat(remaining, "SENTINEL", "FORGET", g.Name, "127.0.0.1", strconv.Itoa(lost.Port))
		}
	}
}

func TestClientsLoseNothingOnTheExampleDeployment(t *testing.T) {
	testenv.Long(t)
	g := startExample(t)
	clients := startClients(g.testGroup, appLogin, clientLogin{Username: "discovery", Password: "CHANGE-ME-discovery"})
	master := clients.crashThenHandOver()
	clients.expectKept(master, nil)
}

// The steps are those of docs/operations.md.
func TestExampleDeploymentFollowsTheManual(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	g := startExample(t)
	expectSound := func(value string) {
		t.Helper()
		g.awaitReady(g.Nodes()...)
		g.dial(g.settle()).Expect("GET greeting", strconv.Quote(value))
		g.must(remote.Poll(patience(t), 100*time.Millisecond, func() error {
			findings, err := exec.CommandContext(t.Context(), binary(t, "drill"), "check", "--strict", "--sample", "100ms",
				"--sentinel", g.Sentinels[0].Addr, "--password", operatorPassword, "--sentinel-password", operatorPassword).CombinedOutput()
			if err != nil {
				return fmt.Errorf("%w: %s", err, findings)
			}
			return nil
		}))
	}
	first := g.settle()
	g.dial(first).Must("SET", "greeting", "saved")
	g.awaitReplication(first)
	expectSound("saved")

	t.Log("backup")
	backup := filepath.Join(t.TempDir(), "backup.rdb")
	outputOf(t, redisTool(t, "redis-cli", group.Without(g.Servers, first)[0], "--rdb", backup))
	outputOf(t, exec.CommandContext(t.Context(), binary(t, "server"), "check", backup))
	g.dial(first).Must("SET", "greeting", "later")

	t.Log("rolling upgrade")
	for _, node := range slices.Concat(g.Sentinels, group.Without(g.Servers, first), []*group.Node{first}) {
		g.terminate(node)
		g.start(node)
		g.awaitReady(node)
	}
	expectSound("later")
	if g.settle() == first {
		t.Error("the master did not hand over as it stopped")
	}

	// Host 1 is the hard case: its files say that it is the master.
	t.Log("replacing a machine at the same address")
	g.reinstall(g.Servers[0], g.Sentinels[0])
	g.start(g.Servers[0], g.Sentinels[0])
	expectSound("later")

	t.Log("replacing a machine at a new address")
	g.moveThirdHost()
	expectSound("later")

	t.Log("restore")
	g.reinstall(slices.Concat(g.Sentinels, g.Servers)...)
	lone := newGroup(t, group.Options{Servers: picketServer(t).Times(1), Password: operatorPassword})
	g.must(os.Rename(backup, filepath.Join(lone.Servers[0].Dir, "dump.rdb")))
	lone.start(lone.Servers[0])
	outputOf(t, redisTool(t, "redis-cli", lone.Servers[0], "--rdb", filepath.Join(g.Servers[0].Dir, "dump.rdb")))
	g.startAll()
	expectSound("saved")
}

func TestExampleHostsDifferOnlyInTheirAddresses(t *testing.T) {
	t.Parallel()
	own := regexp.MustCompile(`(?m)^(bind|http-bind|replicaof) .*\n`)
	for _, file := range []string{"server.conf", "sentinel.conf"} {
		first := own.ReplaceAllString(deployFile(t, "host-1/"+file), "")
		for _, other := range []string{"host-2/" + file, "host-3/" + file} {
			if own.ReplaceAllString(deployFile(t, other), "") != first {
				t.Errorf("%s has other settings than host 1", other)
			}
		}
	}
}

func TestManualSaysWhatToDoForEachAlert(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "docs", "operations.md"))
	if err != nil {
		t.Fatal(err)
	}
	names := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1])
		}
		slices.Sort(found)
		return slices.Compact(found)
	}
	defined := names(`- alert: (\w+)`, deployFile(t, "prometheus/alerts.yml"))
	explained := names("\n\\| `(Picket\\w+)` \\|", string(manual))
	if len(defined) == 0 || !slices.Equal(defined, explained) {
		t.Errorf("the rules define %v, and the manual explains %v", defined, explained)
	}
}
