// Package server assembles the data server from its subsystems, and runs it.
// To see how they work together, start with path.go.
package server

import (
	"context"
	"slices"
	"sync"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/command/debugcmd"
	"github.com/picket-ha/picket/internal/command/diagnostics"
	"github.com/picket-ha/picket/internal/command/tracking"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/ha/consensus/host"
	"github.com/picket-ha/picket/internal/ha/role"
	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/net/tlsconfig"
	"github.com/picket-ha/picket/internal/net/web"
	"github.com/picket-ha/picket/internal/persistence"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/scripting"
)

// Options are what a server takes from its surroundings.
type Options struct {
	Settings *settings.Store
	Log      hclog.Logger
	Clock    clock.Clock
	Files    vfs.FS
	Network  network.Network
}

// Server is one data server.
type Server struct {
	Hub         *session.Hub
	Engine      *engine.Engine
	Persistence *persistence.Manager

	files    vfs.FS
	tls      *tlsconfig.Provider
	shutdown shutdown
	debug    *debugcmd.Debug
	monitors *diagnostics.Monitors
	slowLog  *diagnostics.SlowLog
	latency  *diagnostics.Latency
	tracker  *tracking.Tracker
	role     *role.Replicator
	quorum   *host.Mode
	web      *web.Server // nil unless http-port is set
	scripts  *scripting.Scripts

	// Subsystems add to these while the server is assembled. Loaders run in
	// order once it listens, and closers in reverse; both without the hub's lock.
	loaders []func(context.Context) error
	closers []func()

	workers sync.WaitGroup
}

// New assembles a server. It does nothing until Listen and Serve.
func New(options Options) (*Server, error) {
	hub := session.NewHub(options.Settings, command.Server(), options.Log, options.Clock, options.Network)
	s := &Server{
		Hub:    hub,
		Engine: engine.New(hub, session.NewRandom()),
		files:  options.Files,
	}
	hub.Steps, s.Engine.Steps, hub.FlushOrder = path{s}, path{s}, new(session.FlushOrder)
	s.shutdown.done = make(chan struct{})
	var err error
	s.tls, err = tlsconfig.New(options.Settings, options.Log)
	if err != nil {
		return nil, err
	}
	// Each may use those before it.
	for _, install := range []func() error{
		s.installCommands,
		s.installOperations,
		s.installScripting,
		s.installPersistence,
		s.installReplication,
		s.installShutdown,
	} {
		if err := install(); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// Listen opens the server's ports. Connections wait until Serve has loaded, unless
// that takes long. Redis reads no request during a brief start either, so whatever
// waits for the port and then sends a command expects it to work.
func (s *Server) Listen() error {
	s.Engine.Loading = true
	s.Hub.DelayAccepting()
	if err := s.listenHTTP(); err != nil {
		return err
	}
	err := s.Hub.Listen(s.tls.Server)
	if err != nil && s.web != nil {
		s.web.Close()
	}
	return err
}

// Serve loads the data, calls ready, and serves until a shutdown has succeeded
// or ctx ends. The end of ctx stops the server as it stands, saving nothing.
func (s *Server) Serve(ctx context.Context, ready func()) error {
	ctx, stop := context.WithCancel(ctx)
	defer s.close()
	defer stop()
	s.workers.Go(func() { s.tls.Follow(ctx) })
	if s.web != nil {
		s.workers.Go(func() { s.web.Serve(ctx) })
	}
	s.workers.Go(func() {
		select {
		case <-s.shutdown.done:
			stop()
		case <-ctx.Done():
		}
		s.scripts.SetPatience(scripting.Stopping)
	})

	for _, load := range s.loaders {
		if err := load(ctx); ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
	}
	s.Hub.Do(s.Engine.FinishLoading)
	s.Hub.StartAccepting()
	s.Hub.Log.Info("ready to accept connections")
	ready()
	<-ctx.Done()
	return nil
}

func (s *Server) close() {
	s.Hub.Do(s.closeShutdown)
	s.workers.Wait()
	s.Hub.Close()
	for _, closeSubsystem := range slices.Backward(s.closers) {
		closeSubsystem()
	}
	s.Engine.Close()
}
