package list

import (
	"slices"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

const dequeHeader = 80

// deque is a large list. None of its chunks is empty.
type deque struct {
	row
	count int
	// spare is the last chunk that was emptied. Reusing it keeps a queue, or a
	// stack at the edge of a chunk, from allocating.
	spare []byte
}

// Footprint implements value.Object.
func (d *deque) Footprint() int64 {
	return int64(dequeHeader + cap(d.places)*chunkHeader + d.held + cap(d.spare))
}

// Clone implements value.Object.
func (d *deque) Clone() value.Object {
	return &deque{row: d.clone(), count: d.count}
}

// edge returns the index of the chunk at an end.
func (d *deque) edge(end End) int {
	if end == Head {
		return 0
	}
	return len(d.chunks()) - 1
}

// locate returns the chunk that holds the element with the given index, and
// the index within it.
func (d *deque) locate(index int) (int, int) {
	chunks := d.chunks()
	if index < d.count/2 {
		i := 0
		for ; index >= int(chunks[i].count); i++ {
			index -= int(chunks[i].count)
		}
		return i, index
	}
	i := len(chunks)
	for index -= d.count; index < 0; index += int(chunks[i].count) {
		i--
	}
	return i, index
}

func (d *deque) walk(index int, towards End, yield func(listpack.Element) bool) {
	chunks := d.chunks()
	i, within := d.locate(index)
	for chunks[i].walk(within, towards, yield) && i != d.edge(towards) {
		if towards == Head {
			i--
			within = int(chunks[i].count) - 1
		} else {
			i, within = i+1, 0
		}
	}
}

func (d *deque) appendRun(run listpack.Run, count int) {
	if count > 0 {
		d.insert(len(d.chunks()), chunkOf(run, count))
		d.count += count
	}
}

func (d *deque) push(end End, e listpack.Element, f fill) {
	size := e.Size()
	d.count++
	if d.count > 1 {
		c := &d.chunks()[d.edge(end)]
		if c.room(end) >= size && f.allows(c.size()+size, int(c.count)+1) {
			d.writable(d.edge(end)).push(end, e, size)
			return
		}
		if c.room(end) > cap(c.buf)/8 {
			d.set(d.edge(end), chunkOf(c.run(), int(c.count)))
		}
	}
	c, i := chunk{buf: d.newBuffer(size, f)}, len(d.chunks())
	if end == Head {
		c.buf, c.start, i = c.buf[:cap(c.buf)], int32(cap(c.buf)), 0
	}
	c.push(end, e, size)
	d.insert(i, c)
}

// newBuffer returns room for a whole number of elements of the given size, and
// not much more than a quarter of what the list has.
func (d *deque) newBuffer(size int, f fill) []byte {
	if spare := d.spare; cap(spare) >= size {
		d.spare = nil
		return spare[:0]
	}
	budget := min(max(d.held/4, minChunkSize), f.size)
	return slices.Grow([]byte(nil), size*max(min(budget/size, f.count), 1))
}

func (d *deque) drop(end End, count int, f fill) {
	d.count -= count
	for count > 0 {
		i := d.edge(end)
		c := &d.chunks()[i]
		if count < int(c.count) {
			c.drop(end, count)
			return
		}
		count -= int(c.count)
		if cap(c.buf) <= f.size && !d.shares(c) {
			d.spare = c.buf
		}
		d.delete(i, i+1)
	}
}

// splice puts e in the place of count elements, 0 or 1, at the index of an element.
func (d *deque) splice(index, count int, e listpack.Element, f fill) {
	i, within := d.locate(index)
	c := d.chunks()[i]
	from := c.seek(within)
	to := from
	if count == 1 {
		to = c.run().Next(from)
	}
	d.count += 1 - count
	if f.allows(c.size()+e.Size()-(to-from), int(c.count)+1-count) {
		c = *d.writable(i)
		c.splice(from, to, e)
		c.count += int32(1 - count)
		d.set(i, c)
		d.tidy(i, i+1, f)
		return
	}
	alone := chunk{buf: slices.Grow([]byte(nil), e.Size())}
	alone.push(Tail, e, e.Size())
	d.set(i, chunkOf(c.run()[:from], within))
	d.insert(i+1, alone)
	d.insert(i+2, chunkOf(c.run()[to:], int(c.count)-within-count))
	d.tidy(i-1, i+4, f)
}

func (d *deque) remove(e listpack.Element, end End, limit int, f fill) int {
	chunks := d.chunks()
	removed, first, last := 0, len(chunks), -1
	for visited := 0; visited < len(chunks) && removed < limit; visited++ {
		i := visited
		if end == Tail {
			i = len(chunks) - 1 - visited
		}
		if d.shares(&chunks[i]) && chunks[i].occurrences(e) == 0 {
			continue
		}
		n := d.writable(i).remove(e, end, limit-removed)
		if n > 0 {
			removed, first, last = removed+n, min(first, i), max(last, i)
		}
	}
	if removed > 0 {
		d.count -= removed
		d.tidy(first-1, last+2, f)
	}
	return removed
}

// tidy drops the empty chunks among those from index from up to to, merges
// neighbours that fit in one, and gives back room in those that are half empty.
func (d *deque) tidy(from, to int, f fill) {
	chunks := d.chunks()
	from, to = max(from, 0), min(to, len(chunks))
	kept := from
	for i := from; i < to; {
		size, count, next := chunks[i].size(), int(chunks[i].count), i+1
		for ; next < to && f.allows(size+chunks[next].size(), count+int(chunks[next].count)); next++ {
			size, count = size+chunks[next].size(), count+int(chunks[next].count)
		}
		if count > 0 {
			d.set(kept, merged(chunks[i:next], size, count))
			kept++
		}
		i = next
	}
	d.delete(kept, to)
}

func merged(chunks []chunk, size, count int) chunk {
	if len(chunks) == 1 && cap(chunks[0].buf) <= 2*size+minChunkSize {
		return chunks[0]
	}
	buf := slices.Grow([]byte(nil), size)
	for _, c := range chunks {
		buf = append(buf, c.run()...)
	}
	return chunk{buf: buf, count: int32(count)}
}
