package keyspace_test

import (
	"bytes"
	"iter"
	"maps"
	"strconv"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
)

func TestKeyspaceMatchesAModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t)
		for range 4 {
			w.run(drawPhase(t))
			w.disturb(drawDisturbance(t))
			if err := differences(w.keys.All(), w.model); err != nil {
				t.Fatal(err)
			}
			checkCounts(t, w)
		}
		for db := range databases {
			for key := range w.model[db] {
				w.delete(db, []byte(key))
			}
			if table := w.keys.DB(db); table.Used() != table.Overhead() || table.Overhead() > 5000 {
				t.Fatalf("an emptied table uses %d bytes", table.Used())
			}
		}
	})
}

func checkCounts(t *rapid.T, w *world) {
	var volatile, sum int64
	for _, f := range w.model[0] {
		volatile, sum = volatile+min(f.deadline, 1), sum+f.deadline
	}
	table := w.keys.DB(0)
	if table.Len() != len(w.model[0]) || int64(table.Volatile()) != volatile || table.MeanDeadline() != sum/max(volatile, 1) {
		t.Fatalf("%d keys, %d volatile, mean deadline %d", table.Len(), table.Volatile(), table.MeanDeadline())
	}
	if item, found := table.RandomVolatile(w.random); found != (volatile > 0) || (found && item.Deadline() == 0) {
		t.Fatal("RandomVolatile picked wrongly")
	}
	if _, found := table.Random(w.random); found != (table.Len() > 0) {
		t.Fatal("Random picked wrongly")
	}
}

func TestExactlyTheExpiredKeysAreFound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t)
		for now := int64(300); now < 1000; now += 300 {
			w.run(drawPhase(t))
			want := maps.Clone(w.model[0])
			maps.DeleteFunc(want, func(_ string, f fact) bool { return f.deadline != 0 && f.deadline < now })
			for examined := 1; examined > 0; {
				var expired [][]byte
				expired, examined = w.keys.DB(0).AppendExpired(nil, now)
				for _, key := range expired {
					w.delete(0, key)
				}
			}
			if !maps.Equal(w.model[0], want) {
				t.Fatalf("at %d, %d keys are left, want %d", now, len(w.model[0]), len(want))
			}
		}
	})
}

func TestScanVisitsEachLastingKeyOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t)
		table := w.keys.DB(0)
		lasting := rapid.IntRange(0, 300).Draw(t, "lasting")
		for i := range lasting {
			table.Put([]byte("lasting"+strconv.Itoa(i)), value.OfString(nil), 0, 0)
		}
		count := rapid.IntRange(1, 200).Draw(t, "count")
		visits := map[string]int{}
		for cursor, page := uint64(0), 0; page == 0 || cursor != 0; page++ {
			if page < 5 {
				w.run(drawPhase(t))
			}
			cursor = table.Scan(cursor, count, func(item keyspace.Item) { visits[string(item.Key())]++ })
		}
		for i := range lasting {
			if n := visits["lasting"+strconv.Itoa(i)]; n != 1 {
				t.Fatalf("key %d was visited %d times", i, n)
			}
		}
	})
}

// meddler changes the keyspace each time that the snapshot lets go of the lock.
type meddler struct{ meddle func() }

func (meddler) Lock()     {}
func (m meddler) Unlock() { m.meddle() }

func TestSnapshotShowsOneMoment(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t)
		w.run(phase{Steps: keyRange})
		lock := meddler{func() {
			w.run(drawPhase(t))
			w.disturb(drawDisturbance(t))
		}}
		if rapid.Bool().Draw(t, "abandon one first") {
			abandoned, _ := w.keys.Snapshot(lock)
			next, stop := iter.Pull(abandoned.All())
			next()
			stop()
			abandoned.Close()
		}

		want := w.model.clone()
		snapshot, _ := w.keys.Snapshot(lock)
		defer snapshot.Close()
		if _, opened := w.keys.Snapshot(lock); opened {
			t.Fatal("two snapshots are open")
		}
		w.run(drawPhase(t))
		if err := differences(snapshot.All(), want); err != nil {
			t.Fatal("snapshot: ", err)
		}
		if err := differences(w.keys.All(), w.model); err != nil {
			t.Fatal("live data: ", err)
		}
	})
}

func TestSnapshotBesideAConcurrentWriter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t)
		w.run(phase{Steps: keyRange / 2})
		var lock sync.Mutex
		want := w.model.clone()
		snapshot, _ := w.keys.Snapshot(&lock)
		defer snapshot.Close()

		var writer sync.WaitGroup
		defer writer.Wait()
		writer.Go(func() {
			for range 40 {
				lock.Lock()
				w.run(phase{Steps: 50, DeletePercent: 10})
				lock.Unlock()
			}
		})
		if err := differences(snapshot.All(), want); err != nil {
			t.Fatal(err)
		}
	})
}

func TestAppendingRarelyMovesALargeString(t *testing.T) {
	keys := keyspace.New(1)
	defer keys.Release()
	var start *byte
	moves := 0
	for size := 64 << 10; size < 8<<20; size += 1 << 10 {
		if text := keys.DB(0).Extend([]byte("log"), size, 0); &text[0] != start {
			start, moves = &text[0], moves+1
		}
	}
	if item, _ := keys.DB(0).Find([]byte("log")); moves > 50 || len(bytes.Trim(item.Value().Bytes, "\x00")) > 0 {
		t.Fatalf("moved %d times, or is not all zeros", moves)
	}
}

func TestAccessRecords(t *testing.T) {
	const minute, wrap = 60_000, 1000 << 24
	if idle := keyspace.UsedAt(wrap - 2000).IdleSeconds(wrap + 3000); idle != 5 {
		t.Errorf("idle for %d seconds across the clock's wrap", idle)
	}
	counted := keyspace.CountedAt(7*minute, 10)
	for decay, want := range map[int]uint8{0: 10, 1: 0, 4: 7} {
		if got := counted.Frequency(19*minute, decay); got != want {
			t.Errorf("with decay %d the frequency is %d, want %d", decay, got, want)
		}
	}
}
