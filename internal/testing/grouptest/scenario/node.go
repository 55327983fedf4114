package scenario

import (
	"net/netip"
	"strconv"
)

// Node is a server or sentinel, on a machine of its own. Server 0 is the first master.
type Node struct {
	Sentinel bool
	Index    int
}

func (n Node) String() string {
	if n.Sentinel {
		return "sentinel" + strconv.Itoa(n.Index)
	}
	return "server" + strconv.Itoa(n.Index)
}

// Host is the node's name in DNS.
func (n Node) Host() string { return n.String() + ".test" }

// Port is where the node listens.
func (n Node) Port() uint16 {
	if n.Sentinel {
		return 26379
	}
	return 6379
}

// FirstAddress is where the node is until it moves.
func (n Node) FirstAddress() netip.Addr {
	if n.Sentinel {
		return netip.AddrFrom4([4]byte{127, 0, 2, byte(10 + n.Index)})
	}
	return netip.AddrFrom4([4]byte{127, 0, 1, byte(10 + n.Index)})
}
