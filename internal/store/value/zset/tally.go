package zset

import (
	"slices"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// Tally gathers scores by member and sorts them once, which is faster than an
// Editor for many members in no order.
type Tally struct {
	large   *large
	combine func(total, score float64) float64
}

// NewTally returns an empty Tally that settles a repeated member with combine.
func NewTally(combine func(total, score float64) float64) Tally {
	return Tally{newLarge(), combine}
}

// Add counts score, which must not be NaN, towards member.
func (t Tally) Add(member []byte, score float64) {
	it, added := t.large.record(member, score)
	if !added {
		t.large.overwrite(it.ref, t.combine(it.score, score))
	}
}

// Finish ends the Tally and returns its members, packed in scratch if limits allow.
func (t Tally) Finish(limits value.Limits, scratch []byte) SortedSet {
	l := t.large
	items := make([]item, 0, l.table.Len())
	for ref := range l.table.All() {
		items = append(items, l.itemAt(ref))
	}
	slices.SortFunc(items, l.compare)
	if z, ok := t.pack(items, limits, scratch); ok {
		return z
	}
	for rank, it := range items {
		l.order.insert(rank, it)
	}
	return SortedSet{large: l}
}

func (t Tally) pack(items []item, limits value.Limits, scratch []byte) (SortedSet, bool) {
	if len(items) > limits.ZsetMaxListpackEntries {
		return SortedSet{}, false
	}
	e := New(limits, scratch)
	for _, it := range items {
		member := t.large.member(it.ref)
		if !e.hasRoomFor(member) {
			return SortedSet{}, false
		}
		e.pack = insertPacked(e.pack, e.pack.End(), listpack.Of(member), it.score)
	}
	return e.SortedSet, true
}
