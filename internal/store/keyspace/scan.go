package keyspace

import (
	"iter"
	"math/bits"
	"math/rand/v2"
)

// All yields every key. The table must not change meanwhile.
func (t *Table) All() iter.Seq[Item] {
	return func(yield func(Item) bool) {
		for position, more := uint64(0), t.count > 0; more; more = position != 0 {
			s := t.segmentFor(position)
			for at := range s.slots((*bucket).occupied) {
				if !yield(t.itemAt(at)) {
					return
				}
			}
			position = s.end()
		}
	}
}

// Scan visits about count keys from cursor on, and returns the next cursor, or
// zero at the end. The table must not change during one call.
//
// A cursor is a position in hash order, which no growth or shrinking disturbs:
// a key that is present throughout a scan is visited exactly once. Its bits are
// reversed to keep it small, as some clients hold it in a double.
func (t *Table) Scan(cursor uint64, count int, visit func(Item)) uint64 {
	if t.count == 0 {
		return 0
	}
	position := bits.Reverse64(cursor)
	// A table that small is returned whole, so that no empty last page follows.
	whole := t.count <= count
	// Like Redis, give up after passing ten empty homes for each key asked for.
	for visited, homes := 0, 0; whole || (visited < count && homes/10 < max(count, bucketCount)); homes++ {
		s := t.segmentFor(position)
		last := position | (1<<(64-bucketBits-s.depth) - 1)
		for b := range s.probe(s.home(position)) {
			for set := b.occupied(); set != 0; set &= set - 1 {
				item := t.itemAt(slot{b, set.first()})
				if hash := t.hash(item.Key()); hash >= position && hash <= last {
					visit(item)
					visited++
				}
			}
		}
		position = last + 1
		if position == 0 {
			break
		}
	}
	return bits.Reverse64(position)
}

// Random returns any key.
func (t *Table) Random(random *rand.Rand) (Item, bool) {
	if t.count == 0 {
		return Item{}, false
	}
	s := t.segmentFor(random.Uint64())
	for s.count == 0 {
		s = t.segmentFor(s.end())
	}
	return t.itemAt(s.randomSlot(random, (*bucket).occupied, s.count)), true
}

// RandomVolatile returns any key that has a deadline.
func (t *Table) RandomVolatile(random *rand.Rand) (Item, bool) {
	if t.expiry.keys == 0 {
		return Item{}, false
	}
	s := t.expiry.segments[random.IntN(len(t.expiry.segments))]
	return t.itemAt(s.randomSlot(random, (*bucket).volatile, s.volatile)), true
}

// randomSlot picks evenly among the count slots that which selects. Guessing
// touches one cache line a try; counting, the fallback, touches them all.
func (s *segment) randomSlot(random *rand.Rand, which func(*bucket) slotSet, count int) slot {
	const guesses = 8
	for range guesses {
		n := random.IntN(bucketCount * slotsPerBucket)
		if at := (slot{&s.buckets[n/slotsPerBucket], n % slotsPerBucket}); which(at.bucket)>>at.index&1 != 0 {
			return at
		}
	}
	skip := random.IntN(count)
	for at := range s.slots(which) {
		if skip == 0 {
			return at
		}
		skip--
	}
	panic("keyspace: a segment holds fewer keys than it counts")
}
