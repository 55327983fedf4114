package keyspace

import (
	"bytes"
	"hash/maphash"

	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/internal/store/slab"
	"github.com/picket-ha/picket/internal/store/value"
)

// NoDeadline is the deadline of a key that does not expire. Any other is a
// time in Unix milliseconds.
const NoDeadline = 0

// KeepDeadline tells Put to leave a key's deadline as it is.
const KeepDeadline = -1

// Table is one database. It stores deadlines but never acts on them.
type Table struct {
	owner   *Keyspace
	seed    maphash.Seed
	arena   slab.Arena
	objects objects
	count   int

	directory       []*segment // nil until the first key
	depth           int
	segments        int
	segmentsAtDepth [64]int32

	expiry expiryIndex
	// recent is cleared whenever a key is added or removed, as slots may then move.
	recent place

	// snapshot is set while one has yet to finish walking this table.
	snapshot   *Snapshot
	snapshotDB int
	// retired is set when the table left its keyspace while a snapshot needed it.
	retired bool

	audit invariants.State[audit]

	warmed byte // keeps the compiler from dropping loads that only warm the cache
}

// Item is a view of one key. It, and the bytes that it returns, are read-only
// and valid until that key is next written or the table is compacted. The bytes
// of a deleted key stay readable until the next write to the table.
type Item struct {
	table *Table
	entry entry
}

// Key returns the item's name.
func (i Item) Key() []byte { return i.entry.key() }

// Type returns the type of the item's value.
func (i Item) Type() value.Type { return i.entry.valueType() }

// Value returns what the key holds.
func (i Item) Value() (v value.Value) {
	i.ValueInto(&v)
	return v
}

// ValueInto is Value for a hot path: a Value is too wide to pass around cheaply.
func (i Item) ValueInto(v *value.Value) {
	v.Type, v.Encoding = i.Type(), i.entry.encoding()
	if v.Encoding == value.Structure {
		v.Bytes, v.Object = nil, i.table.objects.slot(i.entry).object
	} else {
		v.Bytes, v.Object = i.entry.body(), nil
	}
}

// Deadline returns when the key expires, or NoDeadline.
func (i Item) Deadline() int64 { return i.entry.deadline() }

// Expired reports whether the key's deadline has passed.
func (i Item) Expired(now int64) bool {
	deadline := i.Deadline()
	return deadline != NoDeadline && deadline < now
}

// Access returns the record of the key's use.
func (i Item) Access() Access { return i.entry.access() }

// SetAccess replaces the record of the key's use. This is not a write: a
// snapshot may see either record.
func (i Item) SetAccess(a Access) { i.entry.setAccess(a) }

// Len returns the number of keys.
func (t *Table) Len() int { return t.count }

// HasObjects reports whether any key holds a large collection.
func (t *Table) HasObjects() bool { return t.objects.bytes > 0 }

// Used returns the bytes of memory that the keys, values and index take.
func (t *Table) Used() int64 { return t.arena.Allocated() + t.objects.bytes + t.Overhead() }

// Overhead returns the part of Used that is the index.
func (t *Table) Overhead() int64 {
	return int64(t.segments*segmentFootprint + len(t.directory)*8)
}

// Usage returns the bytes of memory that one key takes.
func (t *Table) Usage(key []byte) (int64, bool) {
	at, e, found := t.search(key)
	if !found {
		return 0, false
	}
	usage := int64(t.arena.Size(at.handle()) + bucketSize/slotsPerBucket)
	if e.encoding() == value.Structure {
		usage += t.objects.slot(e).bytes
	}
	return usage, true
}

// Find looks a key up.
func (t *Table) Find(key []byte) (Item, bool) {
	_, e, found := t.search(key)
	return Item{t, e}, found
}

func (t *Table) hash(key []byte) uint64 { return maphash.Bytes(t.seed, key) }

func (t *Table) entryAt(at slot) entry { return parseEntry(t.arena.From(at.handle())) }

// entryFor is entryAt if the slot holds key, and otherwise nil.
func (t *Table) entryFor(at slot, key []byte) entry {
	memory := entry(t.arena.From(at.handle()))
	keyAt, keyTo, bodySize := memory.layout()
	if !bytes.Equal(memory[keyAt:keyTo], key) {
		return nil
	}
	return memory[: keyTo+bodySize : keyTo+bodySize]
}

func (t *Table) itemAt(at slot) Item { return Item{t, t.entryAt(at)} }

func (t *Table) search(key []byte) (slot, entry, bool) {
	if t.count == 0 {
		return slot{}, nil, false
	}
	if e := t.recall(key); e != nil {
		return t.recent.slot, e, true
	}
	hash := t.hash(key)
	s := t.segmentFor(hash)
	at, e := t.locate(s, hash, key)
	t.recent = place{s, at}
	return at, e, at.bucket != nil
}

// place is a slot with its segment.
type place struct {
	segment *segment
	slot    slot
}

// recall returns the entry that the last search found, if it is key's. Most
// writes follow a lookup of their key, and a queue's key comes again and again.
func (t *Table) recall(key []byte) entry {
	if t.recent.slot.bucket != nil {
		return t.entryFor(t.recent.slot, key)
	}
	return nil
}

// locate returns a slot with no bucket if the key is absent.
func (t *Table) locate(s *segment, hash uint64, key []byte) (slot, entry) {
	for b := range s.probe(s.home(hash)) {
		for set := b.tagged(tagOf(hash)); set != 0; set &= set - 1 {
			at := slot{b, set.first()}
			if e := t.entryFor(at, key); e != nil {
				return at, e
			}
		}
	}
	return slot{}, nil
}
