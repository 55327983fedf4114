package release

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/daemon"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/server"
	"github.com/picket-ha/picket/internal/testing/grouptest/simnet"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/sample"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
	"github.com/picket-ha/picket/sentinel"
)

// A process's files are in filesDir/COMMIT/GROUP/PROCESS, and each group has a holdingsFile.
const (
	filesDir     = "testdata/files"
	holdingsFile = "holdings.json"

	asynchronous = "asynchronous"
	quorumMode   = "quorum"
)

// holdings is what a process of the release held when it stopped, and so what
// this tree must show when it starts from that process's folder.
type holdings struct {
	Config   string
	Sentinel bool `json:",omitempty"`
	Addr     string
	// Replies has what ask returned for each command, and Info some fields of INFO.
	Replies map[string]string
	Info    map[string]string  `json:",omitempty"`
	Data    sample.Description `json:",omitempty"`
}

func (h holdings) port() uint16 { return netip.MustParseAddrPort(h.Addr).Port() }

func TestTheLastReleaseHasBeenRecorded(t *testing.T) {
	if _, err := os.Stat(filepath.Join(filesDir, Commit)); err != nil {
		t.Fatalf("%v; the package's comment says how to record it", err)
	}
}

// Each process starts alone, so that no other can give it what it failed to read.
func TestEachFolderOpensWhole(t *testing.T) {
	eachGroup(t, "*", func(t *testing.T, g recordedGroup) {
		for name, held := range g.held {
			t.Run(name, func(t *testing.T) { expectHoldings(t, g, name, held) })
		}
	})
}

func expectHoldings(t *testing.T, g recordedGroup, name string, held holdings) {
	c := start(t, newHost(t), g.copy(t, name), held)
	for field, want := range held.Info {
		if got := c.Info(field); got != want {
			t.Errorf("%s is %q, want %q", field, got, want)
		}
	}
	data := c
	if held.Info["quorum_group"] != "" {
		// A member serves no data by itself, so a second copy leaves quorum mode.
		dir := g.copy(t, name)
		must(t, os.Remove(filepath.Join(dir, fmt.Sprintf("quorum-%d.state", held.port()))))
		data = start(t, newHost(t), dir, held, "--quorum-members", "")
	}
	for question, want := range held.Replies {
		asked := c
		if strings.HasPrefix(question, "FUNCTION") {
			asked = data
		}
		if got := ask(asked, question); got != want {
			t.Errorf("%s:\n got %s\nwant %s", question, got, want)
		}
	}
	if !held.Sentinel {
		sample.Expect(t, data, held.Data)
	}
}

// A write is taken only once the master has the replicas that its state file
// counts, or a majority of members.
func TestAGroupResumesFromItsFiles(t *testing.T) {
	eachGroup(t, "*", func(t *testing.T, g recordedGroup) {
		host := newHost(t)
		var servers []*wire.Client
		for name, held := range g.held {
			if !held.Sentinel {
				servers = append(servers, start(t, host, g.copy(t, name), held))
			}
		}
		testenv.Eventually(t, "a server takes a write", func() bool {
			return slices.ContainsFunc(servers, func(c *wire.Client) bool { return !c.Do("SET", "resumed", "yes").IsError() })
		})
		for _, c := range servers {
			testenv.Eventually(t, "every server has the write", func() bool { return c.Do("GET", "resumed").Text == "yes" })
		}
		field := "sync_full"
		if filepath.Base(g.dir) == quorumMode {
			// The members stopped at different offsets, and no file has the stream between.
			field = "quorum_possible_loss_term"
		}
		for _, c := range servers {
			if got := c.Info(field); got != "0" {
				t.Errorf("%s is %q, want 0", field, got)
			}
		}
	})
}

// The history in a master's state file shows only when its data is gone: by
// that, it knows a replica which holds what it has lost.
func TestAMasterKnowsItsHistoryFromTheStateFileAlone(t *testing.T) {
	eachGroup(t, asynchronous, func(t *testing.T, g recordedGroup) {
		const master, replica = "server-2", "server-1"
		dir, host := g.copy(t, master), newHost(t)
		must(t, os.Remove(filepath.Join(dir, "dump.rdb")))
		c := start(t, host, dir, g.held[master])
		position := g.held[replica].Info
		offset, err := strconv.Atoi(position["master_repl_offset"])
		must(t, err)
		dial(t, host, g.held[master].Addr).Send("PSYNC", position["master_replid"], strconv.Itoa(offset+1))
		testenv.Eventually(t, "the master finds itself behind", func() bool { return c.Info("restart_state") == "behind" })
	})
}

