package transport

import "github.com/picket-ha/picket/internal/process/invariants"

// maxRecountedChunks keeps the checks of a long queue from taking quadratic time.
// Such a queue is recounted once it has drained that far.
const maxRecountedChunks = 64

// checkAdvance needs the gate's lock.
func (g *Gate) checkAdvance() {
	furthest, passed := g.furthest.Get(), g.Passed()
	invariants.Ascending("where a gate was, where it is", *furthest, passed)
	*furthest = passed
	for _, w := range g.waiters {
		invariants.Check(!g.broken && w.offset > passed, "a connection waits at a gate that will not wake it")
	}
}

// checkHolds is for Send. Only a queue's first hold is ever looked at, so one
// that is out of order would let its output through.
func checkHolds(holds []Hold, size int) {
	var previous int64
	for _, hold := range holds {
		invariants.Ascending("a hold, the next, the end of their buffer", previous, hold.At, int64(size))
		previous = hold.At
	}
}

// checkOutput needs the output's lock.
func (c *Conn) checkOutput() {
	o := &c.output
	if len(o.holds) > 0 {
		invariants.Ascending("what is written, the first hold, the last, the end of the output",
			o.position, o.holds[0].At, o.holds[len(o.holds)-1].At, o.position+c.Queued())
	}
	if len(o.chunks) <= maxRecountedChunks {
		queued := -o.written
		for _, chunk := range o.chunks {
			queued += len(chunk)
		}
		invariants.Equal("queued output", c.Queued(), int64(queued))
	}
}
