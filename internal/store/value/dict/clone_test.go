package dict

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/valuetest"
)

func TestClonesNeverSeeEachOthersEdits(t *testing.T) {
	const keys = 3000
	model := map[string]string{}
	for i := range keys {
		model[string(valuetest.Member(i))] = ""
	}
	valuetest.Versions[*Table, map[string]string]{
		Clone: func(table *Table, m map[string]string) (*Table, map[string]string) {
			return table.Copy(), maps.Clone(m)
		},
		Edit: func(table *Table, m map[string]string, random *rand.Rand) {
			key := valuetest.Member(random.IntN(keys))
			if random.IntN(5) > 0 {
				table.Delete(key)
				delete(m, string(key))
				return
			}
			val := bytes.Repeat([]byte{byte(random.Uint32())}, []int{0, 8, 8, 3000}[random.IntN(4)])
			table.Set(key, val)
			m[string(key)] = string(val)
		},
		Read:  func(table *Table) { _ = slices.Collect(table.All()) },
		Check: func(table *Table, m map[string]string) { checkContents(t, table, m) },
	}.Run(filled(keys, nil), model)
}

func TestACloneCopiesOnlyWhatItChanges(t *testing.T) {
	valuetest.CheckCloneIsCheap(t, filled(100000, nil), func(clone value.Object) {
		clone.(*Table).Set([]byte("new"), nil)
		clone.(*Table).Delete(valuetest.Member(7))
	})
}

func TestASplitLeavesAClonesSegmentAlone(t *testing.T) {
	table := NewTable()
	for size := range 2 * maxSlots {
		clone := table.Copy()
		table.Add(valuetest.Member(size), nil)
		for i := range size + 1 {
			if _, found := clone.Find(valuetest.Member(i)); found != (i < size) {
				t.Fatalf("in a clone of %d keys, finding key %d gives %v", size, i, found)
			}
		}
	}
}
