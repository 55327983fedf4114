package keyspace

import (
	"encoding/binary"
	"iter"
	"math"
	"math/bits"

	"github.com/picket-ha/picket/internal/store/slab"
)

const (
	slotsPerBucket = 10
	allSlots       = 1<<slotsPerBucket - 1
	bucketBits     = 6
	bucketCount    = 1 << bucketBits
	bucketSize     = 64

	splitAbove = bucketCount * slotsPerBucket * 7 / 8
	mergeBelow = splitAbove * 3 / 8
)

// marks are a bucket's bookkeeping: a bit for each slot that has a deadline, a
// bit for each that a snapshot has yet to save, and the number of keys that
// probed past the bucket because it was full.
type marks uint32

const (
	markVolatile marks = 1
	markUnsaved  marks = 1 << slotsPerBucket
	markOverflow marks = 1 << (2 * slotsPerBucket)
)

// slotSet has a bit for each of some slots in one bucket.
type slotSet uint32

// bucket fills one cache line.
type bucket struct {
	tags        [slotsPerBucket]uint8 // some bits of each key's hash; zero is a free slot
	handleHighs [slotsPerBucket]uint8
	marks       marks
	handleLows  [slotsPerBucket]uint32
}

func tagOf(hash uint64) uint8 { return max(uint8(hash), 1) }

// tagged compares all tags at once, eight to a machine word.
func (b *bucket) tagged(tag uint8) slotSet {
	pattern := uint64(tag) * 0x0101010101010101
	first := zeroBytes(binary.LittleEndian.Uint64(b.tags[:]) ^ pattern)
	last := zeroBytes(binary.LittleEndian.Uint64(b.tags[slotsPerBucket-8:]) ^ pattern)
	return slotSet(first | last<<(slotsPerBucket-8))
}

// zeroBytes returns a bit for each byte of word that is zero.
func zeroBytes(word uint64) uint64 {
	const low = 0x7f7f7f7f7f7f7f7f
	return (^(word&low + low | word | low) >> 7) * 0x0102040810204080 >> 56
}

func (b *bucket) occupied() slotSet { return b.tagged(0) ^ allSlots }
func (b *bucket) volatile() slotSet { return slotSet(b.marks/markVolatile) & allSlots }
func (b *bucket) unsaved() slotSet  { return slotSet(b.marks/markUnsaved) & allSlots }
func (b *bucket) overflowed() bool  { return b.marks >= markOverflow }

func (s slotSet) first() int { return bits.TrailingZeros32(uint32(s)) }

// slot is one key's place. It is stale after any key is added or removed.
type slot struct {
	bucket *bucket
	index  int
}

func (s slot) handle() slab.Handle {
	return slab.Handle(s.bucket.handleHighs[s.index])<<32 | slab.Handle(s.bucket.handleLows[s.index])
}

func (s slot) setHandle(h slab.Handle) {
	s.bucket.handleHighs[s.index], s.bucket.handleLows[s.index] = uint8(h>>32), uint32(h)
}

func (s slot) marks() marks  { return s.bucket.marks >> s.index & (markVolatile | markUnsaved) }
func (s slot) mark(m marks)  { s.bucket.marks |= m << s.index }
func (s slot) clear(m marks) { s.bucket.marks &^= m << s.index }

// segment holds the keys whose hashes start with the same depth bits. The next
// bits choose a key's home bucket, so segments and then homes are in hash order.
type segment struct {
	// buckets is a slice since Go checks a pointer to an array by reading its
	// first byte, which would be one more cache miss.
	buckets []bucket
	start   uint64 // the lowest hash that it covers
	depth   int
	count   int
	version uint64 // the latest snapshot that its unsaved marks speak of

	volatile         int   // keys with a deadline
	earliest         int64 // no deadline is before this
	volatilePosition int   // in the table's list, while volatile > 0
}

// segmentFootprint is the memory of a segment, its buckets included.
const segmentFootprint = bucketCount*bucketSize + 80

func newSegment(start uint64, depth int) *segment {
	return &segment{buckets: make([]bucket, bucketCount), start: start, depth: depth, earliest: math.MaxInt64}
}

// end is the first hash after the segment, or zero after the last one.
func (s *segment) end() uint64 { return s.start + 1<<(64-s.depth) }

func (s *segment) home(hash uint64) int { return int(hash << s.depth >> (64 - bucketBits)) }

// probe yields the buckets that may hold a key with this home.
func (s *segment) probe(home int) iter.Seq[*bucket] {
	return func(yield func(*bucket) bool) {
		for step := range bucketCount {
			if b := &s.buckets[(home+step)%bucketCount]; !yield(b) || !b.overflowed() {
				return
			}
		}
	}
}

// slots yields the slots that which selects in each bucket.
func (s *segment) slots(which func(*bucket) slotSet) iter.Seq[slot] {
	return func(yield func(slot) bool) {
		for i := range s.buckets {
			b := &s.buckets[i]
			for set := which(b); set != 0; set &= set - 1 {
				if !yield(slot{b, set.first()}) {
					return
				}
			}
		}
	}
}

// insert always finds room, as a segment splits before it is full.
func (s *segment) insert(hash uint64, h slab.Handle) slot {
	s.count++
	for i := s.home(hash); ; i = (i + 1) % bucketCount {
		b := &s.buckets[i]
		if free := b.tagged(0); free != 0 {
			at := slot{b, free.first()}
			b.tags[at.index] = tagOf(hash)
			at.setHandle(h)
			return at
		}
		b.marks += markOverflow
	}
}

func (s *segment) remove(hash uint64, at slot) {
	s.count--
	at.bucket.tags[at.index] = 0
	at.clear(markVolatile | markUnsaved)
	for i := s.home(hash); &s.buckets[i] != at.bucket; i = (i + 1) % bucketCount {
		s.buckets[i].marks -= markOverflow
	}
}
