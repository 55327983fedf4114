package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/testing/grouptest/play"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

// diskSize is of memory, and is all taken only while a disk is full.
const diskSize = 48 << 20

// world is a play.World of real processes. Each machine is a loopback address
// and a small tmpfs. A power cut is no harder on a tmpfs than a kill.
type world struct {
	order
	resolver *resolver
	logFile  *os.File
	log      *log.Logger
}

func newWorld(o order) (*world, error) {
	// What follows would cut a real machine off from its network and its DNS.
	interfaces, err := net.Interfaces()
	if err != nil || slices.ContainsFunc(interfaces, func(i net.Interface) bool { return i.Flags&net.FlagUp != 0 }) {
		return nil, errors.Join(errors.New("this is not a new network namespace"), err)
	}
	w := &world{order: o}
	if err := errors.Join(command("ip", "link", "set", "lo", "up"), os.RemoveAll(o.Logs), os.MkdirAll(o.Logs, 0o750)); err != nil {
		return nil, err
	}
	for _, n := range o.Scenario.Setup.Nodes() {
		if err := w.makeDisk(n); err != nil {
			return nil, err
		}
	}
	w.resolver, err = startResolver(o.Logs)
	if err != nil {
		return nil, err
	}
	w.logFile, err = os.Create(filepath.Join(o.Logs, "faults.log"))
	if err != nil {
		return nil, err
	}
	w.log = log.New(w.logFile, "", log.Lmicroseconds)
	return w, nil
}

// close leaves the mounts and rules to end with their namespaces.
func (w *world) close() error { return errors.Join(w.resolver.close(), w.logFile.Close()) }

func command(name string, args ...string) error {
	if output, err := exec.Command(name, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s %s: %w: %s", name, strings.Join(args, " "), err, output)
	}
	return nil
}

// path is on a node's disk, which has the folders data, config, and mounted:
// config as the process sees it.
func (w *world) path(n scenario.Node, elements ...string) string {
	return filepath.Join(w.Logs, n.String(), filepath.Join(elements...))
}

func (w *world) makeDisk(n scenario.Node) error {
	if err := os.Mkdir(w.path(n), 0o750); err != nil {
		return err
	}
	if err := command("mount", "-t", "tmpfs", "-o", fmt.Sprintf("size=%d", diskSize), "tmpfs", w.path(n)); err != nil {
		return err
	}
	for _, folder := range []string{"data", "config", "mounted"} {
		if err := os.Mkdir(w.path(n, folder), 0o750); err != nil {
			return err
		}
	}
	options := "bind"
	if w.Scenario.Setup.ConfigFileOf(n) == scenario.ReadOnly {
		options += ",ro"
	}
	return command("mount", "-o", options, w.path(n, "config"), w.path(n, "mounted"))
}

func (w *world) Logf(format string, args ...any) { w.log.Printf(format, args...) }

func (w *world) WriteConfig(n scenario.Node, text string) error {
	return os.WriteFile(w.path(n, "config", "node.conf"), []byte(text), 0o600)
}

func (w *world) Files(n scenario.Node) (map[string]string, error) {
	files, data := map[string]string{}, os.DirFS(w.path(n, "data"))
	return files, fs.WalkDir(data, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var content []byte
			content, err = fs.ReadFile(data, name)
			files[name] = string(content)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil // A running server has replaced it.
		}
		return err
	})
}

func (w *world) Wipe(n scenario.Node) error {
	return errors.Join(os.RemoveAll(w.path(n, "data")), os.Mkdir(w.path(n, "data"), 0o750))
}

func (w *world) SetDiskFull(n scenario.Node, full bool) error {
	filler := w.path(n, "filler")
	if !full {
		return os.RemoveAll(filler)
	}
	if err := os.WriteFile(filler, make([]byte, diskSize+1), 0o600); !errors.Is(err, syscall.ENOSPC) {
		return errors.Join(errors.New("the disk did not fill"), err)
	}
	return nil
}

func (w *world) SetNetwork(state play.Network) error {
	w.resolver.names.Store(&state.Names)
	return command("nft", firewall(state))
}

func (w *world) Dial(ctx context.Context, from netip.Addr, to netip.AddrPort) (net.Conn, error) {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: from.AsSlice()}, KeepAlive: -1}
	return dialer.DialContext(ctx, "tcp", to.String())
}

func (w *world) Start(n scenario.Node, ip netip.Addr) (play.Process, error) {
	program := w.Server
	if n.Sentinel {
		program = w.Sentinel
	}
	started, err := process.Start(process.Spec{
		Path: program.Path, Log: w.path(n) + ".log",
		Args: slices.Concat([]string{w.path(n, "mounted", "node.conf")}, program.Flags,
			[]string{"--dir", w.path(n, "data"), "--bind", ip.String(), "--bind-source-addr", ip.String()}),
	})
	return &child{started, w, ip}, err
}

// child is a play.Process.
type child struct {
	*process.Process
	world *world
	ip    netip.Addr
}

func (c *child) note(err error) {
	if err != nil {
		c.world.Logf("%v", err)
	}
}

func (c *child) Terminate() { c.note(c.Signal(syscall.SIGTERM)) }

func (c *child) SetStalled(stalled bool) {
	if stalled {
		c.note(c.Signal(syscall.SIGSTOP))
	} else {
		c.note(c.Signal(syscall.SIGCONT))
	}
}

func (c *child) Kill(how scenario.Kind) {
	c.Process.Kill()
	if how != scenario.Kill {
		// Or the kernel would close them politely once the address is back.
		c.note(command("ss", "--tcp", "--kill", "src", c.ip.String()))
	}
}
