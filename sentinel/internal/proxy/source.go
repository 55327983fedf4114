package proxy

import (
	"errors"
	"net"
	"net/netip"
)

var errWouldLookLocal = errors.New("the master would take this remote client for a local one")

// source chooses the address from which to reach the master for a client that
// connected to entrance. An address that is not valid leaves it to the system.
//
// A server trusts loopback: protected mode lets it in, and so do directives set
// to "local". A remote client's connection therefore never leaves from there,
// but from the address by which it came in. The master then applies its own
// rules, whatever they are at that moment.
func (o Options) source(client, entrance, master netip.Addr) (netip.Addr, error) {
	fromLoopback := o.Local(master) || master.IsUnspecified()
	if o.Source.IsValid() {
		fromLoopback = o.Local(o.Source)
	}
	switch {
	case o.Local(client) || !fromLoopback:
		return o.Source, nil
	case o.Local(entrance) || entrance.Is4() != master.Is4():
		return netip.Addr{}, errWouldLookLocal
	default:
		return entrance, nil
	}
}

func ipOf(addr net.Addr) netip.Addr { return addr.(*net.TCPAddr).AddrPort().Addr().Unmap() }
