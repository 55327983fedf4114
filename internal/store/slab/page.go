package slab

import (
	"fmt"
	"iter"
	"math/bits"

	"golang.org/x/sys/unix"

	"github.com/picket-ha/picket/internal/process/invariants"
)

const (
	pageSize   = 128 << 10
	regionSize = 8 << 20
	// A class with this many pages is likely to fill the next one.
	busyClassPages = 16
)

// page is a run of equal chunks. Which are taken is kept apart from them, so
// freeing a chunk neither touches nor changes its bytes.
type page struct {
	start    int // offset in the arena's address space
	class    int
	size     int
	capacity int
	live     int
	position int // in its class's open pages
	taken    []uint64
	hint     int // no word of taken before this has a free chunk
}

func (p *page) format(class int) {
	p.class, p.size, p.hint = class, chunkSize(class), 0
	p.capacity = pageSize / p.size
	// Reusing the bitmap spares an allocation each time that a value grows or
	// shrinks across the edge of a class.
	if words := (p.capacity + 63) / 64; words <= cap(p.taken) {
		p.taken = p.taken[:words]
		clear(p.taken)
	} else {
		p.taken = make([]uint64, words)
	}
}

func (p *page) take() Handle {
	for ^p.taken[p.hint] == 0 {
		p.hint++
	}
	bit := bits.TrailingZeros64(^p.taken[p.hint])
	p.taken[p.hint] |= 1 << bit
	p.live++
	return p.handle(p.hint*64 + bit)
}

func (p *page) give(h Handle) {
	index := int(uint32(h.offset()-p.start) / uint32(p.size))
	if p.taken[index/64]&(1<<(index%64)) == 0 {
		panic("slab: chunk freed twice")
	}
	p.taken[index/64] &^= 1 << (index % 64)
	p.hint = min(p.hint, index/64)
	p.live--
}

func (p *page) handle(index int) Handle {
	return Handle((p.start + index*p.size) / granule)
}

func (p *page) chunks() iter.Seq[Handle] {
	return func(yield func(Handle) bool) {
		for i, word := range p.taken {
			for ; word != 0; word &= word - 1 {
				if !yield(p.handle(i*64 + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}

// newPage prefers a page that is still resident, which costs no page faults.
func (a *Arena) newPage(class int) *page {
	var p *page
	if len(a.idle) > 0 {
		p = pop(&a.idle)
	} else {
		if len(a.vacant) == 0 {
			a.mapRegion()
		}
		p = pop(&a.vacant)
		if invariants.Enabled {
			protect(a.memoryOf(p), unix.PROT_READ|unix.PROT_WRITE)
			invariants.Poison(a.memoryOf(p))
		}
		if a.classes[class].pages >= busyClassPages {
			populate(a.memoryOf(p))
		}
	}
	a.classes[class].pages++
	p.format(class)
	return p
}

func (a *Arena) retire(p *page) {
	a.classes[p.class].pages--
	a.idle = append(a.idle, p)
}

func (a *Arena) memoryOf(p *page) []byte {
	return a.regions[p.start/regionSize][p.start%regionSize:][:pageSize]
}

func (a *Arena) mapRegion() {
	region, err := unix.Mmap(-1, 0, regionSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		// Like the runtime when the heap cannot grow: a half-applied write has no way back.
		panic(fmt.Sprintf("out of memory: cannot map %d bytes: %v", regionSize, err))
	}
	start := len(a.regions) * regionSize
	a.regions = append(a.regions, region)
	pages := make([]page, regionSize/pageSize)
	for i := range pages {
		pages[i].start = start + i*pageSize
		a.pages = append(a.pages, &pages[i])
		a.vacant = append(a.vacant, &pages[len(pages)-1-i])
	}
}

// Trim gives up to limit empty pages back to the system.
func (a *Arena) Trim(limit int) {
	if invariants.Enabled {
		a.poisonFreed()
	}
	for ; limit > 0 && len(a.idle) > 0; limit-- {
		p := pop(&a.idle)
		if invariants.Enabled {
			checkPoison(a.memoryOf(p))
			protect(a.memoryOf(p), unix.PROT_NONE)
		}
		// Only advice: if it fails, the page stays resident and is as usable.
		_ = unix.Madvise(a.memoryOf(p), unix.MADV_DONTNEED)
		a.vacant = append(a.vacant, p)
	}
}

// Release gives all memory back and leaves the arena empty. Any slice that it
// handed out must not be touched again.
func (a *Arena) Release() {
	if invariants.Enabled {
		a.quarantine()
	}
	unmap(a.regions)
	*a = Arena{}
}

func unmap(regions [][]byte) {
	for _, region := range regions {
		// Fails only for a range that was not mapped.
		_ = unix.Munmap(region)
	}
}

func pop[T *page | Handle](stack *[]T) T {
	last := len(*stack) - 1
	top := (*stack)[last]
	*stack = (*stack)[:last]
	return top
}
