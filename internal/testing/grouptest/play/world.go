// Package play puts a group through a scenario, as its operator and its clients,
// and has the judge look at each round. It knows a group only by Redis's
// protocol and files, and its surroundings only as a World.
package play

import (
	"context"
	"net"
	"net/netip"

	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

// World is where a group runs: a simulation, or real processes. Its methods may
// be called at the same time. Only Dial takes simulated time.
type World interface {
	// Start runs a node from its config file, on an address.
	Start(n scenario.Node, ip netip.Addr) (Process, error)
	WriteConfig(n scenario.Node, text string) error
	// Files returns the content of a node's data folder, by relative path.
	Files(n scenario.Node) (map[string]string, error)
	// Wipe empties that folder.
	Wipe(n scenario.Node) error
	SetDiskFull(n scenario.Node, full bool) error
	SetNetwork(Network) error
	Dial(ctx context.Context, from netip.Addr, to netip.AddrPort) (net.Conn, error)
	// Logf adds a line to what the processes have logged.
	Logf(format string, args ...any)
}

// Process is one run of a node.
type Process interface {
	// Terminate sends SIGTERM.
	Terminate()
	// Kill ends the process by scenario.Kill, Vanish or PowerCut. For the last two,
	// its address must be silent already.
	Kill(how scenario.Kind)
	SetStalled(stalled bool)
	Exited() <-chan struct{}
}

// Network is all that is wrong with the network, and the names that resolve.
type Network struct {
	// Silent addresses have no machine.
	Silent []netip.Addr
	Cuts   []Cut
	Names  map[string]netip.Addr
}

// Cut stops all packets between two sets of addresses.
type Cut struct {
	Sides [2][]netip.Addr
	// Resets answers each with a reset.
	Resets bool
}
