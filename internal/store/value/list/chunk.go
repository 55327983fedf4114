package list

import (
	"slices"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

const (
	// countedChunkSize bounds a chunk whose limit is a number of elements.
	countedChunkSize = 8 << 10
	minChunkSize     = 512
	chunkHeader      = 40
)

// fill is list-max-listpack-size as the most that one chunk may hold. A single
// element may exceed it.
type fill struct {
	size, count int
}

func fillOf(directive int) fill {
	if directive >= 0 {
		return fill{countedChunkSize, max(directive, 1)}
	}
	size := 2 << 10 << -max(directive, -5)
	return fill{size, size}
}

// allows leaves room for the header, so that the limit holds in a saved file too.
func (f fill) allows(size, count int) bool {
	return size+listpack.EmptySize <= f.size && count <= f.count
}

// chunk is a run of listpack entries with free room on both sides, so that
// neither pushing nor popping at either end moves the others.
type chunk struct {
	buf   []byte // the run ends at len(buf)
	start int32
	count int32
	epoch value.Epoch
}

// chunkOf returns a chunk with a copy of run and no more room than it must have.
func chunkOf(run listpack.Run, count int) chunk {
	return chunk{buf: slices.Clone(run), count: int32(count)}
}

func (c *chunk) run() listpack.Run { return c.buf[c.start:] }

func (c *chunk) size() int { return len(c.buf) - int(c.start) }

func (c *chunk) room(end End) int {
	if end == Head {
		return int(c.start)
	}
	return cap(c.buf) - len(c.buf)
}

// push needs room for size, the element's, at that end.
func (c *chunk) push(end End, e listpack.Element, size int) {
	if end == Head {
		c.start -= int32(size)
		e.Put(c.buf[c.start:])
	} else {
		c.buf = c.buf[:len(c.buf)+size]
		e.Put(c.buf[len(c.buf)-size:])
	}
	c.count++
}

func (c *chunk) drop(end End, count int) {
	if end == Head {
		c.start += int32(c.seek(count))
	} else {
		c.buf = c.buf[:int(c.start)+c.seek(int(c.count)-count)]
	}
	c.count -= int32(count)
}

// seek returns where in the run the element with the given index starts.
func (c *chunk) seek(index int) int {
	run := c.run()
	if index > int(c.count)/2 {
		at := len(run)
		for range int(c.count) - index {
			at = run.Prev(at)
		}
		return at
	}
	at := 0
	for range index {
		at = run.Next(at)
	}
	return at
}

// splice puts e in the place of the bytes of the run from from up to to.
func (c *chunk) splice(from, to int, e listpack.Element) {
	if growth := e.Size() - (to - from); growth != 0 {
		old := c.run()
		if growth > c.room(Tail) {
			c.buf, c.start = append(slices.Grow([]byte(nil), len(old)+growth), old...), 0
		}
		c.buf = c.buf[:len(c.buf)+growth]
		copy(c.run()[to+growth:], old[to:])
	}
	e.Put(c.run()[from:])
}

// remove deletes up to limit elements that equal e, those nearest to end
// first, and returns how many.
func (c *chunk) remove(e listpack.Element, end End, limit int) int {
	spared := 0
	if end == Tail {
		spared = max(c.occurrences(e)-limit, 0)
	}
	run, kept, removed, at := c.run(), 0, 0, 0
	for at < len(run) && removed < limit {
		other, next := run.Read(at)
		switch equal := other.Equal(e); {
		case equal && spared == 0:
			removed++
		case equal:
			spared--
			fallthrough
		default:
			kept += copy(run[kept:], run[at:next])
		}
		at = next
	}
	kept += copy(run[kept:], run[at:])
	c.buf = c.buf[:int(c.start)+kept]
	c.count -= int32(removed)
	return removed
}

func (c *chunk) occurrences(e listpack.Element) int {
	n := 0
	c.walk(0, Tail, func(other listpack.Element) bool {
		if other.Equal(e) {
			n++
		}
		return true
	})
	return n
}

// walk yields the elements from index on towards an end, and reports whether
// it got there.
func (c *chunk) walk(index int, towards End, yield func(listpack.Element) bool) bool {
	run := c.run()
	if towards == Head {
		for at := c.seek(index + 1); at > 0; {
			at = run.Prev(at)
			if e, _ := run.Read(at); !yield(e) {
				return false
			}
		}
		return true
	}
	for at := c.seek(index); at < len(run); {
		var e listpack.Element
		e, at = run.Read(at)
		if !yield(e) {
			return false
		}
	}
	return true
}
