package simnet

import (
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"

	"github.com/picket-ha/picket/internal/net/network"
)

type listener struct {
	host    *Host
	address netip.AddrPort
	backlog int

	queue   []*socket
	closed  bool
	changed sync.Cond
}

// Listen implements network.Network.
func (h *Host) Listen(host string, port int, options network.ListenOptions) (net.Listener, error) {
	h.net.lock.Lock()
	defer h.net.lock.Unlock()
	l := &listener{host: h, address: netip.AddrPortFrom(h.ip, uint16(port)), backlog: options.Backlog}
	l.changed.L = &h.net.lock
	var errno syscall.Errno
	switch {
	case h.dead, host != "*" && host != h.ip.String():
		errno = syscall.EADDRNOTAVAIL
	case h.net.listeners[l.address] != nil:
		errno = syscall.EADDRINUSE
	default:
		h.net.listeners[l.address] = l
		return l, nil
	}
	return nil, &net.OpError{Op: "listen", Net: "tcp", Addr: l.Addr(), Err: os.NewSyscallError("bind", errno)}
}

func (l *listener) Addr() net.Addr { return net.TCPAddrFromAddrPort(l.address) }

func (l *listener) Accept() (net.Conn, error) {
	l.host.net.lock.Lock()
	defer l.host.net.lock.Unlock()
	for ; ; l.changed.Wait() {
		l.host.awaitRunning()
		if l.closed {
			return nil, net.ErrClosed
		}
		if len(l.queue) > 0 {
			first := l.queue[0]
			l.queue = l.queue[1:]
			return first, nil
		}
	}
}

func (l *listener) Close() error {
	l.host.net.lock.Lock()
	defer l.host.net.lock.Unlock()
	l.close()
	return nil
}

func (l *listener) close() {
	if l.closed {
		return
	}
	l.closed = true
	delete(l.host.net.listeners, l.address)
	for _, s := range l.queue {
		s.close()
	}
	l.changed.Broadcast()
}
