package transport

import (
	"crypto/tls"
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// acceptRetryDelay spaces out attempts while, say, file descriptors have run out.
const acceptRetryDelay = 50 * time.Millisecond

// Options are the parts of a Server that its owner supplies.
type Options struct {
	Service Service
	Meter   *Meter
	Log     hclog.Logger
	// TLS returns the configuration for a new connection to the TLS port.
	TLS func() *tls.Config
	// KeepAlive returns the idle time before TCP probes a peer, or zero for never.
	KeepAlive func() time.Duration
}

// Server accepts connections for a Service.
type Server struct {
	options Options
	log     hclog.Logger

	listenLock sync.Mutex
	listeners  []listener
	endpoints  Endpoints
	acceptors  sync.WaitGroup

	connsLock sync.Mutex
	conns     map[*Conn]struct{}
	workers   sync.WaitGroup
}

// NewServer returns a server that does not listen yet.
func NewServer(options Options) *Server {
	return &Server{options: options, log: options.Log, conns: map[*Conn]struct{}{}}
}

// Listen moves the server to endpoints. If that fails it stays where it was.
func (s *Server) Listen(endpoints Endpoints) error {
	s.listenLock.Lock()
	defer s.listenLock.Unlock()
	wasListening := len(s.listeners) > 0
	closeAll(s.listeners)
	s.listeners = nil
	err := s.open(endpoints)
	if err != nil && wasListening {
		return errors.Join(err, s.open(s.endpoints))
	}
	return err
}

func (s *Server) open(endpoints Endpoints) error {
	listeners, err := listenAll(endpoints)
	if err != nil {
		return err
	}
	s.listeners, s.endpoints = listeners, endpoints
	for _, l := range listeners {
		s.acceptors.Go(func() { s.acceptFrom(l) })
	}
	return nil
}

// Close stops listening, closes every connection, and waits for their handlers
// to be told.
func (s *Server) Close() {
	s.listenLock.Lock()
	closeAll(s.listeners)
	s.listeners = nil
	s.listenLock.Unlock()
	s.acceptors.Wait()

	s.connsLock.Lock()
	conns := slices.Collect(maps.Keys(s.conns))
	s.connsLock.Unlock()
	for _, conn := range conns {
		conn.Close()
	}
	s.workers.Wait()
}

func (s *Server) acceptFrom(l listener) {
	for failing := false; ; {
		accepted, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			if !failing {
				s.log.Warn("cannot accept connections", "error", err)
			}
			failing = true
			time.Sleep(acceptRetryDelay)
			continue
		}
		failing = false
		if tcp, ok := accepted.(*net.TCPConn); ok {
			idle := s.options.KeepAlive()
			// Fails only if the peer has gone already, which the first read reports.
			_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{
				Enable: idle > 0, Idle: idle, Interval: max(idle/3, time.Second), Count: 3,
			})
		}
		var secure *tls.Config
		if l.secure {
			secure = s.options.TLS()
		}
		s.serveStream(accepted.(rawConn), secure)
	}
}

func (s *Server) newConn(accepted net.Conn, socket socket) *Conn {
	return &Conn{
		RemoteAddr: accepted.RemoteAddr(),
		LocalAddr:  accepted.LocalAddr(),
		socket:     socket,
		service:    s.options.Service,
		meter:      s.options.Meter,
	}
}

func (s *Server) accept(conn *Conn) {
	s.connsLock.Lock()
	s.conns[conn] = struct{}{}
	s.connsLock.Unlock()

	conn.inputLock.Lock()
	conn.handler = conn.service.Accept(conn)
	conn.inputLock.Unlock()
	conn.service.Settle()
}

func (s *Server) forget(conn *Conn) {
	s.connsLock.Lock()
	defer s.connsLock.Unlock()
	delete(s.conns, conn)
}
