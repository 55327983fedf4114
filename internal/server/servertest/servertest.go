// Package servertest runs a server inside a test's own process.
package servertest

import (
	"context"
	"strconv"
	"sync"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/server"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// Server is a running server that lives as long as a test.
type Server struct {
	*server.Server
	Port int
	Addr string

	t       testing.TB
	stop    context.CancelFunc
	stopped chan struct{}
}

// Options replace parts of a server's surroundings. The zero value has none replaced.
type Options struct {
	Clock clock.Clock
	Files vfs.FS
	// Port lets a server come back where another was.
	Port int
	// Assembled is called before the server listens.
	Assembled func(*server.Server)
}

// Start starts a server on a loopback port, in a new folder, with no save
// points and with DEBUG allowed. Arguments such as "--maxmemory", "1mb" follow
// those defaults, and so override them.
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	return StartWith(t, Options{}, args...)
}

// Dial starts a server and connects to it.
func Dial(t testing.TB, args ...string) *wire.Client {
	t.Helper()
	return Start(t, args...).Dial()
}

// StartWith is Start with options.
func StartWith(t testing.TB, options Options, args ...string) *Server {
	t.Helper()
	s, err := TryStart(t, options, args...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// TryStart is StartWith for a start that may fail.
func TryStart(t testing.TB, options Options, args ...string) (*Server, error) {
	if options.Clock == nil {
		options.Clock = clock.System{}
	}
	if options.Files == nil {
		options.Files = vfs.OS{}
	}
	if options.Port == 0 {
		options.Port = testenv.Port(t)
	}
	loaded, err := settings.Load(append([]string{
		"--port", strconv.Itoa(options.Port), "--bind", "127.0.0.1", "--dir", t.TempDir(), "--save", "",
		"--enable-debug-command", "yes", "--restart-grace-milliseconds", "0",
	}, args...))
	if err != nil {
		return nil, err
	}
	inner, err := server.New(server.Options{
		Settings: settings.NewStore(loaded), Log: newLog(t, options.Port), Clock: options.Clock, Files: options.Files,
		Network: network.System{},
	})
	if err != nil {
		return nil, err
	}
	if options.Assembled != nil {
		options.Assembled(inner)
	}
	if err := inner.Listen(); err != nil {
		return nil, err
	}

	ctx, stop := context.WithCancel(context.Background())
	s := &Server{inner, options.Port, testenv.Addr(options.Port), t, stop, make(chan struct{})}
	t.Cleanup(s.Stop)
	started := make(chan error, 2)
	go func() {
		defer close(s.stopped)
		started <- inner.Serve(ctx, func() { started <- nil })
	}()
	return s, <-started
}

// Dial connects a client.
func (s *Server) Dial() *wire.Client {
	s.t.Helper()
	return wire.Dial(s.t, s.Addr)
}

// Stop stops the server as it stands, without an orderly shutdown.
func (s *Server) Stop() {
	s.stop()
	<-s.stopped
}

// Stopped is closed once the server has stopped, as after SHUTDOWN.
func (s *Server) Stopped() <-chan struct{} { return s.stopped }

// testLog shows a server's log if the test fails.
type testLog struct {
	lock sync.Mutex
	text []byte
}

func (l *testLog) Write(p []byte) (int, error) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.text = append(l.text, p...)
	return len(p), nil
}

func (l *testLog) String() string {
	l.lock.Lock()
	defer l.lock.Unlock()
	return string(l.text)
}

func newLog(t testing.TB, port int) hclog.Logger {
	log := new(testLog)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("log of the server on port %d:\n%s", port, log)
		}
	})
	return hclog.New(&hclog.LoggerOptions{Output: log, Level: hclog.Debug})
}
