package sentinel

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/go-hclog"
	"github.com/redis/go-redis/v9/logging"
	"go.uber.org/goleak"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestMain(m *testing.M) {
	logging.Disable()
	goleak.VerifyTestMain(m)
}

var (
	idA = strings.Repeat("a", 40)
	idB = strings.Repeat("b", 40)
)

// node is a sentinel in the test's process, over any number of runs.
type node struct {
	*sentinel
	t     *testing.T
	env   environment
	dir   string
	file  string
	port  int
	flags []string

	logLock sync.Mutex
	log     strings.Builder
}

func newNode(t *testing.T, lines ...string) *node {
	n := &node{t: t, env: environment{fs: vfs.OS{}, network: network.System{}}, dir: t.TempDir(), port: testenv.Port(t)}
	n.file = filepath.Join(n.dir, "sentinel.conf")
	n.writeConfig(0o600, lines...)
	t.Cleanup(func() {
		n.stop()
		if t.Failed() {
			t.Logf("log of the sentinel on port %d:\n%s", n.port, n.logged())
		}
	})
	return n
}

func startNode(t *testing.T, lines ...string) *node {
	t.Helper()
	n := newNode(t, lines...)
	n.restart()
	return n
}

func (n *node) writeConfig(mode os.FileMode, lines ...string) {
	head := fmt.Sprintf("port %d\nbind 127.0.0.1\ndir %q\n", n.port, n.dir)
	os.Remove(n.file)
	if err := os.WriteFile(n.file, []byte(head+strings.Join(lines, "\n")+"\n"), mode); err != nil {
		n.t.Fatal(err)
	}
}

func (n *node) config() string {
	content, _ := os.ReadFile(n.file)
	return string(content)
}

func (n *node) tryStart() error {
	n.stop()
	loaded, err := settings.Source{Args: append([]string{n.file}, n.flags...), Sentinel: true}.Load()
	if err != nil {
		return err
	}
	log := hclog.New(&hclog.LoggerOptions{Output: &n.log, Mutex: &n.logLock, Level: hclog.Trace})
	n.sentinel, err = start(settings.NewStore(loaded), log, n.env)
	return err
}

func (n *node) restart() {
	n.t.Helper()
	if err := n.tryStart(); err != nil {
		n.t.Fatal(err)
	}
}

func (n *node) stop() {
	if n.sentinel != nil {
		n.close()
		n.sentinel = nil
	}
}

func (n *node) logged() string {
	n.logLock.Lock()
	defer n.logLock.Unlock()
	return n.log.String()
}

func (n *node) dial() *wire.Client { return wire.Dial(n.t, testenv.Addr(n.port)) }

func (n *node) saw(kind events.Kind, text string) bool {
	return slices.ContainsFunc(n.events.History(), func(e events.Event) bool {
		return e.Kind == kind && strings.Contains(e.Payload(), text)
	})
}

func (n *node) await(kind events.Kind, text string) {
	n.t.Helper()
	testenv.Eventually(n.t, fmt.Sprintf("%s says %q", kind, text), func() bool { return n.saw(kind, text) })
}

// awaitReplicas waits until the sentinel has seen so many replicas in sync.
func (n *node) awaitReplicas(count int) {
	n.t.Helper()
	testenv.Eventually(n.t, "the replicas are known", func() bool {
		n.hub.Lock()
		defer n.hub.Unlock()
		g, _ := n.machine.Group("m")
		linked := 0
		for _, r := range g.Replicas {
			if r.Info.LinkUp {
				linked++
			}
		}
		return linked == count
	})
}

func monitorLine(port, quorum int) string {
	return fmt.Sprintf("sentinel monitor m 127.0.0.1 %d %d", port, quorum)
}

// startPair starts a real master and its replica, both with the given options.
func startPair(t *testing.T, options ...string) (master, replica *testenv.Redis) {
	master = testenv.StartRedis(t, options...)
	replica = testenv.StartRedis(t, append(options, "--replicaof", "127.0.0.1", strconv.Itoa(master.Port))...)
	return master, replica
}

// quickToFailOver has a group replace a dead master at once, and a slow one never.
func quickToFailOver(lines ...string) []string {
	return append(lines, "sentinel refused-after-milliseconds m 10", "sentinel down-after-milliseconds m 20000")
}
