package sim

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"path"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/testing/grouptest/play"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
	"github.com/picket-ha/picket/internal/testing/grouptest/simnet"
)

const (
	// The data folder is the root, since `dir` is checked on the real system.
	dataFolder   = "/"
	configFolder = "/simulated-config/"
	configPath   = configFolder + "node.conf"
)

// world is a play.World in memory.
type world struct {
	scenario scenario.Scenario
	net      *simnet.Net
	began    time.Time
	log      io.Writer
	level    hclog.Level
	// roles are the processes that have yet to return, killed ones included.
	roles sync.WaitGroup

	lock    sync.Mutex
	random  *rand.Rand
	disks   map[scenario.Node]*memfs.FS
	clients map[netip.Addr]*simnet.Host
}

func newWorld(s scenario.Scenario, log io.Writer, level hclog.Level) *world {
	w := &world{
		scenario: s, net: simnet.New(s.Seed, s.Setup.Latency), began: time.Now(), log: log, level: level,
		random: rand.New(rand.NewPCG(s.Seed, 1)), disks: map[scenario.Node]*memfs.FS{}, clients: map[netip.Addr]*simnet.Host{},
	}
	for _, n := range s.Setup.Nodes() {
		w.disks[n] = memfs.New(configFolder)
	}
	return w
}

func (w *world) print(who, text string) {
	fmt.Fprintf(w.log, "%10.6f %-9s %s\n", time.Since(w.began).Seconds(), who, strings.TrimSpace(text))
}

func (w *world) Logf(format string, args ...any) { w.print("==", fmt.Sprintf(format, args...)) }

func (w *world) disk(n scenario.Node) *memfs.FS {
	w.lock.Lock()
	defer w.lock.Unlock()
	return w.disks[n]
}

// takeDisk gives a node what a death leaves of its disk. A killed process goes
// on for a moment, and writes to the old one, which nobody reads.
func (w *world) takeDisk(n scenario.Node, how scenario.Kind) {
	w.lock.Lock()
	defer w.lock.Unlock()
	if how == scenario.PowerCut {
		w.disks[n] = w.disks[n].Crash(w.random)
	} else {
		w.disks[n] = w.disks[n].Kill()
	}
}

func (w *world) WriteConfig(n scenario.Node, text string) error {
	return vfs.Replace(w.disk(n), configPath, []byte(text), 0o600)
}

func (w *world) Files(n scenario.Node) (map[string]string, error) {
	files := map[string]string{}
	for name, content := range w.disk(n).Files() {
		if !strings.HasPrefix(name, configFolder) {
			files[strings.TrimPrefix(name, dataFolder)] = content
		}
	}
	return files, nil
}

func (w *world) Wipe(n scenario.Node) error {
	config := w.disk(n).Files()[configPath]
	w.lock.Lock()
	w.disks[n] = memfs.New(configFolder)
	w.lock.Unlock()
	return w.WriteConfig(n, config)
}

func (w *world) SetDiskFull(n scenario.Node, full bool) error {
	room := int64(-1)
	if full {
		room = 0
	}
	w.disk(n).SetRoom(room)
	return nil
}

// diskHook makes the config read-only if it should be, and has a vote or a promise
// take time to reach the disk. Other files are synced with a mutex held.
func (w *world) diskHook(n scenario.Node, host *simnet.Host) memfs.Hook {
	readOnly := w.scenario.Setup.ConfigFileOf(n) == scenario.ReadOnly
	syncTime := time.Millisecond + time.Duration(n.Index)*371*time.Microsecond
	return func(op memfs.Op, name string) error {
		if readOnly && strings.HasPrefix(name, configFolder) {
			return syscall.EROFS
		}
		if op == memfs.Sync && (n.Sentinel || strings.Contains(path.Base(name), "quorum-")) {
			time.Sleep(syncTime)
			host.AwaitRunning()
		}
		return nil
	}
}

func (w *world) SetNetwork(state play.Network) error {
	w.net.Configure(func(from, to netip.Addr) simnet.Fate {
		if slices.Contains(state.Silent, from) || slices.Contains(state.Silent, to) {
			return simnet.Dropped
		}
		for _, cut := range state.Cuts {
			a, b := cut.Sides[0], cut.Sides[1]
			crosses := slices.Contains(a, from) && slices.Contains(b, to) || slices.Contains(b, from) && slices.Contains(a, to)
			if crosses && cut.Resets {
				return simnet.Rejected
			} else if crosses {
				return simnet.Dropped
			}
		}
		return simnet.Delivered
	}, state.Names)
	return nil
}

func (w *world) Dial(ctx context.Context, from netip.Addr, to netip.AddrPort) (net.Conn, error) {
	w.lock.Lock()
	if w.clients[from] == nil {
		w.clients[from] = w.net.Attach(from, from.String())
	}
	host := w.clients[from]
	w.lock.Unlock()
	return host.Dial(ctx, to.String(), network.DialOptions{KeepAlive: -1})
}
