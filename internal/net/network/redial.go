package network

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	// lookupPatience is how long DNS may hold up a connection that could do without it.
	lookupPatience = 200 * time.Millisecond
	maxRemembered  = 1024
)

// Redialer goes back to a name's last address while the name does not resolve,
// so that an outage of DNS is no outage of the servers. It is safe for concurrent use.
type Redialer struct {
	Network Network

	lock sync.Mutex
	last map[string]lastAddress
}

type lastAddress struct {
	address string
	// failed gives the next turn to DNS, which may only be slow, and know of a new address.
	failed bool
}

// Dial connects to host:port.
func (r *Redialer) Dial(ctx context.Context, address string, options DialOptions) (net.Conn, error) {
	host, _, _ := net.SplitHostPort(address) // The network reports a bad one.
	if _, err := netip.ParseAddr(host); err == nil {
		return r.Network.Dial(ctx, address, options)
	}
	last, target := r.recall(address), address
	if last.address != "" && !last.failed && !r.resolvesPromptly(ctx, host) {
		target = last.address
	}
	conn, err := r.Network.Dial(ctx, target, options)
	last.failed = err != nil && target != address
	if err == nil {
		last.address = conn.RemoteAddr().String()
	}
	r.remember(address, last)
	return conn, err
}

func (r *Redialer) resolvesPromptly(ctx context.Context, host string) bool {
	ctx, cancel := context.WithTimeout(ctx, lookupPatience)
	defer cancel()
	_, err := r.Network.Lookup(ctx, host)
	return err == nil
}

func (r *Redialer) recall(address string) lastAddress {
	r.lock.Lock()
	defer r.lock.Unlock()
	return r.last[address]
}

func (r *Redialer) remember(address string, last lastAddress) {
	r.lock.Lock()
	defer r.lock.Unlock()
	if r.last == nil || len(r.last) > maxRemembered {
		r.last = map[string]lastAddress{}
	}
	r.last[address] = last
}
