package keyspace

import (
	"encoding/binary"
	"iter"
	"sync"

	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/internal/store/value"
)

const (
	// batchBytes and batchLoans bound the work done in one hold of the lock.
	batchBytes = 128 << 10
	batchLoans = 1024
)

// Snapshot is the keyspace as it was when the snapshot began.
//
// Every key that existed then is marked unsaved, a segment at a time, when the
// segment is first touched. A walk saves marked keys in short batches, and a
// writer first saves the one key that it is about to change. Saving copies a
// small entry. A collection or oversize entry is lent instead: until the reader
// is done with it, a writer changes a copy.
type Snapshot struct {
	keyspace *Keyspace
	lock     sync.Locker
	version  uint64
	sizes    []Size

	tables   []*Table
	walked   int    // tables that are finished
	position uint64 // in the hash order of the next table

	queue       []*batch
	spare       *batch
	lentObjects map[value.Object]struct{}
	lentChunks  map[*byte]struct{}
}

type batch struct {
	copied []byte // each a database number and an entry
	lent   []loan
}

type loan struct {
	record Record
	chunk  *byte // the oversize entry, if that is what is lent
}

func (b *batch) full() bool { return len(b.copied) >= batchBytes || len(b.lent) >= batchLoans }

// Snapshot begins a snapshot, unless one is already open. The caller holds
// lock, the one that guards the keyspace.
func (k *Keyspace) Snapshot(lock sync.Locker) (*Snapshot, bool) {
	if k.snapshot != nil {
		return nil, false
	}
	k.snapshots++
	s := &Snapshot{
		keyspace:    k,
		lock:        lock,
		version:     k.snapshots,
		sizes:       k.Sizes(),
		lentObjects: map[value.Object]struct{}{},
		lentChunks:  map[*byte]struct{}{},
	}
	for db, t := range k.tables {
		if t.count > 0 {
			if invariants.Enabled {
				t.recountAtRest()
				t.audit.Get().saved = 0
			}
			t.snapshot, t.snapshotDB = s, db
			s.tables = append(s.tables, t)
		}
	}
	k.snapshot = s
	return s, true
}

// Snapshotting reports whether a snapshot is open.
func (k *Keyspace) Snapshotting() bool { return k.snapshot != nil }

// SnapshotBacklog returns the bytes that writers have saved and the snapshot's
// reader has yet to take.
func (k *Keyspace) SnapshotBacklog() int64 {
	if k.snapshot == nil {
		return 0
	}
	return int64(len(k.snapshot.queue)) * batchBytes
}

// Sizes counts the keys of each database in the snapshot.
func (s *Snapshot) Sizes() []Size { return s.sizes }

// All yields every key once, in no order of key or database. A record is valid
// until the next one. Use it once, without the lock: it takes that briefly, and
// never yields while holding it.
func (s *Snapshot) All() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		for b := s.next(nil); b != nil; b = s.next(b) {
			for rest := b.copied; len(rest) > 0; {
				db, at := uvarintAt(rest, 0)
				e := parseEntry(rest[at:])
				if !yield(Item{entry: e}.record(db)) {
					return
				}
				rest = rest[at+len(e):]
			}
			for _, loan := range b.lent {
				if !yield(loan.record) {
					return
				}
			}
		}
	}
}

// Close ends the snapshot, finished or not. Call it without the lock, and not
// while All is running.
func (s *Snapshot) Close() {
	var garbage Garbage
	s.lock.Lock()
	for _, t := range s.tables {
		if invariants.Enabled {
			t.recount()
		}
		t.snapshot = nil
		if t.retired {
			garbage = append(garbage, t)
		}
	}
	if s.keyspace.snapshot == s {
		s.keyspace.snapshot = nil
	}
	s.tables, s.queue = nil, nil
	s.lock.Unlock()
	garbage.Release()
}

// next takes back a finished batch and returns another, or nil at the end.
func (s *Snapshot) next(finished *batch) *batch {
	s.lock.Lock()
	defer s.lock.Unlock()
	if finished != nil {
		s.recycle(finished)
	}
	// Segments that writers have saved whole add nothing, so they are counted too.
	const maxSegments = 256
	for steps := 0; steps < maxSegments && s.walked < len(s.tables) && (len(s.queue) == 0 || !s.queue[0].full()); steps++ {
		s.walkSegment()
	}
	if len(s.queue) == 0 {
		if s.walked == len(s.tables) {
			return nil
		}
		return new(batch)
	}
	b := s.queue[0]
	s.queue[0], s.queue = nil, s.queue[1:]
	return b
}

func (s *Snapshot) recycle(b *batch) {
	for _, loan := range b.lent {
		delete(s.lentObjects, loan.record.Value.Object)
		delete(s.lentChunks, loan.chunk)
	}
	clear(b.lent)
	b.copied, b.lent = b.copied[:0], b.lent[:0]
	s.spare = b
}

// walkSegment may stop part of the way: the marks remember what is left.
func (s *Snapshot) walkSegment() {
	t := s.tables[s.walked]
	segment := t.segmentFor(s.position)
	t.markUnsaved(segment)
	for at := range segment.slots((*bucket).unsaved) {
		t.warm(at.handle())
	}
	for at := range segment.slots((*bucket).unsaved) {
		if s.save(t, at).full() {
			return
		}
	}
	s.position = segment.end()
	if s.position == 0 {
		if invariants.Enabled {
			invariants.Equal("a snapshot's keys against those saved", s.sizes[t.snapshotDB].Keys, t.audit.Get().saved)
		}
		s.walked++
	}
}

func (s *Snapshot) save(t *Table, at slot) *batch {
	at.clear(markUnsaved)
	if invariants.Enabled {
		t.audit.Get().saved++
	}
	b := s.openBatch()
	item := t.itemAt(at)
	if item.entry.encoding() != value.Structure && !at.handle().Oversize() {
		b.copied = append(binary.AppendUvarint(b.copied, uint64(t.snapshotDB)), item.entry...)
		return b
	}
	lent := loan{record: item.record(t.snapshotDB)}
	if object := lent.record.Value.Object; object != nil {
		lent.record.Key = append([]byte{}, lent.record.Key...)
		s.lentObjects[object] = struct{}{}
	} else {
		lent.chunk = &item.entry[0]
		s.lentChunks[lent.chunk] = struct{}{}
	}
	b.lent = append(b.lent, lent)
	return b
}

func (s *Snapshot) openBatch() *batch {
	if last := len(s.queue) - 1; last >= 0 && !s.queue[last].full() {
		return s.queue[last]
	}
	b := s.spare
	s.spare = nil
	if b == nil {
		b = &batch{copied: make([]byte, 0, batchBytes+batchBytes/16)}
	}
	s.queue = append(s.queue, b)
	return b
}

func (s *Snapshot) holdsObject(object value.Object) bool {
	_, lent := s.lentObjects[object]
	return lent
}

func (s *Snapshot) holdsChunk(e entry) bool {
	_, lent := s.lentChunks[&e[0]]
	return lent
}

// markUnsaved must precede any change to a segment.
func (t *Table) markUnsaved(s *segment) {
	if t.snapshot == nil || s.version == t.snapshot.version {
		return
	}
	s.version = t.snapshot.version
	for i := range s.buckets {
		b := &s.buckets[i]
		b.marks |= marks(b.occupied()) * markUnsaved
	}
}

func (t *Table) saveBeforeWrite(s *segment, at slot) {
	if t.snapshot == nil {
		return
	}
	t.markUnsaved(s)
	if at.marks()&markUnsaved != 0 {
		t.snapshot.save(t, at)
	}
}
