// Package keyspace stores keys and their values.
//
// Keys and small values are packed in slabs outside the Go heap, behind a hash
// table that grows and shrinks one small segment at a time. A snapshot sees the
// data as it was at one moment, without a fork or a copy.
//
// Nothing here locks. The owner of a Keyspace serialises all calls on it and on
// its tables.
package keyspace

import (
	"hash/maphash"
	"iter"

	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/internal/store/value"
)

// Keyspace is a fixed number of databases.
type Keyspace struct {
	tables    []*Table
	snapshot  *Snapshot
	snapshots uint64

	prefetcher prefetcher
}

// Record is one key with all that a file stores about it.
type Record struct {
	DB       int
	Key      []byte
	Value    value.Value
	Deadline int64
	Access   Access
}

// Size counts the keys of one database.
type Size struct {
	Keys     int
	Volatile int
}

// New returns an empty keyspace. It must be released after use.
func New(databases int) *Keyspace {
	k := &Keyspace{tables: make([]*Table, databases)}
	for db := range k.tables {
		k.tables[db] = k.newTable()
	}
	return k
}

func (k *Keyspace) newTable() *Table { return &Table{owner: k, seed: maphash.MakeSeed()} }

// Databases returns the number of databases.
func (k *Keyspace) Databases() int { return len(k.tables) }

// DB returns a database, until the next Swap, Flush or Replace.
func (k *Keyspace) DB(db int) *Table { return k.tables[db] }

// Len returns the number of keys in all databases.
func (k *Keyspace) Len() int {
	keys := 0
	for _, t := range k.tables {
		keys += t.count
	}
	return keys
}

// Used returns the bytes of memory that all databases take.
func (k *Keyspace) Used() int64 {
	var used int64
	for _, t := range k.tables {
		if t.directory != nil {
			used += t.Used()
		}
	}
	return used
}

// OnHeap returns the part of Used that is in the Go heap.
func (k *Keyspace) OnHeap() int64 {
	var bytes int64
	for _, t := range k.tables {
		bytes += t.arena.OnHeap() + t.objects.bytes + t.Overhead()
	}
	return bytes
}

// Sizes counts the keys of each database.
func (k *Keyspace) Sizes() []Size {
	sizes := make([]Size, len(k.tables))
	for db, t := range k.tables {
		sizes[db] = Size{t.Len(), t.Volatile()}
	}
	return sizes
}

// All yields every key, a database at a time. Nothing may change meanwhile.
func (k *Keyspace) All() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		for db, t := range k.tables {
			for item := range t.All() {
				if !yield(item.record(db)) {
					return
				}
			}
		}
	}
}

func (i Item) record(db int) Record {
	return Record{DB: db, Key: i.Key(), Value: i.Value(), Deadline: i.Deadline(), Access: i.Access()}
}

// Swap exchanges two databases.
func (k *Keyspace) Swap(a, b int) { k.tables[a], k.tables[b] = k.tables[b], k.tables[a] }

// Garbage is tables that have left a keyspace and still hold memory.
type Garbage []*Table

// Release gives the memory back. That takes time in proportion to it, and
// needs no lock.
func (g Garbage) Release() {
	for _, t := range g {
		if invariants.Enabled {
			t.recountAtRest()
		}
		t.arena.Release()
	}
}

// Flush empties a database in constant time.
func (k *Keyspace) Flush(db int) Garbage { return k.install(nil, db, k.newTable()) }

// Replace takes over the keys of other, which has as many databases and must
// not be used again.
func (k *Keyspace) Replace(other *Keyspace) Garbage {
	var garbage Garbage
	for db, t := range other.tables {
		t.owner = k
		garbage = k.install(garbage, db, t)
	}
	other.tables = nil
	return garbage
}

func (k *Keyspace) install(garbage Garbage, db int, t *Table) Garbage {
	old := k.tables[db]
	k.tables[db] = t
	switch {
	case old.snapshot != nil:
		old.retired = true
	case old.directory != nil:
		garbage = append(garbage, old)
	}
	return garbage
}

// Release gives all memory back. Any snapshot must have been closed.
func (k *Keyspace) Release() {
	Garbage(k.tables).Release()
	k.tables = nil
}
