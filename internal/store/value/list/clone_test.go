package list

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/valuetest"
)

func TestClonesNeverSeeEachOthersEdits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limits := valuetest.Limits().Draw(t, "limits")
		values, models := []value.Value{value.OfObject(value.List, new(deque))}, [][]string{nil}
		for range 40 {
			i := rapid.IntRange(0, len(values)-1).Draw(t, "version")
			if rapid.IntRange(0, 5).Draw(t, "clone") == 0 {
				values, models = append(values, value.OfObject(value.List, values[i].Object.Clone())), append(models, slices.Clone(models[i]))
			}
			var e Editor
			e.Reset(&values[i], &limits, nil)
			models[i] = edit(t, &e, models[i])
		}
		for i := range values {
			var e Editor
			e.Reset(&values[i], &limits, nil)
			check(t, e, models[i])
		}
	})
}

func TestACloneCopiesOnlyWhatItChanges(t *testing.T) {
	original := filled(200000, Tail, valuetest.Member(1))
	valuetest.CheckCloneIsCheap(t, original.deque, func(clone value.Object) {
		e := Editor{List{deque: clone.(*deque)}, original.fill}
		e.Push(Tail, []byte("new"))
		e.Replace(1000, []byte("other"))
		e.Remove([]byte("absent"), Head, 1)
	})
}
