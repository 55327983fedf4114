package server

import "github.com/picket-ha/picket/internal/scripting"

func (s *Server) installScripting() error {
	s.scripts = scripting.Install(s.Engine, s.monitors.Show)
	return nil
}
