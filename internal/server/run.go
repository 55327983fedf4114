package server

import (
	"context"
	"syscall"

	"github.com/picket-ha/picket/internal/clock"
	"github.com/picket-ha/picket/internal/daemon"
	"github.com/picket-ha/picket/internal/heap"
	"github.com/picket-ha/picket/internal/vfs"
)

// Run is the server's role in a process.
func Run(process *daemon.Process) error {
	s, err := New(Options{Settings: process.Settings, Log: process.Log, Clock: clock.System{}, Files: vfs.OS{}})
	if err != nil {
		return err
	}
	s.Hub.Supervisor = process.Supervisor()
	if err := s.Listen(); err != nil {
		return err
	}
	process.Started()

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go s.obeySignals(ctx, process)
	go heap.Govern(ctx, s.usedMemory)
	defer process.Stopping()
	return s.Serve(ctx, process.Ready)
}

func (s *Server) usedMemory() int64 {
	s.Hub.Lock()
	defer s.Hub.Unlock()
	return s.Engine.UsedMemory()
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
