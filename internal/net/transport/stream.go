package transport

import (
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/picket-ha/picket/internal/net/transport/rawio"
)

const (
	// A read buffer starts small, for the sake of idle connections, and doubles
	// whenever a read fills it.
	minReadSize = 1 << 10
	maxReadSize = 64 << 10

	handshakeTimeout = 10 * time.Second
)

// streamSocket serves a net.Conn with one goroutine that reads, and another
// for as long as the socket is too full to write to.
type streamSocket struct {
	owner  *Conn
	plain  net.Conn
	raw    syscall.RawConn // nil on a network without sockets
	stream net.Conn        // plain, or TLS over it
	closed chan struct{}
	// interruption is spent by the reader if it needs none.
	interruption sync.Once
}

type rawConn interface {
	net.Conn
	SyscallConn() (syscall.RawConn, error)
}

func (s *Server) serveStream(plain net.Conn, secure *tls.Config) error {
	socket := &streamSocket{plain: plain, stream: plain, closed: make(chan struct{})}
	if withSocket, ok := plain.(rawConn); ok {
		raw, err := withSocket.SyscallConn()
		if err != nil {
			return errors.Join(err, plain.Close())
		}
		socket.raw = raw
	}
	if secure != nil {
		socket.stream = tls.Server(plain, secure)
	}
	socket.owner = s.newConn(plain, socket)
	socket.owner.accept()
	go func() {
		defer s.forget(socket.owner)
		socket.owner.service.Settle()
		if err := socket.handshake(); err != nil {
			s.log.Debug("TLS handshake failed", "client", plain.RemoteAddr().String(), "error", err)
			socket.owner.Close()
		}
		socket.read()
		socket.owner.endInput()
		<-socket.closed
	}()
	return nil
}

func (s *streamSocket) handshake() error {
	secure, ok := s.stream.(*tls.Conn)
	if !ok {
		return nil
	}
	timeout := time.AfterFunc(handshakeTimeout, s.owner.Close)
	defer timeout.Stop()
	return secure.Handshake()
}

func (s *streamSocket) read() {
	c := s.owner
	for buffer := make([]byte, minReadSize); ; {
		n, err := s.stream.Read(buffer)
		c.countRead(n)
		reading := c.deliver(buffer[:n])
		c.service.Settle()
		switch {
		case !reading:
			s.interruption.Do(func() {})
			_ = s.plain.SetReadDeadline(time.Time{})
			c.handOver(s.stream, s.closed)
			return
		case err != nil:
			return
		case n == len(buffer) && n < maxReadSize:
			buffer = make([]byte, 2*n)
		}
	}
}

func (s *streamSocket) redeliver() {
	go func() {
		if !s.owner.deliver(nil) {
			// A hijack needs the reader, which waits for input that may never come.
			s.interruption.Do(func() { _ = s.plain.SetReadDeadline(time.Unix(1, 0)) })
		}
		s.owner.service.Settle()
	}()
}

func (s *streamSocket) tryWrite(p []byte) (n int, err error) {
	if s.stream != s.plain || s.raw == nil {
		return 0, nil // only a bare socket takes part of a write
	}
	if closed := s.raw.Control(func(fd uintptr) { n, err = writeNow(int(fd), p) }); closed != nil {
		return 0, closed
	}
	return n, err
}

func writeNow(fd int, p []byte) (int, error) {
	n, err := rawio.Write(fd, p)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return 0, nil
	}
	return n, err
}

func (s *streamSocket) resumeWriting() { go s.owner.drain(s.stream.Write) }

// shut closes the plain socket: TLS's closing alert could block.
func (s *streamSocket) shut() {
	close(s.closed)
	_ = s.plain.Close()
}

func (s *streamSocket) control(use func(fd int)) {
	if s.raw == nil {
		use(noDescriptor)
		return
	}
	_ = s.raw.Control(func(fd uintptr) { use(int(fd)) })
}

func (s *streamSocket) detach() {}

func (s *streamSocket) expectMore() {}
