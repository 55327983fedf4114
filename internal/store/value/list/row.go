package list

import (
	"slices"

	"github.com/picket-ha/picket/internal/store/value"
)

// row is a sequence of chunks with free places on both sides, so that changing
// it near either end takes amortised constant time.
type row struct {
	places []chunk // the chunks end at len(places)
	start  int
	held   int // bytes that the chunks have allocated
	epoch  value.Epoch
}

func (r *row) chunks() []chunk { return r.places[r.start:] }

func (r *row) shares(c *chunk) bool { return c.epoch != r.epoch }

// writable returns the chunk with index i, with bytes that no clone shares.
func (r *row) writable(i int) *chunk {
	c := &r.chunks()[i]
	if r.shares(c) {
		c.buf, c.epoch = append(make([]byte, 0, cap(c.buf)), c.buf...), r.epoch
	}
	return c
}

// insert puts a new chunk before the one with index i, moving the shorter side.
func (r *row) insert(i int, c chunk) {
	c.epoch = r.epoch
	n := len(r.chunks())
	front := i < n-i
	if front && r.start == 0 || !front && len(r.places) == cap(r.places) {
		r.centre()
	}
	if front {
		r.start--
		copy(r.chunks(), r.chunks()[1:i+1])
		r.chunks()[i] = c
	} else {
		r.places = slices.Insert(r.places, r.start+i, c)
	}
	r.held += cap(c.buf)
}

// set replaces the chunk with index i.
func (r *row) set(i int, c chunk) {
	r.held += cap(c.buf) - cap(r.chunks()[i].buf)
	r.chunks()[i] = c
}

// delete removes the chunks from index from up to to, moving the shorter side.
func (r *row) delete(from, to int) {
	if from == to {
		return
	}
	chunks := r.chunks()
	for _, c := range chunks[from:to] {
		r.held -= cap(c.buf)
	}
	if from < len(chunks)-to {
		copy(chunks[to-from:], chunks[:from])
		clear(chunks[:to-from])
		r.start += to - from
	} else {
		r.places = slices.Delete(r.places, r.start+from, r.start+to)
	}
	if cap(r.places) > 4*(len(r.chunks())+2) {
		r.centre()
	}
}

// centre moves the chunks to an array with room for a quarter more on each side.
func (r *row) centre() {
	chunks := r.chunks()
	r.start = len(chunks)/4 + 1
	r.places = slices.Grow([]chunk(nil), len(chunks)+2*r.start)[:r.start]
	r.places = append(r.places, chunks...)
}

func (r *row) clone() row {
	return row{places: slices.Clone(r.chunks()), held: r.held, epoch: r.epoch.Fork()}
}
