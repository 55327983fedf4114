package simnet

import (
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"
)

// bufferSize bounds what waits at each end of each direction.
const bufferSize = 64 << 10

// socket is one end of a connection, as its process sees it.
type socket struct {
	host          *Host
	id            uint64
	local, remote netip.AddrPort
	peer          *socket
	accepted      bool
	sender

	received []byte
	// peerDone is set by the peer's FIN, and broken by a reset or a timeout.
	peerDone bool
	broken   syscall.Errno
	closed   bool

	readable, writable condition
}

// condition is something to wait for until a deadline.
type condition struct {
	sync.Cond
	deadline time.Time
	timer    *time.Timer
}

func (c *condition) expired() bool { return !c.deadline.IsZero() && !time.Now().Before(c.deadline) }

// wait sets a timer only now, since most deadlines are never waited for.
func (c *condition) wait() {
	if !c.deadline.IsZero() {
		if c.timer == nil {
			c.timer = time.AfterFunc(time.Hour, c.wake)
		}
		c.timer.Reset(time.Until(c.deadline))
		defer c.timer.Stop()
	}
	c.Wait()
}

func (c *condition) wake() {
	c.L.Lock()
	defer c.L.Unlock()
	c.Broadcast()
}

func (c *condition) setDeadline(t time.Time) error {
	c.L.Lock()
	defer c.L.Unlock()
	c.deadline = t
	c.Broadcast()
	return nil
}

func (h *Host) newSocket(id uint64, local, remote netip.AddrPort) *socket {
	s := &socket{host: h, id: id, local: local, remote: remote}
	s.readable.L, s.writable.L = &h.net.lock, &h.net.lock
	h.sockets[s] = struct{}{}
	return s
}

func (s *socket) LocalAddr() net.Addr  { return net.TCPAddrFromAddrPort(s.local) }
func (s *socket) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(s.remote) }

func (s *socket) SetReadDeadline(t time.Time) error  { return s.readable.setDeadline(t) }
func (s *socket) SetWriteDeadline(t time.Time) error { return s.writable.setDeadline(t) }

func (s *socket) SetDeadline(t time.Time) error {
	_ = s.SetReadDeadline(t) // Neither fails.
	return s.SetWriteDeadline(t)
}

func (s *socket) fail(op string, err error) error {
	return &net.OpError{Op: op, Net: "tcp", Source: s.LocalAddr(), Addr: s.RemoteAddr(), Err: err}
}

func (s *socket) Read(p []byte) (int, error) {
	s.host.net.lock.Lock()
	defer s.host.net.lock.Unlock()
	for ; ; s.readable.wait() {
		if s.accepted {
			s.host.awaitIdle()
		}
		s.host.awaitRunning()
		switch {
		case s.closed:
			return 0, s.fail("read", net.ErrClosed)
		case s.readable.expired():
			return 0, s.fail("read", os.ErrDeadlineExceeded)
		case len(s.received) > 0 || len(p) == 0:
			n := copy(p, s.received)
			s.received = consume(s.received, n)
			s.peer.schedule() // It may be waiting for room.
			return n, nil
		case s.peerDone:
			return 0, io.EOF
		case s.broken != 0:
			return 0, s.fail("read", os.NewSyscallError("read", s.broken))
		}
	}
}

func consume(buffer []byte, n int) []byte { return buffer[:copy(buffer, buffer[n:])] }

// Write does not wait out a stall, since its caller may hold a mutex that others
// want. What it takes then is kept back instead.
func (s *socket) Write(p []byte) (written int, _ error) {
	s.host.net.lock.Lock()
	defer s.host.net.lock.Unlock()
	for ; ; s.writable.wait() {
		switch {
		case s.closed:
			return written, s.fail("write", net.ErrClosed)
		case s.writable.expired():
			return written, s.fail("write", os.ErrDeadlineExceeded)
		case s.broken != 0:
			return written, s.fail("write", os.NewSyscallError("write", s.broken))
		}
		n := min(len(p)-written, bufferSize-len(s.unsent))
		s.unsent = append(s.unsent, p[written:written+n]...)
		s.release()
		written += n
		if written == len(p) {
			return written, nil
		}
	}
}

func (s *socket) Close() error {
	s.host.net.lock.Lock()
	defer s.host.net.lock.Unlock()
	if s.closed {
		return s.fail("close", net.ErrClosed)
	}
	s.close()
	return nil
}

func (s *socket) close() {
	s.closed = true
	s.release()
	s.readable.Broadcast()
	s.writable.Broadcast()
}

// forget closes the socket with no word to the peer.
func (s *socket) forget() {
	s.breakOff(syscall.ECONNABORTED)
	s.close()
}
