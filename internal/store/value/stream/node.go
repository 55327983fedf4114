package stream

import (
	"iter"

	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// A node is a listpack in the layout that Redis uses in memory and in files.
// It begins with a header, whose field names are those of its first entry:
//
//	live count, deleted count, field count, field..., 0
//
// Each entry then has one of two forms. Its ID is given as a difference from
// the node's base, and its last element counts the ones before, which lets a
// reader walk backwards.
//
//	flags, time, sequence, value..., count                    (flagSameFields)
//	flags, time, sequence, field count, field, value..., count
//
// A deleted entry is only flagged. Its space comes back with the whole node.
type node struct {
	base  ID
	pack  listpack.Pack
	owner *owner
	// trimmed is how many bytes of entries at the front are known to be deleted.
	trimmed int
}

const (
	flagDeleted    = 1
	flagSameFields = 2

	// entryPrefix is the number of elements that hold an entry's flags and ID.
	entryPrefix = 3
)

// header is a node's decoded header.
type header struct {
	live, deleted int64
	fields        int
	// Positions of the first field name and of the first entry.
	fieldsAt, entriesAt int
}

func (n *node) integer(at int) (value int64, next int) {
	element, next := n.pack.Read(at)
	value, _ = element.Int()
	return value, next
}

func (n *node) skip(at, elements int) int {
	for range elements {
		at = n.pack.Next(at)
	}
	return at
}

func (n *node) header() header {
	var h header
	var at int
	h.live, at = n.integer(listpack.First)
	h.deleted, at = n.integer(at)
	fields, at := n.integer(at)
	h.fields, h.fieldsAt, h.entriesAt = int(fields), at, n.skip(at, int(fields)+1)
	return h
}

func (n *node) setCounts(live, deleted int64) {
	n.pack = n.pack.Splice(listpack.First, 2, listpack.OfInt(live), listpack.OfInt(deleted))
}

// Entry is a view of one entry, valid until its stream next changes.
type Entry struct {
	ID ID

	node   *node
	flags  int64
	fields int
	// Positions in the node. fieldsAt matters only with flagSameFields.
	at, fieldsAt, valuesAt int
}

// Len returns the number of fields.
func (e Entry) Len() int { return e.fields }

// Fields yields each field with its value.
func (e Entry) Fields() iter.Seq2[listpack.Element, listpack.Element] {
	return func(yield func(field, value listpack.Element) bool) {
		pack, fieldAt, at := e.node.pack, e.fieldsAt, e.valuesAt
		for range e.fields {
			var field, value listpack.Element
			if e.flags&flagSameFields != 0 {
				field, fieldAt = pack.Read(fieldAt)
			} else {
				field, at = pack.Read(at)
			}
			value, at = pack.Read(at)
			if !yield(field, value) {
				return
			}
		}
	}
}

func (e Entry) deleted() bool { return e.flags&flagDeleted != 0 }

// end returns the position after the entry.
func (e Entry) end() int {
	if e.flags&flagSameFields != 0 {
		return e.node.skip(e.valuesAt, e.fields+1)
	}
	return e.node.skip(e.valuesAt, 2*e.fields+1)
}

func (n *node) entryAt(h *header, at int) Entry {
	flags, next := n.integer(at)
	time, next := n.integer(next)
	sequence, next := n.integer(next)
	fields := int64(h.fields)
	if flags&flagSameFields == 0 {
		fields, next = n.integer(next)
	}
	return Entry{
		ID:   ID{n.base.Time + uint64(time), n.base.Sequence + uint64(sequence)},
		node: n, flags: flags, fields: int(fields),
		at: at, fieldsAt: h.fieldsAt, valuesAt: next,
	}
}

// entryBefore returns the entry that ends at end.
func (n *node) entryBefore(h *header, end int) Entry {
	at := n.pack.Prev(end)
	elements, _ := n.integer(at)
	for range elements {
		at = n.pack.Prev(at)
	}
	return n.entryAt(h, at)
}

// ascend yields the live entries from low to high. It reports whether the
// range goes on in the next node.
func (n *node) ascend(low, high ID, yield func(Entry) bool) bool {
	h := n.header()
	for at := h.entriesAt + n.trimmed; at < n.pack.End(); {
		e := n.entryAt(&h, at)
		if !e.deleted() && !e.ID.Less(low) && (high.Less(e.ID) || !yield(e)) {
			return false
		}
		at = e.end()
	}
	return true
}

// descend is ascend in the other direction.
func (n *node) descend(low, high ID, yield func(Entry) bool) bool {
	h := n.header()
	for end := n.pack.End(); end > h.entriesAt+n.trimmed; {
		e := n.entryBefore(&h, end)
		if !e.deleted() && !high.Less(e.ID) && (e.ID.Less(low) || !yield(e)) {
			return false
		}
		end = e.at
	}
	return true
}

// markDeleted flags an entry. The flags keep their size, so nothing moves.
func (n *node) markDeleted(e Entry) {
	listpack.OfInt(e.flags | flagDeleted).Put(n.pack[e.at:])
}

// start writes the header of a node whose first entry will be pairs.
func (n *node) start(space []byte, pairs [][]byte) {
	zero := listpack.OfInt(0)
	n.pack = listpack.New(space).Append(zero, zero, listpack.OfInt(int64(len(pairs)/2)))
	for i := 0; i < len(pairs); i += 2 {
		n.pack = n.pack.Append(listpack.Of(pairs[i]))
	}
	n.pack = n.pack.Append(zero)
}

func (n *node) append(id ID, pairs [][]byte) {
	h := n.header()
	var space [16]listpack.Element
	elements := append(space[:0], listpack.OfInt(flagSameFields),
		listpack.OfInt(int64(id.Time-n.base.Time)), listpack.OfInt(int64(id.Sequence-n.base.Sequence)))
	if n.hasFields(&h, pairs) {
		for i := 1; i < len(pairs); i += 2 {
			elements = append(elements, listpack.Of(pairs[i]))
		}
	} else {
		elements[0] = listpack.OfInt(0)
		elements = append(elements, listpack.OfInt(int64(len(pairs)/2)))
		for _, text := range pairs {
			elements = append(elements, listpack.Of(text))
		}
	}
	n.pack = n.pack.Append(append(elements, listpack.OfInt(int64(len(elements))))...)
	n.setCounts(h.live+1, h.deleted)
}

// hasFields reports whether pairs has the header's fields, in the same order.
func (n *node) hasFields(h *header, pairs [][]byte) bool {
	if len(pairs) != 2*h.fields {
		return false
	}
	for i, at := 0, h.fieldsAt; i < len(pairs); i += 2 {
		var field listpack.Element
		field, at = n.pack.Read(at)
		if !field.Equal(listpack.Of(pairs[i])) {
			return false
		}
	}
	return true
}
