package server

import (
	"context"
	"runtime"
	"syscall"

	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/process/daemon"
	"github.com/picket-ha/picket/internal/store/heap"
)

// Run is the server's role in a process.
func Run(process *daemon.Process) error {
	// An event loop keeps its processor while it waits in the kernel. With none to
	// spare, replication and timers would wait for the runtime to take it away.
	if loops := process.Settings.Current().IOThreads; process.OwnsRuntime() && runtime.GOMAXPROCS(0) <= loops {
		runtime.GOMAXPROCS(loops + 1)
	}
	s, err := New(Options{Settings: process.Settings, Log: process.Log, Clock: clock.System{}, Files: process.Files, Network: process.Network})
	if err != nil {
		return err
	}
	s.Hub.Supervisor = process.Supervisor()
	s.Hub.UseLock(process.Lock)
	if err := s.Listen(); err != nil {
		return err
	}
	process.Started()

	ctx, stop := context.WithCancel(process.Life)
	defer stop()
	go s.obeySignals(ctx, process)
	if process.OwnsRuntime() {
		go heap.Govern(ctx, s.measureData)
	}
	defer process.Stopping()
	return s.Serve(ctx, process.Ready)
}

func (s *Server) measureData() heap.Data {
	s.Hub.Lock()
	defer s.Hub.Unlock()
	return heap.Data{Total: s.Engine.UsedMemory(), OnHeap: s.Engine.Keys.OnHeap()}
}

func (s *Server) obeySignals(ctx context.Context, process *daemon.Process) {
	for {
		select {
		case <-ctx.Done():
			return
		case signal := <-process.Signals:
			process.Log.Warn("received a signal", "signal", signal.String())
			if current := process.Settings.Current(); signal == syscall.SIGINT {
				s.Shutdown(current.ShutdownOnSigint)
			} else {
				s.Shutdown(current.ShutdownOnSigterm)
			}
		}
	}
}
