// Package listpack reads and edits sequences of strings in Redis's listpack
// format, byte for byte, so that a small collection is saved and loaded by
// copying it.
//
// Editing works like append: it changes the bytes in place, may move them, and
// returns the result. An Element given to an edit must not point into the Pack
// being edited. Bytes from outside must pass Validate before any other use.
package listpack

import (
	"encoding/binary"
	"iter"
	"slices"
)

const (
	// First is the position of a Pack's first entry.
	First = 6
	// EmptySize is the size of a Pack with no entries.
	EmptySize = First + 1
	// MaxSize is the size past which no collection lets a Pack grow by adding
	// to it. The format's own limit is 4 GiB.
	MaxSize = 1 << 30

	countAt = 4
	// manyEntries in the header means that the entries must be counted.
	manyEntries = 1<<16 - 1
)

// Pack is a whole listpack: its size, its count, its entries and a terminator.
// A position is the byte offset of an entry, from First up to but excluding End.
// A nil Pack reads as empty, but cannot be edited.
type Pack []byte

// New returns an empty Pack that reuses the capacity of scratch.
func New(scratch []byte) Pack {
	return append(scratch[:0], EmptySize, 0, 0, 0, 0, 0, terminator)
}

// FromRun returns a Pack of the count entries of run, reusing the capacity of
// scratch. The run may already lie in scratch, at First.
func FromRun(scratch []byte, run Run, count int) Pack {
	p := Pack(slices.Grow(scratch[:0], EmptySize+len(run)))
	p = append(append(p[:First], run...), terminator)
	p.setHeader(count)
	return p
}

// CopyTo returns a copy of p that can be edited, reusing the capacity of scratch.
func (p Pack) CopyTo(scratch []byte) Pack {
	if p == nil {
		return New(scratch)
	}
	return append(scratch[:0], p...)
}

// Run returns the entries without the header and the terminator.
func (p Pack) Run() Run {
	return Run(p[First:p.End()])
}

// End returns the position after the last entry.
func (p Pack) End() int {
	return len(p) - 1
}

// Len returns the number of entries. From 65,535 on it has to count them.
func (p Pack) Len() int {
	if p == nil {
		return 0
	}
	if n := p.headerCount(); n < manyEntries {
		return n
	}
	n := 0
	for at := First; at < p.End(); at = p.Next(at) {
		n++
	}
	return n
}

// Read returns the entry at at, and the position after it.
func (p Pack) Read(at int) (Element, int) {
	return Run(p).Read(at)
}

// Next returns the position after the entry at at.
func (p Pack) Next(at int) int {
	return Run(p).Next(at)
}

// Prev returns the position before at, which is End or any entry but the first.
func (p Pack) Prev(at int) int {
	return Run(p).Prev(at)
}

// Seek returns the position of the entry with the given index, walking from
// the nearer end. Index Len gives End.
func (p Pack) Seek(index int) int {
	if n := p.headerCount(); n < manyEntries && index > n/2 {
		at := p.End()
		for range n - index {
			at = p.Prev(at)
		}
		return at
	}
	return p.Skip(First, index)
}

// Skip returns the position so many entries after at.
func (p Pack) Skip(at, entries int) int {
	for range entries {
		at = p.Next(at)
	}
	return at
}

// Find returns the position of the first entry that equals want. It looks at
// the first of every stride entries: a stride of 2 searches the keys of pairs.
// Len must be a multiple of stride.
func (p Pack) Find(want Element, stride int) (int, bool) {
	var room Digits
	text, want := want.Bytes(&room), want.Canonical()
	for at, toSkip := First, 0; at < p.End(); toSkip-- {
		candidate := toSkip == 0
		if candidate {
			toSkip = stride
		}
		// The two commonest kinds of entry are handled without decoding them.
		var next int
		var equal bool
		switch tag := p[at]; {
		case tag < tagString6:
			next, equal = at+2, candidate && want.text == nil && want.n == int64(tag)
		case tag < tagInt13:
			size := int(tag - tagString6)
			next, equal = at+size+2, candidate && size == len(text) && sameText(p[at+1:at+1+size], text)
		default:
			var e Element
			e, next = p.Read(at)
			equal = candidate && e.Equal(want)
		}
		if equal {
			return at, true
		}
		at = next
	}
	return 0, false
}

// sameText compares texts of one length. Names in a collection tend to share a
// prefix, so the last byte tells most of them apart.
func sameText(a, b []byte) bool {
	last := len(a) - 1
	return last < 0 || a[last] == b[last] && string(a) == string(b)
}

// All yields the entries from first to last.
func (p Pack) All() iter.Seq[Element] {
	return func(yield func(Element) bool) {
		for at := First; at < p.End(); {
			var e Element
			e, at = p.Read(at)
			if !yield(e) {
				return
			}
		}
	}
}

// Backward yields the entries from last to first.
func (p Pack) Backward() iter.Seq[Element] {
	return func(yield func(Element) bool) {
		for at := p.End(); at > First; {
			at = p.Prev(at)
			if e, _ := p.Read(at); !yield(e) {
				return
			}
		}
	}
}

// Pairs yields the entries two at a time. Len must be even.
func (p Pack) Pairs() iter.Seq2[Element, Element] {
	return func(yield func(Element, Element) bool) {
		for at := First; at < p.End(); {
			var key, value Element
			key, at = p.Read(at)
			value, at = p.Read(at)
			if !yield(key, value) {
				return
			}
		}
	}
}

// Append adds elements after the last entry.
func (p Pack) Append(elements ...Element) Pack {
	return p.Splice(p.End(), 0, elements...)
}

// Insert adds elements before the position at.
func (p Pack) Insert(at int, elements ...Element) Pack {
	return p.Splice(at, 0, elements...)
}

// Replace overwrites the entry at at.
func (p Pack) Replace(at int, e Element) Pack {
	return p.Splice(at, 1, e)
}

// Delete removes count entries from at on. What followed them is then at at.
func (p Pack) Delete(at, count int) Pack {
	return p.Splice(at, count)
}

// Splice puts elements in the place of the count entries from at on.
func (p Pack) Splice(at, count int, elements ...Element) Pack {
	size := 0
	for _, e := range elements {
		size += e.Size()
	}
	tail, oldSize := p.Skip(at, count), len(p)
	if growth := size - (tail - at); growth != 0 {
		p = slices.Grow(p, max(growth, 0))[:oldSize+growth]
		copy(p[at+size:], p[tail:oldSize])
	}
	for _, e := range elements {
		at += e.Put(p[at:])
	}
	p.setHeader(p.countAfter(count, len(elements)))
	return p
}

// countAfter returns what the header should count after an edit.
func (p Pack) countAfter(removed, added int) int {
	if n := p.headerCount(); n < manyEntries {
		return n - removed + added
	}
	if removed > added {
		return p.Len()
	}
	return manyEntries
}

func (p Pack) headerCount() int {
	return int(binary.LittleEndian.Uint16(p[countAt:]))
}

func (p Pack) setHeader(count int) {
	binary.LittleEndian.PutUint32(p, uint32(len(p)))
	binary.LittleEndian.PutUint16(p[countAt:], uint16(min(count, manyEntries)))
}
