package host

import (
	"slices"
	"sync/atomic"

	"github.com/picket-ha/picket/internal/net/transport"
)

// maxHeld bounds the replies and the stream that wait for a majority. Beyond
// it, data commands wait to be run.
const maxHeld = 64 << 20

// gate holds replies back. It is told how far to open under the lock, and opens after.
type gate struct {
	transport.Gate
	due atomic.Int64
}

// held counts what waits at the gate.
type held struct {
	total   batch
	batches []batch
	// open is set while the last batch may grow.
	open      bool
	released  int64
	throttles bool
}

type batch struct{ offset, replies, bytes int64 }

func (h *held) add(offset int64, bytes int) {
	if !h.open || len(h.batches) == 0 {
		h.batches, h.open = append(h.batches, batch{}), true
	}
	last := &h.batches[len(h.batches)-1]
	*last = batch{max(last.offset, offset), last.replies + 1, last.bytes + int64(bytes)}
	h.total.replies++
	h.total.bytes += int64(bytes)
}

func (h *held) remove(offset int64) {
	done := 0
	for ; done < len(h.batches) && h.batches[done].offset <= offset; done++ {
		h.total.replies -= h.batches[done].replies
		h.total.bytes -= h.batches[done].bytes
	}
	h.batches, h.released = slices.Delete(h.batches, 0, done), offset
}

// Release implements consensus.Host.
func (q *Mode) Release(offset int64) {
	q.gate.Load().due.Store(offset)
	q.held.remove(offset)
	if q.held.throttles {
		q.held.throttles = false
		q.hub.RetryPostponed()
	}
}
