package server

import (
	"context"
	"errors"
	"strconv"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// serveWithSteps runs a server whose shutdown waits until it is cut short, and
// then fails to commit. It returns a channel that reports each wait.
func serveWithSteps(t *testing.T) (addr string, waiting <-chan struct{}) {
	port := testenv.Port(t)
	loaded, err := settings.Load([]string{
		"--port", strconv.Itoa(port), "--bind", "127.0.0.1", "--dir", t.TempDir(), "--shutdown-timeout", "600",
	})
	if err != nil {
		t.Fatal(err)
	}
	s, err := New(Options{Settings: settings.NewStore(loaded), Log: hclog.NewNullLogger(), Clock: clock.System{}, Files: vfs.OS{}, Network: network.System{}})
	if err != nil {
		t.Fatal(err)
	}
	waits := make(chan struct{}, 4)
	s.shutdown.waits = []func(context.Context, settings.ShutdownOptions){func(ctx context.Context, _ settings.ShutdownOptions) {
		waits <- struct{}{}
		<-ctx.Done()
	}}
	s.shutdown.commits = []func(settings.ShutdownOptions) error{
		func(settings.ShutdownOptions) error { return errors.New("disk full") },
	}
	if err := s.Listen(); err != nil {
		t.Fatal(err)
	}
	ready, served := make(chan struct{}), make(chan error)
	go func() { served <- s.Serve(t.Context(), func() { close(ready) }) }()
	t.Cleanup(func() {
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	<-ready
	return testenv.Addr(port), waits
}

func TestAShutdownThatIsAbortedOrFailsLeavesTheServerServing(t *testing.T) {
	addr, waiting := serveWithSteps(t)
	caller, other := wire.Dial(t, addr), wire.Dial(t, addr)
	failed := "-" + string(errShutdownFailed)
	other.Expect("SHUTDOWN ABORT", "-ERR No shutdown in progress.")
	caller.Send("SHUTDOWN")
	<-waiting
	other.Expect("SHUTDOWN ABORT", "+OK")
	caller.ExpectNext(failed)
	caller.Expect("SHUTDOWN NOW", failed)
	other.Expect("SET k v", "+OK")

	caller.Send("SHUTDOWN")
	<-waiting
	other.Send("SHUTDOWN", "NOW", "FORCE")
	caller.ExpectClosed()
	other.ExpectClosed()
}

func TestStoppingEndsAShutdownThatIsWaiting(t *testing.T) {
	addr, waiting := serveWithSteps(t)
	wire.Dial(t, addr).Send("SHUTDOWN")
	<-waiting
}
