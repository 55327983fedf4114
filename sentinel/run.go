// Package sentinel is a supervisor that clients, servers and Redis Sentinels all
// take for Redis Sentinel 7.0.
//
// Every decision is made by the state machine in internal/core. This package is
// the shell around it: sockets, DNS, the state on disk, and the commands.
package sentinel

import (
	"os"
	"runtime"

	"github.com/redis/go-redis/v9/logging"

	"github.com/picket-ha/picket/internal/process/cmdline"
	"github.com/picket-ha/picket/internal/process/daemon"
)

// Main runs picket-sentinel with a command line like os.Args, and returns its
// exit status.
func Main(argv []string) int { return cmdline.Sentinel(Run, argv) }

// Run is the sentinel as a role of a process. It returns after a signal or a
// SHUTDOWN command. It is for Picket's own binaries, which alone can make its
// argument; other programs call Main.
func Run(p *daemon.Process) error {
	if p.OwnsRuntime() {
		tuneRuntime()
	}
	s, err := start(p.Settings, p.Log, environment{fs: p.Files, network: p.Network, hubLock: p.Lock})
	if err != nil {
		return err
	}
	defer s.close()
	p.Ready()
	select {
	case received := <-p.Signals:
		p.Log.Info("shutting down", "signal", received)
	case <-s.shutdown:
		p.Log.Info("shutting down at a client's request")
	case <-p.Life.Done():
	}
	p.Stopping()
	return nil
}

func tuneRuntime() {
	// go-redis would print a line for each connection that fails.
	logging.Disable()
	// The work is thousands of tiny steps under one lock. With more threads, much
	// of the CPU time goes on waking them.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
}
