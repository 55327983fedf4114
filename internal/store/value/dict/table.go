// Package dict holds the strings of hashes, sets and sorted sets by key: in a
// Table when they are many, and behind a View whether they are many or few.
package dict

import (
	"bytes"
	"hash/maphash"
	"iter"
	"slices"

	"github.com/picket-ha/picket/internal/store/value"
)

const (
	tableHeader = 160
	// compactionRate is the bytes that an edit may move for each that it frees.
	compactionRate = 4
)

// Table maps strings to strings by extendible hashing: the top bits of a hash
// choose a segment through a directory. It grows by splitting one segment and
// shrinks by merging two, so no edit rehashes more than a few hundred keys.
//
// Reading changes nothing. Slices that it returns are valid until the next edit.
type Table struct {
	seed      maphash.Seed
	directory []*segment // 1<<depth entries; a shallower segment fills several in a row
	depth     uint8
	deepest   int32 // segments as deep as the directory
	segments  int
	count     int
	records   arena
}

// NewTable returns an empty Table with a hash function of its own, so that no
// one can choose keys that collide.
func NewTable() *Table {
	return &Table{
		seed:      maphash.MakeSeed(),
		directory: []*segment{{slots: make([]slot, minSlots)}},
		deepest:   1,
		segments:  1,
	}
}

// Len returns the number of keys.
func (t *Table) Len() int { return t.count }

// Find returns the place of key's record.
func (t *Table) Find(key []byte) (Ref, bool) {
	ref := t.find(t.hash(key), key)
	return ref, ref != 0
}

// At returns the record at ref.
func (t *Table) At(ref Ref) (key, val []byte) {
	r := t.records.read(ref)
	return r.key, r.value
}

// Overwrite replaces the value at ref with one of the same length. No record moves.
func (t *Table) Overwrite(ref Ref, val []byte) {
	t.records.writable(ref.chunk())
	copy(t.records.read(ref).value, val)
}

// Add stores a key that is absent. It returns the place of the key's record,
// new or old, and whether it is new. No record moves.
func (t *Table) Add(key, val []byte) (Ref, bool) {
	hash := t.hash(key)
	if ref := t.find(hash, key); ref != 0 {
		return ref, false
	}
	for t.segmentOf(hash).full() {
		t.grow(hash)
	}
	ref := t.records.add(key, val)
	t.writable(hash).insert(slotOf(hash, ref))
	t.count++
	return ref, true
}

// Set stores val under key and reports whether the key is new. Records may move.
func (t *Table) Set(key, val []byte) bool {
	ref, added := t.Add(key, val)
	if added {
		return true
	}
	if _, old := t.At(ref); len(old) == len(val) {
		t.Overwrite(ref, val)
		return false
	}
	t.repoint(ref, t.records.add(key, val))
	t.reclaim(ref, nil)
	return false
}

// Delete removes key and reports whether it was there. Records may move.
func (t *Table) Delete(key []byte) bool {
	ref, found := t.Find(key)
	if found {
		t.DeleteAt(ref, nil)
	}
	return found
}

// DeleteAt removes the record at ref. It tells moved, unless that is nil, of
// each other record that it moves, while both places can still be read.
func (t *Table) DeleteAt(ref Ref, moved func(from, to Ref)) {
	hash := t.hashAt(ref)
	s := t.writable(hash)
	s.remove(s.indexOf(slotOf(hash, ref)))
	t.count--
	t.shrink(s, hash)
	t.reclaim(ref, moved)
}

// All yields the place of every record, in an order that depends only on the
// edits made and not on the hash function.
func (t *Table) All() iter.Seq[Ref] {
	return func(yield func(Ref) bool) {
		t.records.each(func(ref Ref, _ record) bool { return yield(ref) })
	}
}

// Footprint implements value.Object.
func (t *Table) Footprint() int64 {
	segments := t.segments * (segmentHeader + 8*len(t.directory[0].slots))
	return int64(tableHeader + 8*len(t.directory) + segments + t.records.footprint())
}

// Clone implements value.Object.
func (t *Table) Clone() value.Object { return t.Copy() }

// Copy is Clone. In the copy, t's Refs and cursors mean the same.
func (t *Table) Copy() *Table {
	clone := *t
	clone.records, clone.directory = t.records.clone(), slices.Clone(t.directory)
	return &clone
}

