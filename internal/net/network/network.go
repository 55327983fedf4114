// Package network is the one way to TCP and DNS, so that a whole group can run
// in one process on a simulated network.
package network

import (
	"context"
	"net"
	"net/netip"
	"time"
)

// Network is one host's view of the network.
type Network interface {
	// Listen opens a port. The host is written as in the bind directive, where
	// "*" and "::*" are the wildcards.
	Listen(host string, port int, options ListenOptions) (net.Listener, error)
	// Dial connects to host:port, where the host may be a name.
	Dial(ctx context.Context, address string, options DialOptions) (net.Conn, error)
	// Lookup resolves a name.
	Lookup(ctx context.Context, host string) ([]netip.Addr, error)
	// Hostname is the host's own name, or empty.
	Hostname() string
	// IsLocal reports whether an address leads to this host.
	IsLocal(ip netip.Addr) bool
	// HasSockets reports whether connections have file descriptors, which an event loop needs.
	HasSockets() bool
}

// ListenOptions tune a listening socket.
type ListenOptions struct {
	Backlog int
	// Mark is set on the socket's packets, unless it is zero.
	Mark int
}

// DialOptions tune an outgoing connection.
type DialOptions struct {
	// Source is the address to connect from. Anything but an IP address leaves that to the system.
	Source string
	// KeepAlive is the idle time before TCP probes the peer. Zero is the system's
	// default, and less is never.
	KeepAlive time.Duration
}
