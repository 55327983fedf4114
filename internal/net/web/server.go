// Package web is the read-only HTTP port of a server or sentinel.
package web

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/process/settings"
)

const (
	// MaxConnections bounds the open connections. One more is closed at once.
	MaxConnections = 128

	maxHeaderBytes = 16 << 10
	readTimeout    = 5 * time.Second
	writeTimeout   = 15 * time.Second
	idleTimeout    = 30 * time.Second
)

// Server owns the listeners of http-port.
type Server struct {
	listeners []net.Listener
	routes    *http.ServeMux
	log       hclog.Logger
	open      atomic.Int64
	workers   sync.WaitGroup
}

// Listen opens http-port. Requests wait until Serve.
func Listen(current *settings.Settings, log hclog.Logger) (*Server, error) {
	listeners, err := transport.ListenPlain(current.HTTPBind, current.HTTPPort, current.TCPBacklog)
	if err != nil {
		return nil, fmt.Errorf("http-port: %w", err)
	}
	return &Server{listeners: listeners, routes: http.NewServeMux(), log: log}, nil
}

// Handle serves a path, written as for http.ServeMux, to GET and HEAD.
func (s *Server) Handle(path string, handler http.HandlerFunc) { s.routes.Handle(path, handler) }

// Close gives up the port of a server that will not be served.
func (s *Server) Close() {
	for _, l := range s.listeners {
		l.Close()
	}
}

// Serve answers requests until ctx ends. When it returns, no handler is looking
// at the process any more.
func (s *Server) Serve(ctx context.Context) {
	for _, l := range s.listeners {
		server := &http.Server{
			Handler:        guard{next: s.routes, loopback: l.Addr().(*net.TCPAddr).IP.IsLoopback()},
			ReadTimeout:    readTimeout,
			WriteTimeout:   writeTimeout,
			IdleTimeout:    idleTimeout,
			MaxHeaderBytes: maxHeaderBytes,
			BaseContext:    func(net.Listener) context.Context { return ctx },
			ConnState:      s.count,
			ErrorLog:       s.log.StandardLogger(&hclog.StandardLoggerOptions{ForceLevel: hclog.Warn}),

			DisableGeneralOptionsHandler: true,
		}
		context.AfterFunc(ctx, func() { server.Close() })
		s.log.Info("serving HTTP", "address", l.Addr().String())
		s.workers.Go(func() {
			if err := server.Serve(l); ctx.Err() == nil {
				s.log.Error("no longer serving HTTP", "address", l.Addr().String(), "error", err)
			}
		})
	}
	s.workers.Wait()
}

// count hears of a new connection in the accepting goroutine, so before Serve
// can return.
func (s *Server) count(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		s.workers.Add(1)
		open := s.open.Add(1)
		if open > MaxConnections {
			conn.Close()
		}
	case http.StateClosed:
		s.open.Add(-1)
		s.workers.Done()
	}
}
