// Package set is the set type: an intset while it has few members and all are
// integers, a listpack while it has very few, and a dict.Table from then on.
//
// Redis 7.0 has no set in a listpack, so that layout is never shown or saved as
// one: outside, it is a hash table.
package set

import (
	"iter"
	"math/rand/v2"
	"slices"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/dict"
	"github.com/picket-ha/picket/internal/store/value/intset"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/text/number"
)

// Set reads a set. Elements that it returns are valid until the set changes.
type Set struct {
	ints intset.Set // nil unless the set is an intset
	view dict.View
}

// Open returns a reader of v, which is a set, or the zero Value for an empty one.
func Open(v value.Value) Set {
	if v.Encoding == value.Intset {
		return Set{ints: v.Bytes}
	}
	table, _ := v.Object.(*dict.Table)
	return Set{view: dict.View{Table: table, Pack: v.Bytes, KeysOnly: true}}
}

// FromIntset checks untrusted data and returns it as a set, which may be empty
// and may point into data.
func FromIntset(data []byte, limits value.Limits) (value.Value, error) {
	if err := intset.Validate(data); err != nil {
		return value.Value{}, err
	}
	e := Editor{Set: Set{ints: slices.Clip(data)}}
	if e.Len() > limits.SetMaxIntsetEntries {
		e.leaveIntset()
	}
	return e.Value(), nil
}

// Value returns the set as a key holds it.
func (s Set) Value() value.Value {
	switch {
	case s.ints != nil:
		return value.Value{Type: value.Set, Encoding: value.Intset, Bytes: s.ints}
	case s.view.Table != nil:
		return value.OfObject(value.Set, s.view.Table)
	default:
		return value.Value{Type: value.Set, Encoding: value.Listpack, Bytes: s.view.Pack}
	}
}

// EncodingName returns what OBJECT ENCODING shows.
func (s Set) EncodingName() string {
	if s.ints != nil {
		return "intset"
	}
	return "hashtable"
}

// Len returns the number of members.
func (s Set) Len() int {
	if s.ints != nil {
		return s.ints.Len()
	}
	return s.view.Len()
}

// Has reports whether member is in the set.
func (s Set) Has(member []byte) (found bool) {
	if s.ints == nil {
		_, found = s.view.Get(member)
	} else if n, ok := number.Int(member); ok {
		_, found = s.ints.Find(n)
	}
	return found
}

// HasElement is Has for a member of another collection.
func (s Set) HasElement(member listpack.Element) bool {
	if n, ok := member.Int(); ok && s.ints != nil {
		_, found := s.ints.Find(n)
		return found
	}
	var room listpack.Digits
	return s.Has(member.Bytes(&room))
}

// All yields every member.
func (s Set) All() iter.Seq[listpack.Element] {
	return func(yield func(listpack.Element) bool) { s.each(yield) }
}

func (s Set) each(yield func(listpack.Element) bool) {
	if s.ints == nil {
		s.view.Each(func(member, _ listpack.Element) bool { return yield(member) })
		return
	}
	for n := range s.ints.All() {
		if !yield(listpack.OfInt(n)) {
			return
		}
	}
}

// Random returns a member of a set that is not empty, each being as likely.
func (s Set) Random(random *rand.Rand) listpack.Element {
	if s.ints != nil {
		return listpack.OfInt(s.ints.At(random.IntN(s.ints.Len())))
	}
	member, _ := s.view.Random(random)
	return member
}

// Pick yields up to count distinct random members, or -count that may repeat.
func (s Set) Pick(random *rand.Rand, count int) iter.Seq[listpack.Element] {
	return func(yield func(listpack.Element) bool) { s.pick(random, count, yield) }
}

func (s Set) pick(random *rand.Rand, count int, yield func(listpack.Element) bool) {
	switch {
	case s.ints == nil:
		s.view.Pick(random, count, func(member, _ listpack.Element) bool { return yield(member) })
	case count > 0:
		sampler := dict.Sampler{Random: random, Wanted: count, Left: s.Len()}
		s.each(func(member listpack.Element) bool {
			return !sampler.Next() || yield(member) && sampler.Wanted > 0
		})
	default:
		for count < 0 && s.Len() > 0 && yield(s.Random(random)) {
			count++
		}
	}
}

// Scan is one step of SSCAN. It returns the next cursor.
func (s Set) Scan(cursor uint64, count int, visit func(member listpack.Element)) uint64 {
	if s.ints == nil {
		return s.view.Scan(cursor, count, func(member, _ listpack.Element) { visit(member) })
	}
	for member := range s.All() {
		visit(member)
	}
	return 0
}
