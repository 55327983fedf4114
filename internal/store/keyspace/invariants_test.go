//go:build invariants

package keyspace

import (
	"strconv"
	"sync"
	"testing"

	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

type sized struct{ bytes int64 }

func (s *sized) Footprint() int64    { return s.bytes }
func (s *sized) Clone() value.Object { return &sized{s.bytes / 2} }

// sample has a plain key, one with a deadline, and one with an object. It is
// never released, since that would meet what a test has spoiled.
func sample() (*Keyspace, *Table) {
	keys := New(1)
	table := keys.DB(0)
	table.Put([]byte("plain"), value.OfString([]byte("text")), NoDeadline, 0)
	table.Put([]byte("volatile"), value.OfString(nil), 1000, 0)
	table.Put([]byte("object"), value.OfObject(value.Hash, &sized{100}), NoDeadline, 0)
	return keys, table
}

func slotOf(t *Table, key string) slot {
	at, _, _ := t.search([]byte(key))
	return at
}

func TestARecountFindsEachWrongCount(t *testing.T) {
	for want, spoil := range map[string]func(*Table){
		"a table's keys:":                 func(t *Table) { t.count++ },
		"a table's keys with deadlines":   func(t *Table) { t.expiry.keys++ },
		"the sum of deadlines":            func(t *Table) { t.expiry.sumLow++ },
		"is not listed":                   func(t *Table) { t.expiry.segments = nil },
		"earliest deadline":               func(t *Table) { t.directory[0].earliest++ },
		"whether a key has a deadline":    func(t *Table) { slotOf(t, "volatile").clear(markVolatile) },
		"a segment's keys:":               func(t *Table) { t.directory[0].count++ },
		"a segment's keys with deadlines": func(t *Table) { t.directory[0].volatile++ },
		"segments:":                       func(t *Table) { t.segments++ },
		"probed past":                     func(t *Table) { t.directory[0].buckets[0].marks += markOverflow },
		"a free slot is marked":           func(t *Table) { slot{&t.directory[0].buckets[0], slotsPerBucket - 1}.mark(markUnsaved) },
		"does not lead to its slot":       func(t *Table) { at := slotOf(t, "plain"); at.bucket.tags[at.index] = at.bucket.tags[at.index]%255 + 1 },
		"bytes in chunks":                 func(t *Table) { t.arena.Alloc(1) },
		"used or freed after":             func(t *Table) { t.arena.Free(slotOf(t, "plain").handle()) },
		"invariant: objects":              func(t *Table) { t.objects.add(&sized{}) },
		"bytes in objects":                func(t *Table) { t.objects.bytes++ },
		"an object's bytes":               func(t *Table) { t.objects.slots[0].object.(*sized).bytes++ },
	} {
		keys, table := sample()
		spoil(table)
		testenv.ExpectBrokenInvariant(t, want, keys.Release)
	}
}

func TestAWrongCountIsFoundWithoutBeingAskedFor(t *testing.T) {
	for name, use := range map[string]func(*Keyspace){
		"writes": func(k *Keyspace) {
			for i := range 100 {
				k.DB(0).Put([]byte(strconv.Itoa(i)), value.OfString(nil), NoDeadline, 0)
			}
		},
		"a snapshot": func(k *Keyspace) { k.Snapshot(new(sync.Mutex)) },
		"a flush":    func(k *Keyspace) { k.Flush(0).Release() },
	} {
		t.Run(name, func(t *testing.T) {
			keys, table := sample()
			table.count++
			testenv.ExpectBrokenInvariant(t, "a table's keys", func() { use(keys) })
		})
	}
}

func TestAKeyThatASnapshotWouldMissIsCaught(t *testing.T) {
	for want, use := range map[string]func(*Snapshot){
		"saved and unsaved keys":   (*Snapshot).Close,
		"keys against those saved": func(s *Snapshot) { s.next(nil) },
	} {
		keys, table := sample()
		snapshot, _ := keys.Snapshot(new(sync.Mutex))
		table.markUnsaved(table.directory[0])
		slotOf(table, "plain").clear(markUnsaved)
		testenv.ExpectBrokenInvariant(t, want, func() { use(snapshot) })
	}
}

func TestAValueThatHasMovedLeavesPoison(t *testing.T) {
	keys, table := sample()
	defer keys.Release()
	item, _ := table.Find([]byte("plain"))
	stale := item.Value().Bytes
	grown := table.Extend([]byte("plain"), 100, 0)
	table.Trim(0)
	if !invariants.Poisoned(stale) || string(grown[:5]) != "text\x00" {
		t.Errorf("the old place holds %q, and the new one %q", stale, grown)
	}
}

func TestACloneThatIsNeverPutBackIsStillCounted(t *testing.T) {
	keys, table := sample()
	defer keys.Release()
	snapshot, _ := keys.Snapshot(new(sync.Mutex))
	defer snapshot.Close()
	before := table.Used()
	item, _ := table.Find([]byte("object"))
	table.Edit(item)
	if freed := before - table.Used(); freed != 50 {
		t.Errorf("a clone that is 50 bytes smaller counts as %d smaller", freed)
	}
}
