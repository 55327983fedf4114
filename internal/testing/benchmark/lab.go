package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/net/ports"
)

// The server under test has a core to itself. All else shares the other.
const (
	serverCore = "0"
	clientCore = "1"
)

const (
	experimentTimeout = 20 * time.Minute
	pollInterval      = 2 * time.Millisecond
	// levelGrowth is the most that a cost for each unit may rise by, and count as level.
	levelGrowth = 1.5
)

// lab is one run of one experiment on one binary. The first error ends the run:
// it cancels the context, so that every later step returns at once.
type lab struct {
	ctx      context.Context
	fail     context.CancelCauseFunc
	binary   string
	dir      string
	scale    float64
	giveTurn func()
	running  []*process.Process
	readings []reading
	cleanups []func()
}

func pinSelf(ctx context.Context) error {
	if out, err := exec.CommandContext(ctx, "taskset", "-a", "-p", "-c", clientCore, strconv.Itoa(os.Getpid())).CombinedOutput(); err != nil {
		return fmt.Errorf("taskset: %w: %s", err, out)
	}
	return nil
}

func conduct(ctx context.Context, e experiment, l *lab) ([]reading, error) {
	dir, err := os.MkdirTemp("", "picket-benchmark-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	ctx, stop := remote.WithTimeout(ctx, experimentTimeout)
	defer stop()
	l.dir = dir
	l.ctx, l.fail = context.WithCancelCause(ctx)
	defer l.fail(nil)

	e.run(l)
	for _, cleanup := range l.cleanups {
		cleanup()
	}
	return l.readings, context.Cause(l.ctx)
}

// pass lets the other binary's run have a turn. This one's servers are stopped
// meanwhile, so that work which they have put off still counts against them.
func (l *lab) pass() {
	l.signalAll(syscall.SIGSTOP)
	l.giveTurn()
	l.signalAll(syscall.SIGCONT)
}

func (l *lab) signalAll(signal syscall.Signal) {
	for _, p := range l.running {
		if p.Running() {
			l.check(p.Signal(signal))
		}
	}
}

func (l *lab) check(err error) bool {
	if err != nil {
		l.fail(err)
	}
	return l.ctx.Err() == nil
}

func (l *lab) record(name string, value float64, goal target) {
	l.readings = append(l.readings, reading{name, value, goal})
}

// recordGrowth compares the last two figures whose names end alike, which are
// costs for each unit at a size and at ten times that.
func (l *lab) recordGrowth(suffix, name string) {
	var costs []float64
	for _, r := range slices.Backward(l.readings) {
		if strings.HasSuffix(r.name, suffix) {
			costs = append(costs, r.value)
		}
	}
	if len(costs) >= 2 {
		l.record("Growth: "+name, costs[0]/costs[1], atMost(levelGrowth))
	}
}

func (l *lab) scaled(size int) int { return max(int(float64(size)*l.scale), 1) }

// server is a running server.
type server struct {
	*lab
	pid  int
	port string
	dir  string
	conn *remote.Conn
	kill func()
}

// start runs a server with no save points, in a new folder unless args name one.
func (l *lab) start(core string, args ...string) *server {
	s := &server{lab: l, conn: remote.Endpoint{}.Open(), kill: func() {}}
	lease, err := ports.Reserve()
	if !l.check(err) {
		return s
	}
	s.port = strconv.Itoa(lease.Port)
	s.dir = filepath.Join(l.dir, s.port)
	s.conn = s.dial()
	l.cleanups = append(l.cleanups, lease.Release, s.conn.Close)
	l.check(os.MkdirAll(s.dir, 0o700))

	log := filepath.Join(s.dir, "log")
	running, err := process.Start(process.Spec{Path: "taskset", Log: log, Args: append([]string{
		"-c", core, l.binary, "--port", s.port, "--bind", "127.0.0.1", "--dir", s.dir, "--save", "",
		"--repl-diskless-sync-delay", "0", "--enable-debug-command", "yes", "--auto-aof-rewrite-percentage", "0",
		"--client-output-buffer-limit", "replica", "0", "0", "0",
	}, args...)})
	if err != nil {
		l.fail(err)
		return s
	}
	s.kill, s.pid, l.running = running.Kill, running.Pid(), append(l.running, running)
	l.cleanups = append(l.cleanups, s.kill)
	l.check(remote.Poll(l.ctx, pollInterval, func() error {
		if !running.Running() {
			l.fail(errors.New("the server ended:\n" + process.Tail(log, 2000)))
		}
		// A connection that failed to dial backs off, so each try has a new one.
		probe := s.dial()
		defer probe.Close()
		return probe.Do(l.ctx, "DBSIZE").Err()
	}))
	return s
}

func (s *server) addr() string { return "127.0.0.1:" + s.port }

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

func (s *server) cpuSeconds() float64 {
	fields := s.info()
	system, _ := strconv.ParseFloat(fields["used_cpu_sys"], 64)
	user, _ := strconv.ParseFloat(fields["used_cpu_user"], 64)
	return system + user
}

func (s *server) resident() float64 { return float64(s.info().Int("used_memory_rss")) }

// anonymous is the part of the resident set that no file backs, and so leaves out the program.
func (s *server) anonymous() (bytes float64) {
	status, err := os.ReadFile("/proc/" + strconv.Itoa(s.pid) + "/status")
	if _, rest, _ := strings.Cut(string(status), "RssAnon:"); s.check(err) {
		_, err = fmt.Sscan(rest, &bytes)
		s.check(err)
	}
	return bytes * 1024
}

// settledResident gives the server a moment to return what it has freed.
func (s *server) settledResident() float64 {
	s.check(remote.Sleep(s.ctx, 1500*time.Millisecond))
	return s.resident()
}

func (s *server) follow(master *server) {
	s.do("REPLICAOF", "127.0.0.1", master.port)
	s.await("master_link_status", "up")
}

func seconds(work func()) float64 {
	started := time.Now()
	work()
	return time.Since(started).Seconds()
}
