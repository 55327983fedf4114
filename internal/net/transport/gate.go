package transport

import (
	"sync"
	"sync/atomic"

	"github.com/picket-ha/picket/internal/process/invariants"
)

// Gate releases held output as some stream advances: the bytes that are on
// disk, say, or those that a majority has. One step releases every connection
// that waits for it. The zero value stands at offset zero.
type Gate struct {
	passed atomic.Int64

	lock     sync.Mutex
	furthest invariants.State[int64]
	waiters  []waiter
	broken   bool
}

type waiter struct {
	conn   *Conn
	offset int64
}

type gateState int

const (
	gateOpen gateState = iota
	gateShut
	gateBroken
)

// Passed returns how far the gate has opened.
func (g *Gate) Passed() int64 { return g.passed.Load() }

// Waiting returns how many connections have stopped at the gate.
func (g *Gate) Waiting() int {
	g.lock.Lock()
	defer g.lock.Unlock()
	return len(g.waiters)
}

// Open releases the output that waits for offset or less. It writes to sockets,
// so it is best called with no lock held.
func (g *Gate) Open(offset int64) {
	var room [64]*Conn
	released := room[:0]
	g.lock.Lock()
	if !g.broken && offset > g.passed.Load() {
		g.passed.Store(offset)
		waiting := g.waiters[:0]
		for _, w := range g.waiters {
			if w.offset <= offset {
				released = append(released, w.conn)
			} else {
				waiting = append(waiting, w)
			}
		}
		clear(g.waiters[len(waiting):])
		g.waiters = waiting
	}
	if invariants.Enabled {
		g.checkAdvance()
	}
	g.lock.Unlock()
	for _, conn := range released {
		conn.Flush()
	}
}

// Break stops the gate for good. A connection whose output reaches a hold that
// has not been passed is closed, so that reply is never given.
func (g *Gate) Break() {
	g.lock.Lock()
	waiters := g.waiters
	g.waiters, g.broken = nil, true
	g.lock.Unlock()
	for _, w := range waiters {
		w.conn.Close()
	}
}

// await tells whether offset has been passed. If not, and enlist is set, conn
// will be flushed when it is.
func (g *Gate) await(conn *Conn, offset int64, enlist bool) gateState {
	g.lock.Lock()
	defer g.lock.Unlock()
	switch {
	case g.passed.Load() >= offset:
		return gateOpen
	case g.broken:
		return gateBroken
	case enlist:
		g.waiters = append(g.waiters, waiter{conn, offset})
	}
	return gateShut
}
