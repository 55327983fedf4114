package network

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// lookupPatience is how long DNS may hold up a connection that could do without it.
	lookupPatience = 200 * time.Millisecond
	lookupLimit    = 10 * time.Second
	maxRemembered  = 1024
)

// Redialer goes back to a name's last address while the name does not resolve,
// so that an outage of DNS is no outage of the servers. It is safe for concurrent use.
type Redialer struct {
	Network Network

	lock sync.Mutex
	last map[string]netip.AddrPort
}

// Dial connects to host:port.
func (r *Redialer) Dial(ctx context.Context, address string, options DialOptions) (net.Conn, error) {
	host, _, _ := net.SplitHostPort(address) // The network reports a bad one.
	if _, err := netip.ParseAddr(host); err == nil {
		return r.Network.Dial(ctx, address, options)
	}
	if last := r.recall(address); last.IsValid() && !r.resolvesPromptly(ctx, host, address) {
		return r.Network.Dial(ctx, last.String(), options)
	}
	conn, err := r.Network.Dial(ctx, address, options)
	if err == nil {
		peer, _ := netip.ParseAddrPort(conn.RemoteAddr().String()) // An invalid one counts as none.
		r.remember(address, peer)
	}
	return conn, err
}

// resolvesPromptly lets a slow lookup finish in the background, so that a later
// connection still follows the name if it has moved.
func (r *Redialer) resolvesPromptly(ctx context.Context, host, address string) bool {
	resolved := make(chan bool, 1)
	go func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lookupLimit)
		defer cancel()
		ips, err := r.Network.Lookup(ctx, host)
		if err == nil && !slices.Contains(ips, r.recall(address).Addr()) {
			r.remember(address, netip.AddrPort{})
		}
		resolved <- err == nil
	}()
	select {
	case ok := <-resolved:
		return ok
	case <-time.After(lookupPatience):
		return false
	}
}

func (r *Redialer) recall(address string) netip.AddrPort {
	r.lock.Lock()
	defer r.lock.Unlock()
	return r.last[address]
}

func (r *Redialer) remember(address string, last netip.AddrPort) {
	r.lock.Lock()
	defer r.lock.Unlock()
	if r.last == nil || len(r.last) > maxRemembered {
		r.last = map[string]netip.AddrPort{}
	}
	r.last[address] = last
}
