// Package list is the list type: one listpack while it is small, and a row of
// chunks of listpack entries from then on.
package list

import (
	"iter"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// End is one end of a list.
type End uint8

// The two ends, which commands call left and right.
const (
	Head End = iota
	Tail
)

// List reads a list. Elements that it returns are valid until the list changes.
type List struct {
	pack  listpack.Pack
	deque *deque
}

// Open returns a reader of v, which is a list, or the zero Value for an empty one.
func Open(v value.Value) List {
	d, _ := v.Object.(*deque)
	return List{pack: v.Bytes, deque: d}
}

// Value returns the list as a key holds it.
func (l List) Value() value.Value {
	if l.deque != nil {
		return value.OfObject(value.List, l.deque)
	}
	return value.Value{Type: value.List, Encoding: value.Listpack, Bytes: l.pack}
}

// EncodingName returns what OBJECT ENCODING shows, which is the same for every list.
func (List) EncodingName() string { return "quicklist" }

// Len returns the number of elements.
func (l List) Len() int {
	if l.deque != nil {
		return l.deque.count
	}
	return l.pack.Len()
}

// At returns the element with the given index, which must exist.
func (l List) At(index int) (element listpack.Element) {
	l.walk(index, Tail, func(e listpack.Element) bool {
		element = e
		return false
	})
	return element
}

// Peek returns the element at an end of a list that is not empty.
func (l List) Peek(end End) listpack.Element {
	var run listpack.Run
	if l.deque != nil {
		run = l.deque.chunks()[l.deque.edge(end)].run()
	} else {
		run = l.pack.Run()
	}
	at := 0
	if end == Tail {
		at = run.Prev(len(run))
	}
	element, _ := run.Read(at)
	return element
}

// All yields the elements from head to tail.
func (l List) All() iter.Seq[listpack.Element] { return l.Walk(0, Tail) }

// From yields the elements from one end to the other.
func (l List) From(end End) iter.Seq[listpack.Element] {
	return func(yield func(listpack.Element) bool) {
		if end == Head {
			l.walk(0, Tail, yield)
		} else {
			l.walk(l.Len()-1, Head, yield)
		}
	}
}

// Walk yields the elements from index on towards an end, or none if there is
// no such index.
func (l List) Walk(index int, towards End) iter.Seq[listpack.Element] {
	return func(yield func(listpack.Element) bool) { l.walk(index, towards, yield) }
}

func (l List) walk(index int, towards End, yield func(listpack.Element) bool) {
	switch {
	case index < 0 || index >= l.Len():
	case l.deque != nil:
		l.deque.walk(index, towards, yield)
	default:
		c := l.asChunk()
		c.walk(index, towards, yield)
	}
}

// NodeCount returns how many nodes Nodes yields.
func (l List) NodeCount() int {
	if l.deque != nil {
		return len(l.deque.chunks())
	}
	return min(l.Len(), 1)
}

// Nodes yields the list as the nodes of a quicklist: runs of entries, none
// empty, each with its count. listpack.FromRun makes a listpack of one.
func (l List) Nodes() iter.Seq2[listpack.Run, int] {
	return func(yield func(listpack.Run, int) bool) {
		if l.deque == nil {
			if l.Len() > 0 {
				yield(l.pack.Run(), l.Len())
			}
			return
		}
		for _, c := range l.deque.chunks() {
			if !yield(c.run(), int(c.count)) {
				return
			}
		}
	}
}

// asChunk returns the entries of a packed list, without copying them.
func (l List) asChunk() chunk {
	return chunk{buf: l.pack.Run(), count: int32(l.pack.Len())}
}
