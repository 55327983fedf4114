package simnet

import (
	"context"
	"net"
	"net/netip"
	"os"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/picket-ha/picket/internal/net/network"
)

// Linux sends a SYN again after a second, then at doubling intervals.
const (
	firstSynRetry = time.Second
	lastSynRetry  = 64 * time.Second
)

// Host is one process's view of the network, on a machine with one address.
type Host struct {
	net  *Net
	ip   netip.Addr
	name string

	stalled, dead bool
	busy          bool // its Processor is taken
	resumed       sync.Cond
	sockets       map[*socket]struct{}
	lastPort      uint16
	// dials counts those to each address, which tells their sockets apart.
	dials map[netip.AddrPort]int64
}

var _ network.Network = (*Host)(nil)

// Attach returns a new process's view of the network.
func (n *Net) Attach(ip netip.Addr, name string) *Host {
	h := &Host{net: n, ip: ip, name: name, sockets: map[*socket]struct{}{}, dials: map[netip.AddrPort]int64{}}
	h.resumed.L = &n.lock
	return h
}

// Hostname implements network.Network.
func (h *Host) Hostname() string { return h.name }

// IsLocal implements network.Network.
func (h *Host) IsLocal(ip netip.Addr) bool {
	return ip == h.ip || ip.IsUnspecified() || ip == netip.AddrFrom4([4]byte{127, 0, 0, 1})
}

// HasSockets implements network.Network.
func (h *Host) HasSockets() bool { return false }

// SetStalled stops or continues the process. Its kernel goes on accepting
// connections and data meanwhile, but the process sees nothing and says nothing.
func (h *Host) SetStalled(stalled bool) {
	h.net.lock.Lock()
	defer h.net.lock.Unlock()
	h.stalled = stalled
	if stalled {
		return
	}
	h.resumed.Broadcast()
	for s := range h.sockets {
		s.release()
	}
}

// AwaitRunning blocks while the process is stalled.
func (h *Host) AwaitRunning() {
	h.net.lock.Lock()
	defer h.net.lock.Unlock()
	h.awaitRunning()
}

func (h *Host) awaitRunning() {
	for h.stalled {
		h.resumed.Wait()
	}
}

// Processor returns a lock for the process to work under. It cannot be taken
// during a stall. While it is held the process hears from none of its clients,
// whose goroutines would otherwise queue on mutexes and stop the clock.
func (h *Host) Processor() sync.Locker { return (*processor)(h) }

type processor Host

func (p *processor) Lock() {
	p.net.lock.Lock()
	defer p.net.lock.Unlock()
	(*Host)(p).awaitIdle()
	p.busy = true
}

func (p *processor) Unlock() {
	p.net.lock.Lock()
	defer p.net.lock.Unlock()
	p.busy = false
	p.resumed.Broadcast()
}

func (h *Host) awaitIdle() {
	for h.stalled || h.busy {
		h.resumed.Wait()
	}
}

// Exit ends the process: its kernel closes its connections.
func (h *Host) Exit() { h.end((*socket).close) }

// Vanish ends the machine: its peers hear nothing until they send to it.
func (h *Host) Vanish() { h.end((*socket).forget) }

func (h *Host) end(drop func(*socket)) {
	h.net.lock.Lock()
	defer h.net.lock.Unlock()
	for s := range h.sockets {
		s.unsent = s.unsent[:s.released] // What it wrote while stalled was never written.
	}
	h.dead, h.stalled = true, false
	h.resumed.Broadcast()
	for s := range h.sockets {
		drop(s)
	}
	for _, l := range h.net.listeners {
		if l.host == h {
			l.close()
		}
	}
}

// pause lets time pass, and then waits out a stall.
func (h *Host) pause(ctx context.Context, span time.Duration) error {
	timer := time.NewTimer(span)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	h.AwaitRunning()
	return ctx.Err()
}

// Lookup implements network.Network. The resolver is never cut off.
func (h *Host) Lookup(ctx context.Context, host string) ([]netip.Addr, error) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{ip}, nil
	}
	if err := h.pause(ctx, h.net.delay(identify(h.name+host))); err != nil {
		return nil, &net.DNSError{UnwrapErr: err, Err: err.Error(), Name: host, IsTimeout: true}
	}
	h.net.lock.Lock()
	defer h.net.lock.Unlock()
	if ip, found := h.net.names[host]; found {
		return []netip.Addr{ip}, nil
	}
	return nil, &net.DNSError{Err: "no such host", Name: host, IsNotFound: true}
}

// Dial implements network.Network.
func (h *Host) Dial(ctx context.Context, address string, options network.DialOptions) (net.Conn, error) {
	remote, err := h.resolve(ctx, address)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: err}
	}
	h.net.lock.Lock()
	h.dials[remote]++
	id := identify(h.name+address, h.dials[remote])
	h.net.lock.Unlock()

	for wait, retry := 2*h.net.delay(id), firstSynRetry; err == nil; wait, retry = retry, 2*retry {
		err = h.pause(ctx, wait)
		if err != nil {
			break
		}
		var s *socket
		s, err = h.connect(remote, id, options)
		if s != nil {
			return s, nil
		}
		if err == nil && retry > lastSynRetry {
			err = os.NewSyscallError("connect", syscall.ETIMEDOUT)
		}
	}
	return nil, &net.OpError{Op: "dial", Net: "tcp", Addr: net.TCPAddrFromAddrPort(remote), Err: err}
}

func (h *Host) resolve(ctx context.Context, address string) (netip.AddrPort, error) {
	host, service, err := net.SplitHostPort(address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	port, err := strconv.ParseUint(service, 10, 16)
	if err != nil {
		return netip.AddrPort{}, err
	}
	found, err := h.Lookup(ctx, host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	return netip.AddrPortFrom(found[0], uint16(port)), nil
}

// connect sends one SYN. It returns nothing at all if that goes unanswered.
func (h *Host) connect(remote netip.AddrPort, id uint64, options network.DialOptions) (*socket, error) {
	h.net.lock.Lock()
	defer h.net.lock.Unlock()
	switch fate, l := h.net.route(h.ip, remote.Addr()), h.net.listeners[remote]; {
	case h.dead:
		return nil, net.ErrClosed
	case fate == Rejected, fate == Delivered && l == nil:
		return nil, os.NewSyscallError("connect", syscall.ECONNREFUSED)
	case fate == Dropped, len(l.queue) > l.backlog:
		return nil, nil
	default:
		h.lastPort++
		local := netip.AddrPortFrom(h.ip, 1<<15|h.lastPort)
		near, far := h.newSocket(id, local, remote), l.host.newSocket(^id, remote, local)
		near.peer, far.peer, far.accepted = far, near, true
		near.keepAlive(options.KeepAlive)
		l.queue = append(l.queue, far)
		l.changed.Broadcast()
		return near, nil
	}
}
