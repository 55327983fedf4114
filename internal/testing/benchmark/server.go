package main

import (
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/remote"
)

// server is a server of the lab. If the run has failed, it may never have started.
type server struct {
	*lab
	node *group.Node
	// conn waits longer for a reply than the node's own.
	conn *remote.Conn
}

// start runs a server with no save points, as a drill's group of one.
func (l *lab) start(core string, flags ...string) *server {
	program := l.program.With("enable-debug-command yes", "auto-aof-rewrite-percentage 0", "client-output-buffer-limit replica 0 0 0")
	program.Path, program.Args, program.Flags = "taskset", []string{"-c", core, program.Path}, flags
	s := &server{lab: l, node: new(group.Node)}
	g, err := group.New(group.Options{Servers: program.Times(1)})
	if err == nil {
		s.node = g.Servers[0]
		l.nodes, l.cleanups = append(l.nodes, s.node), append(l.cleanups, g.Close)
	}
	s.conn = s.dial()
	l.cleanups = append(l.cleanups, s.conn.Close)
	l.check(err)
	s.run()
	return s
}

// run starts the process on its folder as that stands, and waits until it has loaded its data.
func (s *server) run() {
	if s.ctx.Err() == nil {
		s.check(s.node.Start(s.ctx))
	}
}

func (s *server) kill() {
	if s.node.Running() {
		s.node.Kill()
	}
	s.conn.Close()
}

func (s *server) addr() string { return s.node.Addr }
func (s *server) port() string { return strconv.Itoa(s.node.Port) }

func (s *server) dial() *remote.Conn {
	return remote.Endpoint{Addr: s.addr(), Timeout: experimentTimeout}.Open()
}

func (s *server) do(args ...string) string {
	reply, err := s.conn.Do(s.ctx, args...).Result()
	s.check(err)
	return fmt.Sprint(reply)
}

func (s *server) info() remote.Fields {
	fields, err := s.conn.Info(s.ctx)
	s.check(err)
	return fields
}

func (s *server) await(field, want string) {
	s.check(remote.Poll(s.ctx, pollInterval, func() error {
		if got := s.info()[field]; got != want {
			return fmt.Errorf("%s is %q, not %q", field, got, want)
		}
		return nil
	}))
}

func (s *server) follow(master *server) {
	s.do("REPLICAOF", "127.0.0.1", master.port())
	s.await("master_link_status", "up")
}

func (s *server) cpuSeconds() float64 {
	fields := s.info()
	system, _ := strconv.ParseFloat(fields["used_cpu_sys"], 64)
	user, _ := strconv.ParseFloat(fields["used_cpu_user"], 64)
	return system + user
}

// memory returns the bytes of the resident set that no file backs. That leaves
// out the program and its libraries, whose pages the kernel shares and can drop.
func (s *server) memory() float64 {
	if s.ctx.Err() != nil {
		return 0
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.node.Process().Pid()))
	s.check(err)
	bytes, err := unbackedBytes(string(status))
	s.check(err)
	return bytes
}

func unbackedBytes(status string) (bytes float64, err error) {
	fields := remote.ParseFields(status, "\n", ":")
	for _, name := range []string{"RssAnon", "RssShmem"} {
		var kilobytes float64
		if _, err := fmt.Sscanf(fields[name], "%f kB", &kilobytes); err != nil {
			return 0, fmt.Errorf("%s in the server's status: %w", name, err)
		}
		bytes += kilobytes * 1024
	}
	return bytes, nil
}

// settledMemory gives the server a moment to return what it has freed.
func (s *server) settledMemory() float64 {
	s.check(remote.Sleep(s.ctx, 1500*time.Millisecond))
	return s.memory()
}
