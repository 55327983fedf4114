package group

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/picket-ha/picket/internal/drill/network"
	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/drill/remote"
)

const (
	logName = "output.log"
	// markerName marks a folder as made here, and so as safe to empty.
	markerName   = ".picket-drill"
	pollInterval = 5 * time.Millisecond
	logTailBytes = 2 << 10
)

// Node is one server or sentinel, over any number of runs of its process.
// One goroutine at a time may start, stop or freeze it; any may ask about it.
type Node struct {
	// Name is "server-1", "sentinel-2" and so on.
	Name string
	// Program may be changed between runs, to rehearse an upgrade.
	Program Program
	// Addr and Port are where the other nodes and clients reach this one.
	Addr string
	Port int
	// Direct reaches the node whatever partitions there are.
	Direct remote.Endpoint
	// Host is the node's machine in a partitionable group.
	Host       network.Host
	Dir        string
	ConfigFile string

	group       *Group
	sentinel    bool
	directPort  int
	firstConfig string
	conn        *remote.Conn
	proxies     []*network.Proxy
	unfollow    func()

	mu      sync.Mutex
	process *process.Process
	frozen  bool
}

func (n *Node) String() string { return n.Name }

// IsSentinel tells a sentinel from a server.
func (n *Node) IsSentinel() bool { return n.sentinel }

// Conn returns a shared connection to the node that no partition affects.
func (n *Node) Conn() *remote.Conn { return n.conn }

// LogFile returns the path of all that the node has printed, over all its runs.
func (n *Node) LogFile() string { return filepath.Join(n.Dir, logName) }

// Command returns the program and arguments that run the node.
func (n *Node) Command() []string {
	return slices.Concat([]string{n.Program.Path}, n.Program.Args, []string{n.ConfigFile}, n.Program.Flags)
}

// Process returns the node's latest run, or nil before the first.
func (n *Node) Process() *process.Process {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.process
}

// Running reports whether the node's process exists, frozen or not.
func (n *Node) Running() bool {
	p := n.Process()
	return p != nil && p.Running()
}

// Awake reports whether the node runs and is not frozen.
func (n *Node) Awake() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.process != nil && n.process.Running() && !n.frozen
}

// Start runs the node on its folder as it stands, and waits until it answers
// and has loaded its data.
func (n *Node) Start(ctx context.Context) error {
	if err := n.Launch(ctx); err != nil {
		return err
	}
	return n.await(ctx, func(info remote.Fields, err error) error {
		if info["loading"] == "1" {
			return errors.New("it is loading")
		}
		return err
	})
}

// Launch is Start without the wait for the data.
func (n *Node) Launch(ctx context.Context) error {
	if n.Running() {
		return fmt.Errorf("%s is already running", n)
	}
	n.detach()
	command := n.Command()
	p, err := process.Start(process.Spec{Path: command[0], Args: command[1:], Env: n.Program.Env, Dir: n.Dir, Log: n.LogFile()})
	if err != nil {
		return fmt.Errorf("start %s: %w", n, err)
	}
	n.mu.Lock()
	n.process, n.frozen = p, false
	n.mu.Unlock()
	if err := n.await(ctx, func(_ remote.Fields, err error) error { return err }); err != nil {
		return err
	}
	return n.attach(ctx, p)
}

// await polls INFO until ready accepts it. An error reply counts as an answer,
// since a config may well deny INFO to the group's own connection.
func (n *Node) await(ctx context.Context, ready func(remote.Fields, error) error) error {
	var exit error
	err := remote.Poll(ctx, pollInterval, func() error {
		if !n.Running() {
			exit = fmt.Errorf("%s exited at start; its log ends:\n%s", n, process.Tail(n.LogFile(), logTailBytes))
			return nil
		}
		info, err := n.conn.Info(ctx)
		if remote.Answered(err) {
			return nil
		}
		return ready(info, err)
	})
	if err != nil {
		return fmt.Errorf("wait for %s: %w", n, err)
	}
	return exit
}

// attach gives a new run its proxy, and a sentinel its place in the journal.
func (n *Node) attach(ctx context.Context, p *process.Process) (err error) {
	if n.group.Partitionable {
		proxy, err := n.group.Network.Listen(n.Host, n.Addr, n.Direct.Addr)
		if err != nil {
			return fmt.Errorf("proxy for %s: %w", n, err)
		}
		n.proxies = append(n.proxies, proxy)
		go func() {
			<-p.Exited()
			proxy.Refuse()
		}()
	}
	if n.sentinel {
		n.unfollow, err = n.group.Events.Follow(ctx, n.Name, n.Direct)
	}
	return err
}

// detach lets go of a run that has ended.
func (n *Node) detach() {
	if n.unfollow != nil {
		n.unfollow()
		n.unfollow = nil
	}
	if len(n.proxies) > 0 {
		n.proxies[len(n.proxies)-1].Refuse()
	}
	n.conn.Close()
}

// Kill is kill -9. It returns when the process is gone.
func (n *Node) Kill() {
	if p := n.Process(); p != nil {
		p.Kill()
	}
	n.detach()
}

// Terminate sends SIGTERM and waits for the process to exit with status 0.
func (n *Node) Terminate(ctx context.Context) error {
	if !n.Awake() {
		return fmt.Errorf("%s is frozen or not running", n)
	}
	p := n.Process()
	err := p.Signal(syscall.SIGTERM)
	if err == nil {
		err = p.Wait(ctx)
	}
	if err != nil {
		return fmt.Errorf("terminate %s: %w", n, err)
	}
	n.detach()
	return nil
}

// Freeze is SIGSTOP: the node's sockets stay open, and nothing answers.
func (n *Node) Freeze() { n.setFrozen(true, syscall.SIGSTOP) }

// Thaw is SIGCONT.
func (n *Node) Thaw() { n.setFrozen(false, syscall.SIGCONT) }

func (n *Node) setFrozen(frozen bool, signal syscall.Signal) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.process != nil && n.process.Signal(signal) == nil {
		n.frozen = frozen
	}
}

// Wipe kills the node and makes it a new machine at the same address: no data,
// no state, and the config file that it began with. Only the log is kept.
func (n *Node) Wipe() error {
	n.Kill()
	entries, err := os.ReadDir(n.Dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if name := entry.Name(); name != logName && name != markerName {
			err = errors.Join(err, os.RemoveAll(filepath.Join(n.Dir, name)))
		}
	}
	return errors.Join(err, os.WriteFile(n.ConfigFile, []byte(n.firstConfig), 0o600))
}

// install makes the node's folder. One that an earlier group left is reused
// and emptied; anybody else's is refused.
func (n *Node) install(config string) error {
	marker := filepath.Join(n.Dir, markerName)
	err := os.Mkdir(n.Dir, 0o700)
	if errors.Is(err, fs.ErrExist) {
		_, err = os.Stat(marker)
		if err != nil {
			return fmt.Errorf("%s exists and no drill made it: move it, or choose another folder", n.Dir)
		}
	}
	if err != nil {
		return err
	}
	if err := os.WriteFile(marker, nil, 0o600); err != nil {
		return err
	}
	n.firstConfig = config
	return n.Wipe()
}
