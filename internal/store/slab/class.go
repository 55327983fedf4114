package slab

import "math/bits"

const (
	granule = 8

	// Sizes up to fineLimit are rounded to a granule; above it, to one of
	// 1<<stepBits steps between powers of two, which wastes about 6% on average.
	fineBits    = 9
	fineLimit   = 1 << fineBits
	fineClasses = fineLimit / granule
	stepBits    = 3

	maxChunkBits = 15
	maxChunk     = 1 << maxChunkBits
	classCount   = fineClasses + (maxChunkBits-fineBits)<<stepBits
)

// class is the pages that hold chunks of one size.
type class struct {
	open  []*page // pages with a free chunk; the last is filled first
	free  int     // free chunks in them
	pages int     // open or full
}

func classOf(size int) int {
	last := max(size, 1) - 1
	if last < fineLimit {
		return last / granule
	}
	power := bits.Len(uint(last)) - 1
	return fineClasses + (power-fineBits)<<stepBits + (last-1<<power)>>(power-stepBits)
}

// chunkSize is the size of a class's chunks. A page's remainder is shared out
// among them, so that no byte of a full page goes uncounted.
func chunkSize(class int) int {
	size := (class + 1) * granule
	if coarse := class - fineClasses; coarse >= 0 {
		power := fineBits + coarse>>stepBits
		size = 1<<power + (coarse%(1<<stepBits)+1)<<(power-stepBits)
	}
	return pageSize / (pageSize / size) &^ (granule - 1)
}

func (c *class) add(p *page) {
	p.position = len(c.open)
	c.open = append(c.open, p)
	c.free += p.capacity - p.live
}

func (c *class) remove(p *page) {
	last := len(c.open) - 1
	c.open[p.position] = c.open[last]
	c.open[p.position].position = p.position
	c.open[last] = nil
	c.open = c.open[:last]
	c.free -= p.capacity - p.live
}
