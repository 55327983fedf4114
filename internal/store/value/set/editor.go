package set

import (
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/dict"
	"github.com/picket-ha/picket/internal/store/value/intset"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/text/number"
)

// Up to these sizes, searching a listpack costs little more than hashing, and
// a table's fixed cost would be much of the set's memory.
const (
	maxPackedMembers = 32
	maxPackedLength  = 128
)

// Editor changes or builds a set. Its Value is the result.
type Editor struct {
	Set
	maxInts int
}

// New returns an Editor of an empty set.
func New(limits value.Limits, scratch []byte) (e Editor) {
	e.Reset(&value.Value{}, &limits, scratch)
	return e
}

// Reset makes e an Editor of v. A packed set is copied to scratch, which may be
// nil; a large one is changed in place.
func (e *Editor) Reset(v *value.Value, limits *value.Limits, scratch []byte) {
	e.Set, e.maxInts = Set{}, min(limits.SetMaxIntsetEntries, listpack.MaxSize/8)
	e.view.KeysOnly = true
	switch {
	case v.Object != nil:
		e.view.Table, _ = v.Object.(*dict.Table)
	case v.Bytes == nil:
		e.ints = intset.New(scratch)
	case v.Encoding == value.Intset:
		e.ints = intset.Set(append(scratch[:0], v.Bytes...))
	default:
		e.view.Pack = listpack.Pack(v.Bytes).CopyTo(scratch)
	}
}

// Add inserts member and reports whether it is new.
func (e *Editor) Add(member []byte) bool {
	if e.ints != nil {
		if n, ok := number.Int(member); ok {
			return e.addInt(n)
		}
		e.leaveIntset()
	}
	if e.view.Table == nil {
		if e.Has(member) {
			return false
		}
		if e.Len() < maxPackedMembers && len(member) <= maxPackedLength {
			e.view.Pack = e.view.Pack.Append(listpack.Of(member))
			return true
		}
		e.view.Unpack()
	}
	_, added := e.view.Table.Add(member, nil)
	return added
}

// AddElement is Add for a member of another collection.
func (e *Editor) AddElement(member listpack.Element) bool {
	if n, ok := member.Int(); ok && e.ints != nil {
		return e.addInt(n)
	}
	var room listpack.Digits
	return e.Add(member.Bytes(&room))
}

// Remove deletes member and reports whether it was there.
func (e *Editor) Remove(member []byte) (found bool) {
	if e.ints == nil {
		return e.view.Delete(member)
	}
	if n, ok := number.Int(member); ok {
		e.ints, found = e.ints.Remove(n)
	}
	return found
}

func (e *Editor) addInt(n int64) (added bool) {
	e.ints, added = e.ints.Add(n)
	if added && e.Len() > e.maxInts {
		e.leaveIntset()
	}
	return added
}

// leaveIntset writes the listpack behind the intset, in what is left of scratch.
func (e *Editor) leaveIntset() {
	ints := e.ints
	e.Set = Set{view: dict.View{Pack: listpack.New(ints[len(ints):]), KeysOnly: true}}
	for n := range ints.All() {
		e.AddElement(listpack.OfInt(n))
	}
}
