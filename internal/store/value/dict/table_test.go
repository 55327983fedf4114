package dict

import (
	"bytes"
	"errors"
	"maps"
	"reflect"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/valuetest"
)

func filled(n int, val []byte) *Table {
	table := NewTable()
	for i := range n {
		table.Set(valuetest.Member(i), val)
	}
	return table
}

func checkContents(t *testing.T, table *Table, model map[string]string) {
	t.Helper()
	got := map[string]string{}
	for ref := range table.All() {
		key, val := table.At(ref)
		if found, _ := table.Find(key); found != ref {
			t.Fatalf("%q lies at %d but is found at %d", key, ref, found)
		}
		got[string(key)] = string(val)
	}
	if !maps.Equal(got, model) || table.Len() != len(model) {
		t.Fatalf("table lists %d entries and counts %d, unlike the model's %d", len(got), table.Len(), len(model))
	}
	held, live := 0, 0
	for _, c := range table.records.chunks {
		held, live = held+cap(c.data), live+c.live
	}
	if held != table.records.held || live != table.records.live {
		t.Fatalf("chunks hold %d and %d bytes, the arena says %d and %d", held, live, table.records.held, table.records.live)
	}
}

func TestTableMatchesAMapAsItGrowsAndShrinks(t *testing.T) {
	random, table, model := valuetest.Random(), NewTable(), map[string]string{}
	for _, setsInTen := range []int{9, 5, 1, 0, 8, 0} {
		clone, cloned := table.Copy(), maps.Clone(model)
		for range 30000 {
			key := valuetest.Member(random.IntN(6000))
			_, had := model[string(key)]
			if random.IntN(10) >= setsInTen {
				delete(model, string(key))
				if table.Delete(key) != had {
					t.Fatalf("Delete(%s) is not %v", key, had)
				}
				continue
			}
			size := random.IntN(40)
			if random.IntN(100) == 0 {
				size = random.IntN(3 * maxChunkSize)
			}
			val := bytes.Repeat([]byte{byte(random.Uint32())}, size)
			model[string(key)] = string(val)
			if table.Set(key, val) == had {
				t.Fatalf("Set(%s) is %v", key, had)
			}
		}
		checkContents(t, table, model)
		checkContents(t, clone, cloned)
	}
}

func TestScanMissesNothingWhileTheTableChanges(t *testing.T) {
	const lasting, passing = 700, 20000
	for name, start := range map[string]int{"growing first": 0, "shrinking first": passing} {
		table, seen := filled(lasting+start, nil), map[string]bool{}
		size, step := lasting+start, 1
		for cursor, more := uint64(0), true; more; more = cursor != 0 {
			cursor = table.Scan(cursor, 10, func(ref Ref) {
				key, _ := table.At(ref)
				seen[string(key)] = true
			})
			for range 250 {
				if size == lasting || size == lasting+passing {
					step = 1 - 2*(size-lasting)/passing
				}
				size += step
				if step > 0 {
					table.Set(valuetest.Member(size-1), nil)
				} else {
					table.Delete(valuetest.Member(size))
				}
			}
		}
		for i := range lasting {
			if !seen[string(valuetest.Member(i))] {
				t.Fatalf("%s: key %d was missed", name, i)
			}
		}
	}
}

func TestScanOfAQuietTableVisitsEachKeyOnceInSmallSteps(t *testing.T) {
	for _, n := range []int{0, 1, 6, 100, 416, 20000} {
		table, seen := filled(n, nil), map[Ref]bool{}
		for cursor, more := uint64(0), true; more; more = cursor != 0 {
			before := len(seen)
			cursor = table.Scan(cursor, 10, func(ref Ref) {
				if seen[ref] {
					t.Fatalf("%d keys: one was visited twice", n)
				}
				seen[ref] = true
			})
			if got := len(seen) - before; got > 50 {
				t.Fatalf("%d keys: a step of 10 visited %d", n, got)
			}
		}
		if len(seen) != n {
			t.Fatalf("visited %d of %d keys", len(seen), n)
		}
	}
}

func TestPicksAreFair(t *testing.T) {
	// At this size some segments have split and others have not.
	const n = 1650
	view, random := View{Table: filled(n, nil)}, valuetest.Random()
	for _, count := range []int{-n, n / 10, n / 2} {
		counts := map[string]int{}
		for range 400 * n / max(count, -count) {
			view.Pick(random, count, func(key, _ listpack.Element) bool {
				counts[key.String()]++
				return true
			})
		}
		valuetest.CheckFair(t, n, counts)
	}
}

func TestFootprintFollowsTheHeap(t *testing.T) {
	const n = 100000
	val := []byte(strings.Repeat("v", 64))
	t.Run("full", func(t *testing.T) {
		valuetest.CheckFootprint(t, 105*n, func() value.Object { return filled(n, val) })
	})
	for name, order := range map[string]func(i int) int{
		"oldest first": func(i int) int { return i },
		"newest first": func(i int) int { return n - 1 - i },
		"scattered":    func(i int) int { return i * 7919 % n },
	} {
		t.Run("emptied "+name, func(t *testing.T) {
			valuetest.CheckFootprint(t, 40<<10, func() value.Object {
				table := filled(n, val)
				for i := range n - 100 {
					table.Delete(valuetest.Member(order(i)))
				}
				return table
			})
		})
	}
}

func TestHeaderSizesAreThoseOfTheStructs(t *testing.T) {
	for kind, size := range map[reflect.Type]uintptr{
		reflect.TypeFor[Table](): tableHeader, reflect.TypeFor[segment](): segmentHeader, reflect.TypeFor[chunk](): chunkHeader,
	} {
		// Chunks lie in an array, and the others in allocations of their own.
		if rounded := (kind.Size() + 15) &^ 15; rounded != size && kind.Size() != size {
			t.Errorf("%v takes %d bytes, not %d", kind, rounded, size)
		}
	}
}

func TestViewOfPairsRefusesWhatIsNoCollection(t *testing.T) {
	one, text := listpack.OfInt(1), listpack.OfText([]byte("1"))
	for want, data := range map[error]listpack.Pack{
		listpack.ErrCorrupt: listpack.New(nil)[:3],
		ErrUnpaired:         listpack.New(nil).Append(one),
		ErrDuplicate:        listpack.New(nil).Append(one, one, listpack.OfInt(2), one, text, one),
		nil:                 listpack.New(nil).Append(one, one, listpack.OfInt(2), one),
	} {
		if _, err := ViewOfPairs(data); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func BenchmarkFindAmongAMillion(b *testing.B) {
	table, random := filled(1e6, nil), valuetest.Random()
	for b.Loop() {
		table.Find(valuetest.Member(random.IntN(1e6)))
	}
	b.ReportMetric(float64(table.Footprint())/1e6, "B/key")
}
