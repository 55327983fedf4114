package transport

import (
	"errors"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// A port that is both the plain and the TLS one lets a group move to TLS with no
// change of address. The first byte of a connection tells which it speaks.
const (
	// handshakeRecord starts every TLS connection, and no command.
	handshakeRecord = 0x16
	// sniffTime is the silence after which a connection is taken for a plain one.
	sniffTime = time.Second
	// maxSniffing bounds those that wait for that. More stay in the kernel's backlog.
	maxSniffing = 1024
)

// serveEither waits only for a free slot.
func (s *Server) serveEither(accepted net.Conn, slots chan struct{}) {
	slots <- struct{}{}
	s.acceptors.Go(func() {
		defer func() { <-slots }()
		if err := s.serve(sniff(accepted)); err != nil {
			s.log.Warn("cannot serve a connection", "error", err)
		}
	})
}

// sniff leaves errors to the first real read, which meets them again.
func sniff(conn net.Conn) (unread net.Conn, secure bool) {
	_ = conn.SetReadDeadline(time.Now().Add(sniffTime))
	defer conn.SetReadDeadline(time.Time{}) //nolint:errcheck // See above.
	first := make([]byte, 1)
	socket, isSocket := conn.(rawConn)
	if !isSocket {
		n, _ := conn.Read(first)
		return &hijacked{conn, first[:n]}, first[0] == handshakeRecord
	}
	// An event loop takes the bare socket, so the byte must stay in it.
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Read(func(fd uintptr) bool {
			_, _, err := unix.Recvfrom(int(fd), first, unix.MSG_PEEK)
			return !errors.Is(err, unix.EAGAIN)
		})
	}
	return conn, first[0] == handshakeRecord
}
