package transport

import (
	"crypto/tls"
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/net/network"
)

// acceptRetryDelay spaces out attempts while, say, file descriptors have run out.
const acceptRetryDelay = 50 * time.Millisecond

// Options are the parts of a Server that its owner supplies.
type Options struct {
	Service Service
	Network network.Network
	Meter   *Meter
	Log     hclog.Logger
	// TLS returns the configuration for a new connection to the TLS port.
	TLS func() *tls.Config
	// KeepAlive returns the idle time before TCP probes a peer, or zero for never.
	KeepAlive func() time.Duration
	// Loops is how many event loops share the connections that are not TLS. With
	// none, or on a system other than Linux, each has a goroutine of its own.
	Loops int
}

// Server accepts connections for a Service.
type Server struct {
	options Options
	log     hclog.Logger

	listenLock sync.Mutex
	listeners  []listener
	endpoints  Endpoints
	acceptors  sync.WaitGroup

	chunks  sync.Pool
	loops   []*loop
	adopted atomic.Uint64

	connsLock sync.Mutex
	conns     map[*Conn]struct{}
	workers   sync.WaitGroup
}

// NewServer returns a server that does not listen yet.
func NewServer(options Options) (*Server, error) {
	s := &Server{options: options, log: options.Log, conns: map[*Conn]struct{}{}}
	if !options.Network.HasSockets() {
		return s, nil
	}
	for range options.Loops {
		l, err := newLoop(s)
		if errors.Is(err, errors.ErrUnsupported) {
			break
		}
		if err != nil {
			s.Close()
			return nil, err
		}
		s.loops = append(s.loops, l)
	}
	return s, nil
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
	listeners, err := listenAll(s.options.Network, endpoints)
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
	for _, l := range s.loops {
		l.stop()
	}
	s.loops = nil
}

func (s *Server) acceptFrom(l listener) {
	sniffing := make(chan struct{}, maxSniffing)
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
		if l.either {
			s.serveEither(accepted, sniffing)
		} else if err := s.serve(accepted, l.secure); err != nil {
			s.log.Warn("cannot serve a connection", "error", err)
		}
	}
}

func (s *Server) serve(accepted net.Conn, secure bool) error {
	switch {
	case secure:
		return s.serveStream(accepted, s.options.TLS())
	case len(s.loops) == 0:
		return s.serveStream(accepted, nil)
	}
	return s.loops[s.adopted.Add(1)%uint64(len(s.loops))].adopt(accepted.(rawConn))
}

// newConn returns a connection that the server waits for until forget.
func (s *Server) newConn(accepted net.Conn, socket socket) *Conn {
	conn := &Conn{
		RemoteAddr: accepted.RemoteAddr(),
		LocalAddr:  accepted.LocalAddr(),
		socket:     socket,
		service:    s.options.Service,
		meter:      s.options.Meter,
		chunks:     &s.chunks,
	}
	s.workers.Add(1)
	s.connsLock.Lock()
	defer s.connsLock.Unlock()
	s.conns[conn] = struct{}{}
	return conn
}

func (s *Server) forget(conn *Conn) {
	s.connsLock.Lock()
	defer s.connsLock.Unlock()
	delete(s.conns, conn)
	s.workers.Done()
}
