// Package slab allocates byte chunks outside the Go heap. The collector does not
// scan them, nor let the heap grow in proportion to them, and freed space is
// reused, compacted and given back to the system.
//
// An Arena is not safe for concurrent use.
package slab

import (
	"slices"

	"github.com/picket-ha/picket/internal/process/invariants"
)

// HandleBits is the width of a Handle.
const HandleBits = 40

// Handle names a chunk.
type Handle uint64

const oversizeBit Handle = 1 << (HandleBits - 1)

// Oversize reports whether the chunk is too large for a page, and so is an
// ordinary Go slice: its bytes outlive Free for as long as someone holds them.
func (h Handle) Oversize() bool { return h&oversizeBit != 0 }

func (h Handle) offset() int { return int(h) * granule }

// Arena is a set of chunks. The zero value is empty and ready for use.
type Arena struct {
	regions [][]byte
	pages   []*page
	idle    []*page // empty and still resident
	vacant  []*page // empty and not resident
	classes [classCount]class
	freed   invariants.State[[]freedChunk]

	oversize       [][]byte
	oversizeVacant []Handle

	pageBytes     int64
	oversizeBytes int64
}

// Alloc returns a chunk of at least size bytes, which may hold anything.
func (a *Arena) Alloc(size int) Handle {
	if invariants.Enabled {
		a.poisonFreed()
	}
	if size > maxChunk {
		return a.allocOversize(size)
	}
	return a.allocIn(classOf(size))
}

func (a *Arena) allocIn(index int) Handle {
	class := &a.classes[index]
	if len(class.open) == 0 {
		class.add(a.newPage(index))
	}
	p := class.open[len(class.open)-1]
	h := p.take()
	if invariants.Enabled {
		checkPoison(a.liveChunk(h))
	}
	class.free--
	if p.live == p.capacity {
		class.remove(p)
	}
	a.pageBytes += int64(p.size)
	return h
}

func (a *Arena) allocOversize(size int) Handle {
	// Growing from nil rounds the capacity up to what the heap really sets aside.
	chunk := slices.Grow([]byte(nil), size)
	a.oversizeBytes += int64(cap(chunk))
	if len(a.oversizeVacant) == 0 {
		a.oversizeVacant = append(a.oversizeVacant, Handle(len(a.oversize)))
		a.oversize = append(a.oversize, nil)
	}
	index := pop(&a.oversizeVacant)
	a.oversize[index] = chunk[:cap(chunk)]
	return index | oversizeBit
}

// Free ends a chunk's life. Its bytes stay readable until the next Alloc,
// Compact or Trim.
func (a *Arena) Free(h Handle) {
	if invariants.Enabled {
		a.noteFree(h)
	}
	if h.Oversize() {
		index := h &^ oversizeBit
		a.oversizeBytes -= int64(len(a.oversize[index]))
		a.oversize[index] = nil
		a.oversizeVacant = append(a.oversizeVacant, index)
		return
	}
	p := a.pageOf(h)
	class := &a.classes[p.class]
	if p.live == p.capacity {
		class.add(p)
	}
	p.give(h)
	class.free++
	a.pageBytes -= int64(p.size)
	if p.live == 0 {
		class.remove(p)
		a.retire(p)
	}
}

// From returns memory that starts with the chunk. It may run on past the
// chunk's end, since finding that would cost a cache miss on every read.
func (a *Arena) From(h Handle) []byte {
	if invariants.Enabled {
		return a.liveChunk(h)
	}
	if h.Oversize() {
		return a.oversize[h&^oversizeBit]
	}
	offset := uint(h.offset())
	return a.regions[offset/regionSize][offset%regionSize:]
}

// Size returns the bytes set aside for a chunk.
func (a *Arena) Size(h Handle) int {
	if h.Oversize() {
		return len(a.From(h))
	}
	return a.pageOf(h).size
}

// Suits reports whether a chunk can hold size bytes without undue waste.
func (a *Arena) Suits(h Handle, size int) bool {
	if h.Oversize() {
		return size <= a.Size(h) && size >= a.Size(h)/4*3
	}
	return size <= maxChunk && classOf(size) == a.pageOf(h).class
}

// Allocated returns the bytes in live chunks.
func (a *Arena) Allocated() int64 { return a.pageBytes + a.oversizeBytes }

// OnHeap returns the part of Allocated that is in oversize chunks.
func (a *Arena) OnHeap() int64 { return a.oversizeBytes }

// Slack returns the bytes of pages that are not in live chunks, and have not
// been given back either.
func (a *Arena) Slack() int64 {
	return int64(len(a.pages)-len(a.vacant))*pageSize - a.pageBytes
}

func (a *Arena) pageOf(h Handle) *page { return a.pages[h.offset()/pageSize] }
