package zset

import (
	"github.com/picket-ha/picket/internal/value"
	"github.com/picket-ha/picket/internal/value/listpack"
)

// Editor changes or builds a sorted set. Its Value is the result.
type Editor struct {
	SortedSet
	maxEntries, maxLength int
}

// New returns an Editor of an empty sorted set.
func New(limits value.Limits, scratch []byte) Editor {
	return Edit(value.Value{}, limits, scratch)
}

// Edit returns an Editor of v. A packed set is copied to scratch, which may be
// nil; a large one is changed in place.
func Edit(v value.Value, limits value.Limits, scratch []byte) Editor {
	z := Open(v)
	if z.large == nil {
		z.pack = z.pack.CopyTo(scratch)
	}
	return Editor{z, limits.ZsetMaxListpackEntries, limits.ZsetMaxListpackValue}
}

// Set gives member a score, which must not be NaN, and reports whether the
// member is new.
func (e *Editor) Set(member []byte, score float64) bool {
	if e.large != nil {
		return e.large.set(member, score)
	}
	added := !e.Remove(member)
	if added && !e.hasRoomFor(member) {
		e.unpack()
		return e.large.set(member, score)
	}
	element := listpack.Of(member)
	e.pack = insertPacked(e.pack, placeInPack(e.pack, element, score), element, score)
	return added
}

func (e *Editor) hasRoomFor(member []byte) bool {
	return e.Len() < e.maxEntries && len(member) <= e.maxLength && len(e.pack)+len(member) <= listpack.MaxSize
}

// Remove deletes member and reports whether it was there.
func (e *Editor) Remove(member []byte) bool {
	if e.large != nil {
		rank, found := e.Rank(member)
		if found {
			e.large.remove(rank)
		}
		return found
	}
	view := e.view()
	found := view.Delete(member)
	e.pack = view.Pack
	return found
}

// RemoveSpan deletes the members of span.
func (e *Editor) RemoveSpan(span Span) {
	switch {
	case e.large == nil:
		e.pack = e.pack.Delete(e.pack.Seek(2*span.From), 2*span.Len())
	case span.Len() == e.Len():
		*e.large = *newLarge()
	default:
		for range span.Len() {
			e.large.remove(span.From)
		}
	}
}
