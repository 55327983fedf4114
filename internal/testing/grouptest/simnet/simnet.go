// Package simnet is TCP and DNS in memory, for use under testing/synctest.
//
// It keeps what decides how long a failure takes to notice and to heal: refusals,
// resets, packets that are dropped and sent again ever more slowly, bounded
// buffers, and connections whose other end has gone without a word.
package simnet

import (
	"encoding/binary"
	"hash/fnv"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"
)

// Fate is what happens to a packet.
type Fate int

// The fates.
const (
	Delivered Fate = iota
	Dropped
	// Rejected has a firewall answer with a reset.
	Rejected
)

// Net is a network. One lock guards it, its hosts and its sockets, and all
// waiting is on conditions, so that a blocked goroutine lets simulated time pass.
type Net struct {
	seed    uint64
	latency time.Duration

	lock      sync.Mutex
	route     func(from, to netip.Addr) Fate
	names     map[string]netip.Addr
	listeners map[netip.AddrPort]*listener
}

// New returns a network that delivers everything, in one to two times latency.
func New(seed uint64, latency time.Duration) *Net {
	return &Net{
		seed: seed, latency: latency, listeners: map[netip.AddrPort]*listener{},
		route: func(_, _ netip.Addr) Fate { return Delivered },
	}
}

// Configure sets the fate of each packet from now on, and the names that resolve.
func (n *Net) Configure(route func(from, to netip.Addr) Fate, names map[string]netip.Addr) {
	n.lock.Lock()
	defer n.lock.Unlock()
	n.route, n.names = route, names
}

// delay depends on the sender and the time alone, not on the order in which
// goroutines ran, so that a seed replays. It also keeps arrivals from tying.
func (n *Net) delay(sender uint64) time.Duration {
	return n.latency + time.Duration(rand.NewPCG(n.seed^sender, uint64(time.Now().UnixNano())).Uint64()%uint64(n.latency))
}

func identify(text string, numbers ...int64) uint64 {
	digest := fnv.New64a()
	digest.Write([]byte(text))
	_ = binary.Write(digest, binary.LittleEndian, numbers) // A hash takes any write.
	return digest.Sum64()
}
