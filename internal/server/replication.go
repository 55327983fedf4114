package server

import (
	"slices"

	"github.com/picket-ha/picket/internal/replicator"
	"github.com/picket-ha/picket/internal/settings"
)

func (s *Server) installReplication() error {
	r, err := replicator.New(replicator.Options{Engine: s.Engine, Files: s.files, TLS: s.tls})
	if err != nil {
		return err
	}
	s.loaders = append(s.loaders, r.Start)
	s.closers = append(s.closers, r.Close)
	s.shutdown.waits = append(s.shutdown.waits, r.PrepareToStop)
	// The stream must stand still before anything is saved.
	s.shutdown.commits = slices.Insert(s.shutdown.commits, 0, func(settings.ShutdownOptions) error {
		r.Stop()
		return nil
	})
	return nil
}
