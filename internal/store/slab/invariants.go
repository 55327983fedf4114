package slab

import (
	"hash/crc32"
	"runtime"

	"golang.org/x/sys/unix"

	"github.com/picket-ha/picket/internal/process/invariants"
)

// The race detector cannot see into mapped memory, and a freed chunk there looks
// like a live one. So when invariants are checked:
//
//   - All of a resident page but its live chunks is poison. A stale reader gets
//     nonsense, and a stale writer is found out when the poison is next looked at.
//   - A freed chunk must stay readable for a while, so it is poisoned when that
//     ends. Until then a checksum guards it.
//   - Memory that was given back to the system faults when it is touched.
//
// An oversize chunk is never poisoned, since its bytes may outlive Free.

// freedChunk is one that is still readable.
type freedChunk struct {
	memory   []byte
	checksum uint32
}

// liveChunk is From for a chunk that must be live, and ends where the chunk does.
func (a *Arena) liveChunk(h Handle) []byte {
	if h.Oversize() {
		chunk := a.oversize[h&^oversizeBit]
		if chunk == nil {
			invariants.Fail("oversize chunk %#x is used or freed after it was freed", h)
		}
		return chunk
	}
	p := a.pageOf(h)
	at := h.offset() - p.start
	if p.live == 0 || at%p.size != 0 || !p.isTaken(at/p.size) {
		invariants.Fail("chunk %#x is used or freed after it was freed", h)
	}
	return a.memoryOf(p)[at : at+p.size : at+p.size]
}

func (p *page) isTaken(index int) bool { return p.taken[index/64]>>(index%64)&1 != 0 }

// noteFree must precede the freeing.
func (a *Arena) noteFree(h Handle) {
	chunk := a.liveChunk(h)
	if !h.Oversize() {
		freed := a.freed.Get()
		*freed = append(*freed, freedChunk{chunk, crc32.ChecksumIEEE(chunk)})
	}
}

// poisonFreed ends the time for which freed chunks stay readable.
func (a *Arena) poisonFreed() {
	freed := a.freed.Get()
	for _, chunk := range *freed {
		invariants.Check(crc32.ChecksumIEEE(chunk.memory) == chunk.checksum, "a chunk was written after it was freed")
		invariants.Poison(chunk.memory)
	}
	*freed = (*freed)[:0]
}

func checkPoison(memory []byte) {
	invariants.Check(invariants.Poisoned(memory), "a chunk was written after it was freed")
}

// poisonVacated is for a page whose chunks have all been moved.
func (a *Arena) poisonVacated(p *page) {
	a.checkFreeChunks(p)
	clear(p.taken)
	invariants.Poison(a.memoryOf(p))
}

func protect(memory []byte, access int) {
	if err := unix.Mprotect(memory, access); err != nil {
		invariants.Fail("cannot protect memory: %v", err)
	}
}

// quarantine stands in for unmapping the regions, whose addresses the next
// mapping would likely get. They stay reserved until the next collection.
func (a *Arena) quarantine() {
	a.poisonFreed()
	a.Recount()
	for _, region := range a.regions {
		_ = unix.Madvise(region, unix.MADV_DONTNEED) // Only advice.
		protect(region, unix.PROT_NONE)
	}
	if len(a.pages) > 0 {
		runtime.AddCleanup(a.pages[0], unmap, a.regions)
	}
	a.regions = nil
}

// Recount checks the arena's counts, and the poison in its free chunks, if the
// build checks invariants. It takes time in proportion to the pages.
func (a *Arena) Recount() {
	if invariants.Enabled {
		a.recountPages()
		a.recountOversize()
	}
}

func (a *Arena) recountPages() {
	var (
		classes    [classCount]struct{ pages, open, free int }
		bytes      int64
		emptyPages int
	)
	for _, p := range a.pages {
		live := 0
		for range p.chunks() {
			live++
		}
		invariants.Equal("a page's live chunks", p.live, live)
		if live == 0 {
			emptyPages++
			continue
		}
		bytes += int64(live * p.size)
		found, open := &classes[p.class], a.classes[p.class].open
		found.pages++
		if live < p.capacity {
			found.open++
			found.free += p.capacity - live
			invariants.Check(p.position < len(open) && open[p.position] == p, "a page with room is not listed as open")
		}
		a.checkFreeChunks(p)
	}
	invariants.Equal("bytes in pages", a.pageBytes, bytes)
	invariants.Equal("empty pages", len(a.idle)+len(a.vacant), emptyPages)
	for i, found := range classes {
		invariants.Equal("a class's pages", a.classes[i].pages, found.pages)
		invariants.Equal("a class's open pages", len(a.classes[i].open), found.open)
		invariants.Equal("a class's free chunks", a.classes[i].free, found.free)
	}
	for _, p := range a.idle {
		a.checkFreeChunks(p)
	}
}

// checkFreeChunks has to wait while some are readable, and so not yet poison.
func (a *Arena) checkFreeChunks(p *page) {
	if len(*a.freed.Get()) > 0 {
		return
	}
	memory, from := a.memoryOf(p), 0
	for h := range p.chunks() {
		at := h.offset() - p.start
		checkPoison(memory[from:at])
		from = at + p.size
	}
	checkPoison(memory[from:])
}

func (a *Arena) recountOversize() {
	var bytes int64
	vacant := 0
	for _, chunk := range a.oversize {
		bytes += int64(len(chunk))
		if chunk == nil {
			vacant++
		}
	}
	invariants.Equal("bytes in oversize chunks", a.oversizeBytes, bytes)
	invariants.Equal("vacant oversize handles", len(a.oversizeVacant), vacant)
}
