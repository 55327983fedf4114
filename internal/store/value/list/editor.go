package list

import (
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// maxPackedSize bounds a packed list, all of which every edit copies.
const maxPackedSize = 8 << 10

// Editor changes or builds a list. Its Value is the result. Text given to it
// must not point into the list.
type Editor struct {
	List
	fill fill
}

// New returns an Editor of an empty list.
func New(limits value.Limits, scratch []byte) (e Editor) {
	e.Reset(&value.Value{}, &limits, scratch)
	return e
}

// Reset makes e an Editor of v. A packed list is copied to scratch, which may be
// nil; a large one is changed in place.
func (e *Editor) Reset(v *value.Value, limits *value.Limits, scratch []byte) {
	e.pack, e.fill = nil, fillOf(limits.ListMaxListpackSize)
	e.deque, _ = v.Object.(*deque)
	if e.deque == nil {
		e.pack = listpack.Pack(v.Bytes).CopyTo(scratch)
	}
}

// Push adds an element at an end.
func (e *Editor) Push(end End, text []byte) { e.push(end, listpack.Of(text)) }

func (e *Editor) push(end End, element listpack.Element) {
	switch {
	case !e.staysPacked(element.Size(), 1):
		e.deque.push(end, element, e.fill)
	case end == Head:
		e.pack = e.pack.Insert(listpack.First, element)
	default:
		e.pack = e.pack.Append(element)
	}
}

// AppendNode adds a copy of the entries of a valid listpack at the tail.
func (e *Editor) AppendNode(node listpack.Pack) {
	run, count := node.Run(), node.Len()
	switch {
	case e.staysPacked(len(run), count):
		e.pack = listpack.FromRun(e.pack, append(e.pack.Run(), run...), e.Len()+count)
	case e.fill.allows(len(run), count):
		e.deque.appendRun(run, count)
	default:
		for element := range node.All() {
			e.push(Tail, element)
		}
	}
}

// Drop removes count elements, which must exist, from an end.
func (e *Editor) Drop(end End, count int) {
	switch {
	case e.deque != nil:
		e.deque.drop(end, count, e.fill)
	case end == Head:
		e.pack = e.pack.Delete(listpack.First, count)
	default:
		e.pack = e.pack.Delete(e.pack.Seek(e.Len()-count), count)
	}
}

// Insert adds an element so that it has the given index, from 0 to Len.
func (e *Editor) Insert(index int, text []byte) {
	switch index {
	case 0:
		e.Push(Head, text)
	case e.Len():
		e.Push(Tail, text)
	default:
		e.splice(index, 0, listpack.Of(text))
	}
}

// Replace overwrites the element with the given index, which must exist.
func (e *Editor) Replace(index int, text []byte) { e.splice(index, 1, listpack.Of(text)) }

func (e *Editor) splice(index, count int, element listpack.Element) {
	if e.staysPacked(element.Size(), 1-count) {
		e.pack = e.pack.Splice(e.pack.Seek(index), count, element)
	} else {
		e.deque.splice(index, count, element, e.fill)
	}
}

// Remove deletes up to limit elements that equal text, those nearest to end
// first, and returns how many.
func (e *Editor) Remove(text []byte, end End, limit int) int {
	if e.deque != nil {
		return e.deque.remove(listpack.Of(text), end, limit, e.fill)
	}
	c := e.asChunk()
	removed := c.remove(listpack.Of(text), end, limit)
	e.pack = listpack.FromRun(e.pack, c.run(), int(c.count))
	return removed
}

// staysPacked reports whether the list is packed and has room for count more
// elements of size bytes in all. If not, it leaves the list a deque.
func (e *Editor) staysPacked(size, count int) bool {
	if e.deque != nil {
		return false
	}
	run := e.pack.Run()
	if len(e.pack)+size <= maxPackedSize && e.fill.allows(len(run)+size, e.Len()+count) {
		return true
	}
	d := new(deque)
	d.appendRun(run, e.Len())
	e.List = List{deque: d}
	return false
}