func (t *Table) hash(key []byte) uint64 { return maphash.Bytes(t.seed, key) }

func (t *Table) hashAt(ref Ref) uint64 { return t.hash(t.records.read(ref).key) }

func (t *Table) indexOf(hash uint64) int { return int(hash >> (64 - t.depth)) }

func (t *Table) segmentOf(hash uint64) *segment { return t.directory[t.indexOf(hash)] }

// writable is segmentOf for a segment that no clone shares.
func (t *Table) writable(hash uint64) *segment {
	s := t.segmentOf(hash)
	if s.epoch != t.records.epoch {
		s = &segment{slices.Clone(s.slots), s.count, s.depth, t.records.epoch}
		t.install(t.indexOf(hash), s)
	}
	return s
}

// span returns how many entries of the directory lead to s.
func (t *Table) span(s *segment) int { return 1 << (t.depth - s.depth) }

// install points the span of entries that includes index at s.
func (t *Table) install(index int, s *segment) {
	span := t.span(s)
	for i := range span {
		t.directory[index&^(span-1)+i] = s
	}
}

func (t *Table) find(hash uint64, key []byte) Ref {
	s, tag := t.segmentOf(hash), slotOf(hash, 0).tag()
	for i := s.home(tag); s.slots[i] != 0; i = s.next(i) {
		if entry := s.slots[i]; entry.tag() == tag && bytes.Equal(t.records.read(entry.ref()).key, key) {
			return entry.ref()
		}
	}
	return 0
}

func (t *Table) repoint(from, to Ref) {
	hash := t.hashAt(to)
	s := t.writable(hash)
	s.slots[s.indexOf(slotOf(hash, from))] = slotOf(hash, to)
}

func (t *Table) reclaim(ref Ref, moved func(from, to Ref)) {
	freed := min(t.records.kill(ref), maxChunkSize)
	t.records.compact(freed*compactionRate, t.count, func(from, to Ref) {
		t.repoint(from, to)
		if moved != nil {
			moved(from, to)
		}
	})
}

// grow makes room in the segment of hash.
func (t *Table) grow(hash uint64) {
	low := t.writable(hash)
	if len(low.slots) < maxSlots {
		low.resize(2 * len(low.slots))
		return
	}
	if low.depth == t.depth {
		t.resizeDirectory(t.depth + 1)
	}
	refs := make([]Ref, 0, maxSlots)
	for _, entry := range low.slots {
		if entry != 0 {
			refs = append(refs, entry.ref())
		}
	}
	clear(low.slots)
	low.count = 0
	low.depth++
	high := &segment{slots: make([]slot, maxSlots), depth: low.depth, epoch: low.epoch}
	halves := [2]*segment{low, high}
	t.ExpectReads(refs)
	for _, ref := range refs {
		moved := t.hashAt(ref)
		halves[moved>>(64-low.depth)&1].insert(slotOf(moved, ref))
	}
	t.install(t.indexOf(hash)|t.span(high), high)
	t.segments++
	if low.depth == t.depth {
		t.deepest += 2
	}
}

// shrink gives back the room that s, the writable segment of hash, no longer needs.
func (t *Table) shrink(s *segment, hash uint64) {
	for s.depth > 0 && s.count <= mergeAt {
		buddy := t.directory[t.indexOf(hash)^t.span(s)]
		if buddy.depth != s.depth || s.count+buddy.count > mergeAt {
			return
		}
		s.insertAll(buddy.slots)
		if s.depth == t.depth {
			t.deepest -= 2
		}
		s.depth--
		t.install(t.indexOf(hash), s)
		t.segments--
		if t.deepest == 0 {
			t.resizeDirectory(t.depth - 1)
		}
	}
	if s.depth == 0 && len(s.slots) > minSlots && int(s.count) < len(s.slots)/4 {
		s.resize(len(s.slots) / 2)
	}
}

func (t *Table) resizeDirectory(depth uint8) {
	directory := make([]*segment, 1<<depth)
	t.deepest = 0
	for i := range directory {
		directory[i] = t.directory[i<<t.depth>>depth]
		if directory[i].depth == depth {
			t.deepest++
		}
	}
	t.directory, t.depth = directory, depth
}
