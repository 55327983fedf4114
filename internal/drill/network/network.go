// Package network imitates a network that can be partitioned, out of TCP
// proxies on loopback and without root.
//
// Each host is a loopback address of its own, from which its programs dial. A
// proxy in front of each listening program thus knows both ends of every
// connection. A cut holds bytes back rather than resetting connections, as a
// dead switch does: the programs learn of it only from their own timeouts.
package network

import (
	"fmt"
	"net"
	"net/netip"
	"sync"
)

// Host is one imagined machine.
type Host struct{ netip.Addr }

// Outside is the host of every program that dials without choosing its source.
func Outside() Host { return Host{netip.AddrFrom4([4]byte{127, 0, 0, 1})} }

// route is one direction between two hosts.
type route struct{ from, to Host }

// Network holds the hosts and the faults between them.
type Network struct {
	mu       sync.Mutex
	changed  *sync.Cond // a cut has healed or a link has closed
	lastHost Host
	cut      map[route]bool
	budget   map[route]int // bytes that may pass before a connection breaks
	links    map[*link]struct{}
}

// New returns a network without faults.
func New() *Network {
	n := &Network{
		lastHost: Outside(),
		cut:      map[route]bool{},
		budget:   map[route]int{},
		links:    map[*link]struct{}{},
	}
	n.changed = sync.NewCond(&n.mu)
	return n
}

// AddHost returns a new host: 127.0.0.2, then 127.0.0.3, and so on.
func (n *Network) AddHost() (Host, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	host := Host{n.lastHost.Next()}
	probe, err := net.ListenUDP("udp4", &net.UDPAddr{IP: host.AsSlice()})
	if err != nil {
		return Host{}, fmt.Errorf("partitions need the loopback address %s (on macOS: sudo ifconfig lo0 alias %[1]s): %w", host, err)
	}
	n.lastHost = host
	return host, probe.Close()
}

// Cut holds back all that one host sends to another, until Heal. Connections
// that it opens to the other meanwhile seem to succeed, but never arrive.
func (n *Network) Cut(from, to Host) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cut[route{from, to}] = true
}

// BreakAfter lets so many more bytes pass from one host to another, then
// closes the connection that would carry the next. It acts once.
func (n *Network) BreakAfter(from, to Host, bytes int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.budget[route{from, to}] = bytes
}

// Break closes every connection between two hosts. They may reconnect at once.
func (n *Network) Break(a, b Host) {
	n.closeLinks(func(l *link) bool { return l.route == route{a, b} || l.route == route{b, a} })
}

// Heal ends every cut. Bytes that were held back are delivered, as TCP's
// retransmissions would be.
func (n *Network) Heal() {
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.cut)
	clear(n.budget)
	n.changed.Broadcast()
}

func (n *Network) closeLinks(match func(*link) bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for l := range n.links {
		if match(l) {
			l.closed = true
			_ = l.dialer.Close()
			if l.target != nil {
				_ = l.target.Close()
			}
			delete(n.links, l)
		}
	}
	n.changed.Broadcast()
}

// admit waits while the route is cut, then says how many of the bytes may
// pass, and whether the link lives on after them.
func (n *Network) admit(l *link, r route, bytes int) (allowed int, alive bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for n.cut[r] && !l.closed {
		n.changed.Wait()
	}
	if l.closed {
		return 0, false
	}
	budget, limited := n.budget[r]
	if limited && bytes > budget {
		delete(n.budget, r)
		return budget, false
	}
	if limited {
		n.budget[r] -= bytes
	}
	return bytes, true
}
