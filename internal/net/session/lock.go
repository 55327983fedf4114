package session

import (
	"time"

	"github.com/picket-ha/picket/internal/net/transport"
)

// Lock takes the hub's lock. It never enters in the middle of a command.
func (h *Hub) Lock() {
	h.lock.Lock()
	for h.yielded {
		h.resumed.Wait()
	}
	h.readClock()
}

// enter is Lock for connections, which are served during a Yield too.
func (h *Hub) enter() {
	h.lock.Lock()
	h.readClock()
}

func (h *Hub) readClock() { h.lockedAt, h.elapsed = h.Clock.Now(), 0 }

// Unlock ends the batch, releases the lock, and then flushes the output that is ready.
func (h *Hub) Unlock() {
	if !h.yielded {
		h.Steps.EndBatch()
	}
	h.endUnit()
	var room [64]*transport.Conn
	conns := h.commitOutput(room[:0])
	h.lock.Unlock()

	h.Steps.Flush()
	h.FlushOrder.Reach(ToClients)
	for _, conn := range conns {
		conn.Flush()
	}
}

// Do runs work under the lock, which the caller does not hold.
func (h *Hub) Do(work func()) {
	h.Lock()
	defer h.Unlock()
	work()
}

// Now returns the time of the last reading of the clock, which is taken with
// the lock and after each command.
func (h *Hub) Now() time.Time { return h.lockedAt.Add(h.elapsed) }

// NowMillis is Now in Unix milliseconds.
func (h *Hub) NowMillis() int64 {
	return (h.lockedAt.UnixNano() + int64(h.elapsed)) / int64(time.Millisecond)
}

// Yield lets connections in for a moment, from within a command that has run
// for too long. Their commands must be refused, bar those that touch no data;
// Yielded tells when. Callers of Lock stay out.
func (h *Hub) Yield() {
	h.Steps.BeforeYield()
	interrupted, lockedAt := h.unit, h.lockedAt
	if c := interrupted.client; c != nil && c.conn != nil {
		c.conn.Detach()
	}
	for _, c := range interrupted.touched {
		c.frozen = true
	}
	h.unit, h.yielded = unit{}, true
	h.Unlock()
	time.Sleep(time.Microsecond) // lets a waiter for the lock run
	h.lock.Lock()

	h.unit, h.yielded = interrupted, false
	h.lockedAt, h.elapsed = lockedAt, h.Clock.Since(lockedAt)
	for _, c := range interrupted.touched {
		c.frozen = false
	}
	// Waiters recheck when they get the lock, which is after the command or in its next Yield.
	h.resumed.Broadcast()
	h.RetryPostponed()
}

// Yielded reports whether the present command was let in by Yield.
func (h *Hub) Yielded() bool { return h.yielded }
