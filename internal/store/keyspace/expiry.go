package keyspace

import (
	"math"
	"math/bits"

	"github.com/picket-ha/picket/internal/process/invariants"
)

// expiryIndex finds keys with deadlines at no cost in memory for each key: it
// lists the segments that have any, and each knows a bound on its earliest.
type expiryIndex struct {
	segments []*segment
	next     int // where the search for due keys goes on
	keys     int
	// The sum of all deadlines, in 128 bits.
	sumHigh, sumLow uint64
}

// Volatile returns the number of keys that have a deadline.
func (t *Table) Volatile() int { return t.expiry.keys }

// MeanDeadline returns the average deadline of the keys that have one.
func (t *Table) MeanDeadline() int64 {
	if t.expiry.keys == 0 {
		return NoDeadline
	}
	mean, _ := bits.Div64(t.expiry.sumHigh, t.expiry.sumLow, uint64(t.expiry.keys))
	return int64(mean)
}

// AppendExpired appends the expired keys of the next segment that may have any,
// and returns how many deadlines it read to find them: zero means that no key
// in the table has expired. The caller must delete them all.
func (t *Table) AppendExpired(keys [][]byte, now int64) (_ [][]byte, examined int) {
	s := t.expiry.nextDue(now)
	if s == nil {
		return keys, 0
	}
	s.earliest = math.MaxInt64
	for at := range s.slots((*bucket).volatile) {
		if item := t.itemAt(at); item.Expired(now) {
			keys = append(keys, item.Key())
		} else {
			s.earliest = min(s.earliest, item.Deadline())
		}
	}
	if invariants.Enabled {
		// The bound on deadlines is true again only once these keys are gone.
		t.postponeRecount(len(keys))
	}
	return keys, s.volatile
}

func (x *expiryIndex) nextDue(now int64) *segment {
	for range x.segments {
		x.next = (x.next + 1) % len(x.segments)
		if s := x.segments[x.next]; s.earliest < now {
			return s
		}
	}
	return nil
}

func (t *Table) addDeadline(s *segment, at slot, deadline int64) {
	at.mark(markVolatile)
	s.volatile++
	if s.volatile == 1 {
		s.earliest = deadline
		t.listVolatile(s)
	}
	s.earliest = min(s.earliest, deadline)

	var carry uint64
	t.expiry.sumLow, carry = bits.Add64(t.expiry.sumLow, uint64(deadline), 0)
	t.expiry.sumHigh += carry
	t.expiry.keys++
}

func (t *Table) removeDeadline(s *segment, at slot, deadline int64) {
	at.clear(markVolatile)
	s.volatile--
	if s.volatile == 0 {
		t.unlistVolatile(s)
	}

	var borrow uint64
	t.expiry.sumLow, borrow = bits.Sub64(t.expiry.sumLow, uint64(deadline), 0)
	t.expiry.sumHigh -= borrow
	t.expiry.keys--
}

func (t *Table) listVolatile(s *segment) {
	s.volatilePosition = len(t.expiry.segments)
	t.expiry.segments = append(t.expiry.segments, s)
}

func (t *Table) unlistVolatile(s *segment) {
	list := t.expiry.segments
	last := len(list) - 1
	list[s.volatilePosition] = list[last]
	list[last].volatilePosition = s.volatilePosition
	list[last] = nil
	t.expiry.segments = list[:last]
}
