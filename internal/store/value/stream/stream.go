// Package stream is the stream type: a log of entries in order of ID, and the
// consumer groups that read it.
//
// Entries are packed into nodes exactly as Redis packs them, so approximate
// trimming removes the same entries and files hold the nodes as they are.
// Nodes, groups, consumers and pending entries are kept in B-trees.
package stream

import (
	"iter"
	"slices"
	"unsafe"

	"github.com/tidwall/btree"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// MaxEntrySize is the most bytes that the fields and values of one entry may have.
const MaxEntrySize = listpack.MaxSize

// NodeLimits say when a node is full. They carry stream-node-max-bytes and
// stream-node-max-entries. Zero means no limit.
type NodeLimits struct {
	Bytes, Entries int64
}

// History is what a stream remembers of entries that may be gone.
type History struct {
	// LastID is what a new entry's ID must exceed. No entry's ID is greater.
	LastID ID
	// MaxDeletedID is the greatest ID that Delete has removed.
	MaxDeletedID ID
	// Added counts all entries ever appended.
	Added int64
}

// Stream is a value.Object.
type Stream struct {
	History

	nodes   *btree.BTreeG[slot]
	groups  *btree.BTreeG[*Group]
	owner   *owner
	length  int64
	firstID ID
	bytes   int64
}

// slot holds a node in the tree, so that a search needs no node for its key.
type slot struct {
	base ID
	node *node
}

// owner marks the nodes that a stream may change in place. Clones share all
// other nodes. It has a size so that each one has its own address.
type owner struct{ _ byte }

// The heap that each part takes. IDs mostly arrive in order, which leaves the
// nodes of a B-tree half full, so an item in one costs twice its size.
const (
	treeBytes     = int64(unsafe.Sizeof(btree.BTreeG[slot]{})) + 64
	streamBytes   = int64(unsafe.Sizeof(Stream{})) + 2*treeBytes
	nodeBytes     = int64(unsafe.Sizeof(node{}) + 2*unsafe.Sizeof(slot{}))
	groupBytes    = int64(unsafe.Sizeof(Group{})) + 2*treeBytes
	consumerBytes = int64(unsafe.Sizeof(Consumer{})) + treeBytes
	pendingBytes  = 2 * int64(unsafe.Sizeof(Pending{})+unsafe.Sizeof(ID{}))
)

func newTree[T any](less func(a, b T) bool) *btree.BTreeG[T] {
	return btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})
}

// New returns an empty stream.
func New() *Stream {
	return &Stream{
		nodes:  newTree(func(a, b slot) bool { return a.base.Less(b.base) }),
		groups: newTree(groupLess),
		owner:  new(owner),
		bytes:  streamBytes,
	}
}

// Footprint implements value.Object.
func (s *Stream) Footprint() int64 { return s.bytes }

// Clone implements value.Object. Entries and pending entries are shared until
// either side changes them, so the cost is that of the groups and consumers.
// It writes only to marks of ownership in s, which no reader looks at.
func (s *Stream) Clone() value.Object {
	clone := *s
	s.owner, clone.owner = new(owner), new(owner)
	clone.nodes, clone.groups = s.nodes.Copy(), newTree(groupLess)
	for g := range s.Groups() {
		clone.groups.Load(g.cloneFor(&clone))
	}
	return &clone
}

// Len returns the number of entries.
func (s *Stream) Len() int64 { return s.length }

// FirstID returns the ID of the first entry, or zero if there is none.
func (s *Stream) FirstID() ID { return s.firstID }

// Ascend yields the entries from low to high, both included. The stream's
// entries must not change meanwhile; its groups may.
func (s *Stream) Ascend(low, high ID) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		var start slot
		s.nodes.Descend(slot{base: low}, func(at slot) bool { start = at; return false })
		s.nodes.Ascend(start, func(at slot) bool { return at.node.ascend(low, high, yield) })
	}
}

// Descend is Ascend from high to low.
func (s *Stream) Descend(low, high ID) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		s.nodes.Descend(slot{base: high}, func(at slot) bool { return at.node.descend(low, high, yield) })
	}
}

