package keyspace

import (
	"math/bits"

	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/internal/store/slab"
)

// The table is an extendible hash: a directory, indexed by a hash's top bits,
// points at segments. It grows by splitting one segment and shrinks by merging
// two, so no step touches more than a few hundred keys.

func (t *Table) segmentFor(hash uint64) *segment { return t.directory[hash>>(64-t.depth)] }

// attach points the directory at s, deepening it if need be.
func (t *Table) attach(s *segment) {
	if s.depth > t.depth {
		t.resizeDirectory(s.depth)
	}
	first := s.start >> (64 - t.depth)
	for i := range uint64(1) << (t.depth - s.depth) {
		t.directory[first+i] = s
	}
	t.segments++
	t.segmentsAtDepth[s.depth]++
	if s.volatile > 0 {
		t.listVolatile(s)
	}
}

func (t *Table) detach(s *segment) {
	t.segments--
	t.segmentsAtDepth[s.depth]--
	if s.volatile > 0 {
		t.unlistVolatile(s)
	}
}

func (t *Table) resizeDirectory(depth int) {
	resized := make([]*segment, 1<<depth)
	if t.directory != nil {
		for i := range resized {
			resized[i] = t.segmentFor(uint64(i) << (64 - depth))
		}
	}
	t.directory, t.depth = resized, depth
}

// Reserve grows the index to suit so many keys. A split has to read each key in
// its segment, so it costs least while there are few.
func (t *Table) Reserve(keys int) {
	depth := bits.Len(uint(keys / (splitAbove * 9 / 8)))
	if t.directory == nil || t.segments >= 1<<depth {
		return
	}
	for position := uint64(0); ; {
		s := t.segmentFor(position)
		if s.depth < depth {
			t.split(s)
			continue
		}
		position = s.end()
		if position == 0 {
			return
		}
	}
}

func (t *Table) split(s *segment) {
	old := t.dismantle(s)
	low := t.emptied(s, s.start, s.depth+1)
	high := newSegment(low.end(), low.depth)
	high.version = low.version
	t.rehash(&old, low, high)
	t.attach(low)
	t.attach(high)
}

// shrink merges s with its sibling for as long as both are sparse.
func (t *Table) shrink(s *segment) {
	for s.depth > 0 && s.count < mergeBelow {
		siblingBit := uint64(1) << (64 - s.depth)
		sibling := t.segmentFor(s.start ^ siblingBit)
		if sibling.depth != s.depth || s.count+sibling.count >= mergeBelow {
			return
		}
		first, second := t.dismantle(s), t.dismantle(sibling)
		s = t.emptied(s, s.start&^siblingBit, s.depth-1)
		t.rehash(&first, s, s)
		t.rehash(&second, s, s)
		t.attach(s)
		if t.segmentsAtDepth[t.depth] == 0 {
			t.resizeDirectory(t.depth - 1)
		}
	}
}

// contents is a segment's keys, on their way to other segments.
type contents struct {
	buckets  [bucketCount]bucket
	earliest int64
}

func (t *Table) dismantle(s *segment) contents {
	t.markUnsaved(s)
	t.detach(s)
	t.recent = place{}
	return contents{[bucketCount]bucket(s.buckets), s.earliest}
}

// emptied reuses s for another range, so that growth leaves no garbage.
func (t *Table) emptied(s *segment, start uint64, depth int) *segment {
	clear(s.buckets)
	s.start, s.depth, s.count, s.volatile = start, depth, 0, 0
	return s
}

func (t *Table) rehash(old *contents, low, high *segment) {
	// A first pass has the cache misses overlap, instead of each waiting its turn.
	for i := range old.buckets {
		b := &old.buckets[i]
		for set := b.occupied(); set != 0; set &= set - 1 {
			t.warm(slot{b, set.first()}.handle())
		}
	}
	for i := range old.buckets {
		b := &old.buckets[i]
		for set := b.occupied(); set != 0; set &= set - 1 {
			from := slot{b, set.first()}
			hash := t.hash(t.entryAt(from).key())
			to := low
			if hash >= high.start {
				to = high
			}
			to.insert(hash, from.handle()).mark(from.marks())
			if from.marks()&markVolatile != 0 {
				to.volatile++
				to.earliest = min(to.earliest, old.earliest)
			}
		}
	}
}

// warm starts loading a chunk into the processor's cache.
func (t *Table) warm(h slab.Handle) { t.warmed += t.arena.From(h)[0] }

// Compact moves keys so as to empty one page of memory, and reports whether it
// could. Every slice that the table handed out is stale afterwards.
func (t *Table) Compact() bool {
	compacted := t.arena.Compact(func(_, to slab.Handle) {
		// The old copy is still intact, so the ordinary search finds its slot.
		key := parseEntry(t.arena.From(to)).key()
		hash := t.hash(key)
		at, _ := t.locate(t.segmentFor(hash), hash, key)
		at.setHandle(to)
	})
	if invariants.Enabled {
		t.noteChange()
	}
	return compacted
}

// Trim gives up to limit empty pages of memory back to the system.
func (t *Table) Trim(limit int) { t.arena.Trim(limit) }

// Slack returns the memory that the table holds without using. Compact and
// Trim reduce it.
func (t *Table) Slack() int64 { return t.arena.Slack() }
