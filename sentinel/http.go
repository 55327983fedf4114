package sentinel

import (
	"github.com/picket-ha/picket/internal/net/web"
	"github.com/picket-ha/picket/sentinel/internal/proxy"
	"github.com/picket-ha/picket/sentinel/internal/status"
)

// listenForHTTP serves http-port, if it is set.
func (s *sentinel) listenForHTTP() error {
	current := s.hub.Settings.Current()
	if current.HTTPPort == 0 {
		return nil
	}
	server, err := web.Listen(current, s.hub.Log)
	if err != nil {
		return err
	}
	status.Serve(server, s.observe)
	s.workers.Go(func() { server.Serve(s.ctx) })
	return nil
}

// observe only copies under the lock, so that being watched delays no failover.
func (s *sentinel) observe() *status.Snapshot {
	s.hub.Lock()
	defer s.hub.Unlock()
	snapshot := &status.Snapshot{
		Now: s.hub.Now(), ID: s.machine.ID(), Info: s.hub.Info.Render([]byte("server"), []byte("clients"), []byte("stats"), []byte("cpu")),
		Tilt: !s.machine.TiltSince().IsZero(), Unsaved: s.machine.Version() != s.savedVersion,
		Groups: s.machine.Groups(), History: s.events.History(), Records: s.journal.Records(),
		Proxies: map[string][]proxy.Stats{},
	}
	for _, p := range s.proxies {
		snapshot.Proxies[p.group] = append(snapshot.Proxies[p.group], p.Stats())
	}
	return snapshot
}
