package keyspace

import (
	"math/bits"

	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/internal/store/value"
)

// When invariants are checked, a table is recounted as a snapshot begins and
// ends, when it is released, and in between after about as many changes as it
// has keys. That adds a constant to the cost of a change, whatever the table's size.

// slackPerChange is how much free memory can be checked for the cost of one key.
const slackPerChange = 8 << 10

// audit is what a table's checks remember.
type audit struct {
	changesToRecount int
	// saved counts the keys that the open snapshot has saved.
	saved int
}

// tally is what a recount has found.
type tally struct {
	keys, unsaved    int
	chunkBytes       int64
	objects          map[uint32]struct{}
	volatile         int
	volatileSegments int
	sumHigh, sumLow  uint64
}

// noteChange must follow a change that is complete.
func (t *Table) noteChange() {
	audit := t.audit.Get()
	audit.changesToRecount--
	if audit.changesToRecount <= 0 {
		t.recount()
	}
}

// postponeRecount lets so many changes be made first.
func (t *Table) postponeRecount(changes int) {
	audit := t.audit.Get()
	audit.changesToRecount = max(audit.changesToRecount, changes)
}

func (t *Table) recount() {
	if t.directory == nil {
		return
	}
	t.audit.Get().changesToRecount = t.count + int(t.Slack()/slackPerChange)
	found := tally{objects: map[uint32]struct{}{}}
	t.recountDirectory(&found)
	invariants.Equal("a table's keys", t.count, found.keys)
	invariants.Equal("a table's keys with deadlines", t.expiry.keys, found.volatile)
	invariants.Equal("segments with deadlines", len(t.expiry.segments), found.volatileSegments)
	invariants.Equal("the sum of deadlines", [2]uint64{t.expiry.sumHigh, t.expiry.sumLow}, [2]uint64{found.sumHigh, found.sumLow})
	invariants.Equal("bytes in chunks", t.arena.Allocated(), found.chunkBytes)
	invariants.Equal("objects", len(t.objects.slots)-len(t.objects.vacant), len(found.objects))
	var objectBytes int64
	for index := range found.objects {
		objectBytes += t.objects.slots[index].bytes
	}
	invariants.Equal("bytes in objects", t.objects.bytes, objectBytes)
	if t.snapshot != nil {
		invariants.Equal("a snapshot's saved and unsaved keys", t.snapshot.sizes[t.snapshotDB].Keys, t.audit.Get().saved+found.unsaved)
	}
	t.arena.Recount()
}

func (t *Table) recountDirectory(found *tally) {
	var atDepth [len(t.segmentsAtDepth)]int32
	segments := 0
	invariants.Equal("the directory's size", 1<<t.depth, len(t.directory))
	for i := 0; i < len(t.directory); segments++ {
		s := t.directory[i]
		invariants.Equal("a segment's start", s.start, uint64(i)<<(64-t.depth))
		for range 1 << (t.depth - s.depth) {
			invariants.Check(t.directory[i] == s, "the directory points elsewhere within a segment's range")
			i++
		}
		atDepth[s.depth]++
		t.recountSegment(s, found)
	}
	invariants.Equal("segments", t.segments, segments)
	invariants.Equal("segments at each depth", t.segmentsAtDepth, atDepth)
}

func (t *Table) recountSegment(s *segment, found *tally) {
	var overflows [bucketCount]marks
	keys, volatile, unsaved := 0, 0, 0
	for at := range s.slots((*bucket).occupied) {
		hash := t.recountKey(s, at, found)
		for i := s.home(hash); &s.buckets[i] != at.bucket; i = (i + 1) % bucketCount {
			overflows[i]++
		}
		keys++
	}
	for i := range s.buckets {
		b := &s.buckets[i]
		invariants.Check((b.volatile()|b.unsaved())&^b.occupied() == 0, "a free slot is marked")
		invariants.Equal("keys that probed past a bucket", b.marks/markOverflow, overflows[i])
		volatile += bits.OnesCount32(uint32(b.volatile()))
		unsaved += bits.OnesCount32(uint32(b.unsaved()))
	}
	invariants.Equal("a segment's keys", s.count, keys)
	invariants.Equal("a segment's keys with deadlines", s.volatile, volatile)
	if volatile > 0 {
		listed := t.expiry.segments
		invariants.Check(s.volatilePosition < len(listed) && listed[s.volatilePosition] == s, "a segment with deadlines is not listed")
		found.volatileSegments++
	}
	if t.snapshot != nil && s.version != t.snapshot.version {
		unsaved = keys // It has yet to be marked.
	}
	found.keys, found.volatile, found.unsaved = found.keys+keys, found.volatile+volatile, found.unsaved+unsaved
}

func (t *Table) recountKey(s *segment, at slot, found *tally) (hash uint64) {
	e := t.entryAt(at)
	hash = t.hash(e.key())
	if located, _ := t.locate(t.segmentFor(hash), hash, e.key()); located != at {
		invariants.Fail("a search for key %.40q does not lead to its slot", e.key())
	}
	found.chunkBytes += int64(t.arena.Size(at.handle()))

	deadline := e.deadline()
	invariants.Equal("whether a key has a deadline", at.marks()&markVolatile != 0, deadline != NoDeadline)
	if deadline != NoDeadline {
		invariants.Ascending("a segment's earliest deadline, a key's", s.earliest, deadline)
		var carry uint64
		found.sumLow, carry = bits.Add64(found.sumLow, uint64(deadline), 0)
		found.sumHigh += carry
	}
	if e.encoding() == value.Structure {
		if _, shared := found.objects[e.objectIndex()]; shared || t.objects.slot(e).object == nil {
			invariants.Fail("key %.40q has no object of its own", e.key())
		}
		found.objects[e.objectIndex()] = struct{}{}
	}
	return hash
}

// recountAtRest is for moments when no object is between Edit and Put. It also
// finds one that was changed and never put back.
func (t *Table) recountAtRest() {
	t.recount()
	for _, slot := range t.objects.slots {
		if slot.object != nil {
			invariants.Equal("an object's bytes", slot.bytes, slot.object.Footprint()+objectSlotSize)
		}
	}
}
