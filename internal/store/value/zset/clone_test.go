package zset

import (
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/valuetest"
)

func editorOf(clone value.Object) *Editor {
	return &Editor{SortedSet: SortedSet{large: clone.(*large)}}
}

func TestClonesNeverSeeEachOthersEdits(t *testing.T) {
	const members = 6000
	first, firstModel := editorOf(newLarge()), model{}
	for i := range members {
		first.Set(valuetest.Member(i), float64(i))
		firstModel[string(valuetest.Member(i))] = float64(i)
	}
	valuetest.Versions[*Editor, model]{
		Clone: func(e *Editor, m model) (*Editor, model) { return editorOf(e.large.Clone()), maps.Clone(m) },
		Edit: func(e *Editor, m model, random *rand.Rand) {
			if e.Len() == 0 || random.IntN(3) == 0 {
				member, score := valuetest.Member(random.IntN(members)), float64(random.IntN(members))
				e.Set(member, score)
				m[string(member)] = score
				return
			}
			size := min(1+random.IntN(3), e.Len())
			from := []int{0, e.Len() - size, random.IntN(e.Len() - size + 1)}[random.IntN(3)]
			for member := range e.Members(Span{from, from + size}, false) {
				delete(m, member.String())
			}
			e.RemoveSpan(Span{from, from + size})
		},
		Read: func(e *Editor) { collect(e.All()) },
		Check: func(e *Editor, m model) {
			check(t, e.SortedSet, m.sorted())
			checkNode(t, &e.large.order.root)
		},
	}.Run(first, firstModel)
}

func TestACloneCopiesOnlyWhatItChanges(t *testing.T) {
	valuetest.CheckCloneIsCheap(t, filled(50000).large, func(clone value.Object) {
		editorOf(clone).Set(valuetest.Member(7), 2)
		editorOf(clone).RemoveSpan(Span{To: 1})
	})
}

func TestASplitLeavesAClonesNodeAlone(t *testing.T) {
	e, m := editorOf(newLarge()), model{}
	for i := range 4 * maxWidth {
		clone, cloned := editorOf(e.large.Clone()), m.sorted()
		e.Set(valuetest.Member(i), float64(i))
		m[string(valuetest.Member(i))] = float64(i)
		check(t, clone.SortedSet, cloned)
	}
}
