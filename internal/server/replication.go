package server

import (
	"slices"

	"github.com/picket-ha/picket/internal/command/debugcmd"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/ha/consensus/host"
	"github.com/picket-ha/picket/internal/ha/role"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/process/settings"
)

func (s *Server) installReplication() error {
	r, err := role.New(role.Options{Engine: s.Engine, Persistence: s.Persistence, Files: s.files, TLS: s.tls})
	if err != nil {
		return err
	}
	s.debug.Add("change-repl-id", debugcmd.Subcommand{
		Summary: "Gives the data a new replication ID, with no past.",
		Run: func(c *engine.Call) error {
			r.Node().Disown()
			c.Reply.OK()
			return nil
		},
	})
	s.role, s.scripts.Role = r, r
	s.Hub.Info.Add(info.Replication, func(w *info.Writer) {
		if probing := s.scripts.ProbingTime(); probing > 0 {
			w.Int64("busy_ping_milliseconds", probing.Milliseconds())
		}
	})
	s.loaders = append(s.loaders, r.Start)
	s.closers = append(s.closers, r.Close)
	s.shutdown.waits = append(s.shutdown.waits, r.PrepareToStop)
	// The stream must stand still before anything is saved.
	s.shutdown.commits = slices.Insert(s.shutdown.commits, 0, func(settings.ShutdownOptions) error {
		r.Stop()
		return nil
	})
	return s.installQuorum(r)
}

func (s *Server) installQuorum(r *role.Replicator) error {
	mode, err := host.New(r)
	if err != nil {
		return err
	}
	s.quorum = mode
	s.loaders = append(s.loaders, mode.Start)
	s.closers = append(s.closers, mode.Close)
	s.shutdown.commits = slices.Insert(s.shutdown.commits, 0, func(settings.ShutdownOptions) error {
		mode.Stop()
		return nil
	})
	return nil
}