// No command shows a sentinel's current epoch or its last vote, but what it saves does.
func TestASentinelSavesAllThatItRead(t *testing.T) {
	eachGroup(t, asynchronous, func(t *testing.T, g recordedGroup) {
		for name, held := range g.held {
			if !held.Sentinel {
				continue
			}
			dir := g.copy(t, name)
			file := stateFile(dir, held)
			before := spell(readConfig(t, file))
			start(t, newHost(t), dir, held).Must("SENTINEL", "FLUSHCONFIG")
			after := spell(readConfig(t, file))
			for _, line := range before {
				if strings.HasPrefix(line, "sentinel ") && !slices.Contains(after, line) {
					t.Errorf("%s lost %q", name, line)
				}
			}
		}
	})
}

func spell(lines []conf.Line) (spelled []string) {
	for _, line := range lines {
		spelled = append(spelled, line.Name+" "+conf.Join(line.Args...))
	}
	return spelled
}

type recordedGroup struct {
	dir  string
	held map[string]holdings
}

// eachGroup runs a subtest for the groups of every release whose names match a pattern.
func eachGroup(t *testing.T, pattern string, test func(*testing.T, recordedGroup)) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(filesDir, "*", pattern, holdingsFile))
	if len(paths) == 0 {
		t.Fatalf("no group is recorded: %v", err)
	}
	for _, path := range paths {
		g := recordedGroup{dir: filepath.Dir(path)}
		text, err := os.ReadFile(path)
		must(t, err)
		must(t, json.Unmarshal(text, &g.held))
		t.Run(strings.TrimPrefix(g.dir, filesDir+"/"), func(t *testing.T) { test(t, g) })
	}
}

// copy returns a folder with a process's files, in which it may write.
func (g recordedGroup) copy(t *testing.T, name string) string {
	t.Helper()
	dir, held := t.TempDir(), g.held[name]
	must(t, os.CopyFS(dir, os.DirFS(filepath.Join(g.dir, name))))
	// Git does not keep the mode that made a sentinel write a state file.
	if config := filepath.Join(dir, held.Config); stateFile(dir, held) != config {
		must(t, os.Chmod(config, 0o400))
	}
	return dir
}

// stateFile returns a sentinel's state file if the folder has one, or else the config.
func stateFile(dir string, held holdings) string {
	path := filepath.Join(dir, fmt.Sprintf("sentinel-%d.state", held.port()))
	if _, err := os.Stat(path); err != nil {
		return filepath.Join(dir, held.Config)
	}
	return path
}

// newHost returns a machine on a simulated network. The files name the ports
// that they were recorded on, which on this machine may be anybody's.
func newHost(t *testing.T) *simnet.Host {
	host := simnet.New(1, 50*time.Microsecond).Attach(netip.MustParseAddr("127.0.0.1"), "localhost")
	t.Cleanup(host.Exit)
	return host
}

// start runs this tree's server or sentinel on a folder, and returns a client
// once it has loaded the files.
func start(t *testing.T, host *simnet.Host, dir string, held holdings, flags ...string) *wire.Client {
	t.Helper()
	role, args := sentinel.Run, append([]string{filepath.Join(dir, held.Config), "--dir", dir}, flags...)
	if !held.Sentinel {
		// A master must not get past the wait for its replicas by giving up.
		role, args = server.Run, append(args, "--restart-confirm-timeout", "3600")
	}
	loaded, err := settings.Source{Args: args, Sentinel: held.Sentinel}.Load()
	must(t, err)
	log := hclog.New(&hclog.LoggerOptions{Name: held.Addr, Output: t.Output()})
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		if err := role(daemon.Simulated(loaded, log, nil, daemon.Machine{Files: vfs.OS{}, Network: host, Life: t.Context()})); err != nil {
			t.Errorf("the process at %s ended: %v", held.Addr, err)
		}
	}()
	t.Cleanup(func() { <-exited })
	c := dial(t, host, held.Addr)
	testenv.Eventually(t, "the files are loaded", func() bool { return c.Info("loading") != "1" })
	return c
}

func dial(t *testing.T, host *simnet.Host, addr string) (c *wire.Client) {
	t.Helper()
	testenv.Eventually(t, addr+" listens", func() bool {
		conn, err := host.Dial(t.Context(), addr, network.DialOptions{})
		if err == nil {
			c = wire.New(t, conn)
		} else if t.Failed() {
			t.Fatal(err)
		}
		return err == nil
	})
	return c
}

// ask returns a reply, less what a sentinel learns only from live instances.
func ask(c *wire.Client, question string) string {
	words := strings.Fields(question)
	reply := c.Must(words...)
	stored := map[string][]string{
		"MASTERS":   {"name", "ip", "port", "quorum", "config-epoch", "down-after-milliseconds", "failover-timeout", "parallel-syncs"},
		"REPLICAS":  {"ip", "port"},
		"SENTINELS": {"ip", "port", "runid"},
	}[words[1]]
	if stored == nil {
		return reply.String()
	}
	var instances []string
	for _, instance := range reply.Items {
		var fields []string
		for _, field := range stored {
			fields = append(fields, field+"="+instance.Field(field).Text)
		}
		instances = append(instances, strings.Join(fields, " "))
	}
	slices.Sort(instances)
	return strings.Join(instances, "; ")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
