package server

import (
	"github.com/picket-ha/picket/internal/command/debugcmd"
	"github.com/picket-ha/picket/internal/command/dumpcmd"
	"github.com/picket-ha/picket/internal/persistence"
	"github.com/picket-ha/picket/internal/process/settings"
)

func (s *Server) installPersistence() error {
	s.Persistence = persistence.New(s.Engine, s.files, &s.scripts.Libraries)
	s.loaders = append(s.loaders, s.Persistence.Load)
	s.shutdown.commits = append(s.shutdown.commits, s.saveForExit)
	s.closers = append(s.closers, s.Persistence.Close, dumpcmd.Register(s.Engine, s.tls.Client).Close)
	s.debug.Add("reload", debugcmd.Subcommand{
		Syntax: "[MERGE] [NOFLUSH] [NOSAVE]", MaxArgs: 3, Summary: "Saves a snapshot and loads it back.", Run: s.Persistence.DebugReload,
	})
	s.debug.Add("loadaof", debugcmd.Subcommand{Summary: "Empties the data and replays the AOF.", Run: s.Persistence.DebugLoadAOF})
	return nil
}

func (s *Server) saveForExit(options settings.ShutdownOptions) error {
	if err := s.Persistence.Shutdown(options); err != nil {
		return err
	}
	s.role.Saved()
	return nil
}
