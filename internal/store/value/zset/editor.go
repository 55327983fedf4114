package zset

import (
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// Editor changes or builds a sorted set. Its Value is the result.
type Editor struct {
	SortedSet
	maxEntries, maxLength int
}

// New returns an Editor of an empty sorted set.
func New(limits value.Limits, scratch []byte) (e Editor) {
	e.Reset(&value.Value{}, &limits, scratch)
	return e
}

// Reset makes e an Editor of v. A packed set is copied to scratch, which may be
// nil; a large one is changed in place.
func (e *Editor) Reset(v *value.Value, limits *value.Limits, scratch []byte) {
	e.pack, e.maxEntries, e.maxLength = nil, limits.ZsetMaxListpackEntries, limits.ZsetMaxListpackValue
	e.large, _ = v.Object.(*large)
	if e.large == nil {
		e.pack = listpack.Pack(v.Bytes).CopyTo(scratch)
	}
}

// Set gives member a score, which must not be NaN, and reports whether the
// member is new.
func (e *Editor) Set(member []byte, score float64) bool {
	if e.large != nil {
		return e.large.set(member, score)
	}
	at, found := e.pack.Find(listpack.Of(member), 2)
	e.setPacked(at, found, member, score)
	return !found
}

// Update asks decide, given member's score if it has one, what score to give it
// and whether to do so.
func (e *Editor) Update(member []byte, decide func(old float64, found bool) (score float64, set bool)) {
	if e.large != nil {
		if score, set := decide(e.Score(member)); set {
			e.large.set(member, score)
		}
		return
	}
	old := 0.0
	at, found := e.pack.Find(listpack.Of(member), 2)
	if found {
		stored, _ := e.pack.Read(e.pack.Next(at))
		old = packedScore(stored)
	}
	if score, set := decide(old, found); set {
		e.setPacked(at, found, member, score)
	}
}

// setPacked takes the result of looking for member in the listpack.
func (e *Editor) setPacked(at int, found bool, member []byte, score float64) {
	if found {
		e.pack = e.pack.Delete(at, 2)
	} else if !e.hasRoomFor(member) {
		e.unpack()
		e.large.set(member, score)
		return
	}
	element := listpack.Of(member)
	e.pack = insertPacked(e.pack, placeInPack(e.pack, element, score), element, score)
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
		e.large.removeSpan(span)
	}
}