// Get returns the entry with the given ID.
func (s *Stream) Get(id ID) (Entry, bool) { return firstOf(s.Ascend(id, id)) }

// First returns the oldest entry.
func (s *Stream) First() (Entry, bool) { return firstOf(s.Ascend(ID{}, MaxID())) }

// Last returns the newest entry.
func (s *Stream) Last() (Entry, bool) { return firstOf(s.Descend(ID{}, MaxID())) }

func firstOf(entries iter.Seq[Entry]) (Entry, bool) {
	for e := range entries {
		return e, true
	}
	return Entry{}, false
}

// Append adds an entry whose ID exceeds LastID. Its fields and values alternate
// in pairs, and their Size is at most MaxEntrySize.
func (s *Stream) Append(id ID, pairs [][]byte, limits NodeLimits) {
	tail := s.tailFor(id)
	if tail == nil || limits.reached(tail, Size(pairs)) {
		space := s.seal(tail)
		tail = &node{base: id, owner: s.owner}
		tail.start(space, pairs)
		s.addNode(tail)
	}
	s.edit(tail, func(n *node) { n.append(id, pairs) })
	s.length++
	if s.length == 1 {
		s.firstID = id
	}
	s.LastID = id
	s.Added++
}

// Size returns the bytes in an entry's fields and values.
func Size(pairs [][]byte) int64 {
	var size int64
	for _, text := range pairs {
		size += int64(len(text))
	}
	return size
}

// tailFor returns the last node, if any. A trim can leave a node with no live
// entry, and LastID can then be set back below its base: such a node goes.
func (s *Stream) tailFor(id ID) *node {
	for {
		last, found := s.nodes.Max()
		if !found || last.base.Less(id) {
			return last.node
		}
		s.removeNode(last.node)
	}
}

func (l NodeLimits) reached(n *node, incoming int64) bool {
	size := int64(len(n.pack)) + incoming
	if size >= listpack.MaxSize || l.Bytes > 0 && size >= l.Bytes {
		return true
	}
	live, at := n.integer(listpack.First)
	deleted, _ := n.integer(at)
	return l.Entries > 0 && live+deleted >= l.Entries
}

// seal moves a full node into an allocation that fits it, and returns the space
// that it grew in for the next node to use.
func (s *Stream) seal(full *node) (space []byte) {
	const maxReused = 16 << 10
	if full == nil || full.owner != s.owner {
		return nil
	}
	if cap(full.pack) <= maxReused {
		space = full.pack
	}
	s.edit(full, func(n *node) { n.pack = slices.Clone(n.pack) })
	return space
}

// Delete removes the entry with the given ID, and reports whether there was one.
func (s *Stream) Delete(id ID) bool {
	e, found := s.Get(id)
	if !found {
		return false
	}
	if h := e.node.header(); h.live == 1 {
		s.removeNode(e.node)
	} else {
		s.edit(e.node, func(n *node) {
			n.markDeleted(e)
			n.setCounts(h.live-1, h.deleted+1)
		})
	}
	s.length--
	if s.MaxDeletedID.Less(id) {
		s.MaxDeletedID = id
	}
	if id == s.firstID {
		s.findFirstID()
	}
	return true
}

func (s *Stream) findFirstID() {
	first, _ := s.First()
	s.firstID = first.ID
}

// edit applies change to n, or to a copy that replaces n if a clone shares it.
func (s *Stream) edit(n *node, change func(*node)) {
	s.bytes -= n.footprint()
	if n.owner != s.owner {
		n = &node{base: n.base, pack: slices.Clone(n.pack), owner: s.owner, trimmed: n.trimmed}
		s.nodes.Set(slot{n.base, n})
	}
	change(n)
	s.bytes += n.footprint()
}

func (s *Stream) addNode(n *node) {
	s.nodes.Load(slot{n.base, n})
	s.bytes += n.footprint()
}

func (s *Stream) removeNode(n *node) {
	s.nodes.Delete(slot{base: n.base})
	s.bytes -= n.footprint()
}

func (n *node) footprint() int64 { return nodeBytes + int64(cap(n.pack)) }
