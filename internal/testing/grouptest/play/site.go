package play

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/picket-ha/picket/internal/testing/grouptest/judge"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

// client is a machine that is not of the group.
type client byte

const (
	// operator is never cut off.
	operator client = iota + 1
	followingWriter
	stickyWriter
)

func (c client) address() netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 3, byte(c)}) }

// machine is where a node runs.
type machine struct {
	// ip is invalid while the machine moves.
	ip      netip.Addr
	silent  bool
	process Process
	// claimed is set while a fault has the process down or stalled.
	claimed bool
	// fullDisks counts the faults that keep its disk full.
	fullDisks int
}

// site keeps the world in step with where the machines are and what parts them.
type site struct {
	world World
	setup scenario.Setup

	// lock is never held while time passes in a simulation, which a mutex would stop.
	lock       sync.Mutex
	machines   map[scenario.Node]*machine
	vacant     []netip.Addr
	moves      byte
	partitions []*judge.Event
	// failure is the world's own, and voids the scenario.
	failure error
}

func newSite(world World, setup scenario.Setup) *site {
	s := &site{world: world, setup: setup, machines: map[scenario.Node]*machine{}}
	for _, n := range setup.Nodes() {
		s.machines[n] = &machine{ip: n.FirstAddress()}
	}
	return s
}

func (s *site) locked(work func()) {
	s.lock.Lock()
	defer s.lock.Unlock()
	work()
}

// note needs the lock.
func (s *site) note(err error) { s.failure = errors.Join(s.failure, err) }

// rewire makes a change under the lock, and tells the world.
func (s *site) rewire(change func()) {
	s.lock.Lock()
	defer s.lock.Unlock()
	change()
	network := Network{Silent: slices.Clone(s.vacant), Names: map[string]netip.Addr{}}
	for n, m := range s.machines {
		if !m.ip.IsValid() {
			continue
		}
		network.Names[n.Host()] = m.ip
		if m.silent {
			network.Silent = append(network.Silent, m.ip)
		}
	}
	for _, partition := range s.partitions {
		network.Cuts = append(network.Cuts, s.cutOf(partition))
	}
	s.note(s.world.SetNetwork(network))
}

func (s *site) cutOf(partition *judge.Event) Cut {
	cut, whole := Cut{Resets: partition.Resets}, len(partition.OtherNodes) == 0
	for n, m := range s.machines {
		switch {
		case !m.ip.IsValid():
		case slices.Contains(partition.Nodes, n):
			cut.Sides[0] = append(cut.Sides[0], m.ip)
		case whole || slices.Contains(partition.OtherNodes, n):
			cut.Sides[1] = append(cut.Sides[1], m.ip)
		}
	}
	if whole {
		cut.Sides[1] = append(cut.Sides[1], followingWriter.address())
		side := 1
		if partition.WithClient {
			side = 0
		}
		cut.Sides[side] = append(cut.Sides[side], stickyWriter.address())
	}
	return cut
}

// claim takes a node for one fault, and returns nil if another has it.
func (s *site) claim(n scenario.Node) Process {
	s.lock.Lock()
	defer s.lock.Unlock()
	m := s.machines[n]
	if m.claimed {
		return nil
	}
	m.claimed = true
	return m.process
}

func (s *site) release(n scenario.Node) { s.locked(func() { s.machines[n].claimed = false }) }

// vacate takes a node's address and name away, and returns the address.
func (s *site) vacate(n scenario.Node) (left netip.Addr) {
	s.rewire(func() {
		m := s.machines[n]
		left, m.ip = m.ip, netip.Addr{}
		s.vacant = append(s.vacant, left)
	})
	return left
}

// place puts a machine back on the network.
func (s *site) place(n scenario.Node, where scenario.Address, left netip.Addr) {
	s.rewire(func() {
		m := s.machines[n]
		m.silent = false
		switch i := slices.IndexFunc(s.vacant, func(ip netip.Addr) bool { return ip != left }); {
		case where == scenario.Same:
		case where == scenario.Reused && i >= 0:
			m.ip = s.vacant[i]
			s.vacant = slices.Delete(s.vacant, i, i+1)
		default:
			s.moves++
			m.ip = netip.AddrFrom4([4]byte{127, 0, 4, s.moves})
		}
	})
}

// start runs a node, and returns the writes in the files that it starts from.
func (s *site) start(n scenario.Node, disk scenario.Disk) (onDisk map[int]bool) {
	s.lock.Lock()
	defer s.lock.Unlock()
	m, full := s.machines[n], s.machines[n].fullDisks > 0
	// The operator's own files always fit.
	s.note(s.world.SetDiskFull(n, false))
	if disk != scenario.Kept {
		s.note(s.world.Wipe(n))
	}
	if disk == scenario.Recreated || s.setup.ConfigFileOf(n) == scenario.PutBack {
		s.note(s.world.WriteConfig(n, s.setup.Config(n)))
	}
	s.note(s.world.SetDiskFull(n, full))
	files, err := s.world.Files(n)
	s.note(err)
	s.world.Logf("starting %v at %v", n, m.ip)
	process, err := s.world.Start(n, m.ip)
	s.note(err)
	if err == nil {
		m.process = process
	}
	return loadedFrom(files, s.setup.Persistence)
}

func (s *site) fillDisk(n scenario.Node, change int) {
	s.lock.Lock()
	defer s.lock.Unlock()
	s.machines[n].fullDisks += change
	s.note(s.world.SetDiskFull(n, s.machines[n].fullDisks > 0))
}

func (s *site) addressOf(n scenario.Node) netip.AddrPort {
	s.lock.Lock()
	defer s.lock.Unlock()
	return netip.AddrPortFrom(s.machines[n].ip, n.Port())
}

// directory maps each host:port that leads to a node.
func (s *site) directory() map[string]scenario.Node {
	s.lock.Lock()
	defer s.lock.Unlock()
	directory := map[string]scenario.Node{}
	for n, m := range s.machines {
		if m.ip.IsValid() {
			directory[netip.AddrPortFrom(m.ip, n.Port()).String()] = n
			directory[fmt.Sprintf("%s:%d", n.Host(), n.Port())] = n
		}
	}
	return directory
}
