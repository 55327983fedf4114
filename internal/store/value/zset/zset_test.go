package zset

import (
	"cmp"
	"errors"
	"iter"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/valuetest"
)

type entry struct {
	member string
	score  float64
}

type model map[string]float64

func (m model) sorted() (entries []entry) {
	for member, score := range m {
		entries = append(entries, entry{member, score})
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Or(cmp.Compare(a.score, b.score), cmp.Compare(a.member, b.member)) })
	return entries
}

func collect(seq iter.Seq2[listpack.Element, float64]) (entries []entry) {
	for member, score := range seq {
		entries = append(entries, entry{member.String(), score})
	}
	return entries
}

func check(t rapid.TB, z SortedSet, want []entry) {
	t.Helper()
	backward := collect(z.Range(Span{To: z.Len()}, true))
	slices.Reverse(backward)
	if !slices.Equal(collect(z.All()), want) || !slices.Equal(backward, want) {
		t.Fatalf("the %d members differ from the model's %d", z.Len(), len(want))
	}
	for i, e := range want {
		rank, _ := z.Rank([]byte(e.member))
		if score, found := z.Score([]byte(e.member)); !found || rank != i || score != e.score {
			t.Fatalf("%v at rank %d has rank %d and score %v", e, i, rank, score)
		}
	}
}

var scores = rapid.SampledFrom([]float64{0, 1, 2, -1, 0.1, 1e17, 1e300, 5e-324, math.Inf(1), math.Inf(-1)})

func TestEditsMatchAModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limits, m, v := valuetest.Limits().Draw(t, "limits"), model{}, value.Value{}
		for range 50 {
			var e Editor
			e.Reset(&v, &limits, nil)
			member := valuetest.Text().Draw(t, "member")
			_, had := m[member]
			found := had
			switch rapid.IntRange(0, 9).Draw(t, "edit") {
			case 8:
				found = e.Remove([]byte(member))
				delete(m, member)
			case 9:
				from := rapid.IntRange(0, len(m)).Draw(t, "from")
				to := rapid.IntRange(from, len(m)).Draw(t, "to")
				e.RemoveSpan(Span{from, to})
				for _, gone := range m.sorted()[from:to] {
					delete(m, gone.member)
				}
			default:
				m[member] = scores.Draw(t, "score")
				found = !e.Set([]byte(member), m[member])
			}
			if found != had {
				t.Fatalf("found = %v", found)
			}
			v = e.Value()
			check(t, Open(v), m.sorted())
		}
	})
}

func within[T cmp.Ordered](x, low, high T, lowOpen, highOpen bool) bool {
	return (x > low || x == low && !lowOpen) && (x < high || x == high && !highOpen)
}

func TestRangesMatchAFilter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limits, m := valuetest.Limits().Draw(t, "limits"), model(rapid.MapOf(valuetest.Text(), scores).Draw(t, "members"))
		scored, level, levelModel := NewTally(math.Max), New(limits, nil), model{}
		for member, score := range m {
			scored.Add([]byte(member), math.Inf(-1))
			scored.Add([]byte(member), score)
			level.Set([]byte(member), 0)
			levelModel[member] = 0
		}
		lowOpen, highOpen := rapid.Bool().Draw(t, "low open"), rapid.Bool().Draw(t, "high open")

		z, low, high := scored.Finish(limits, nil), scores.Draw(t, "low"), scores.Draw(t, "high")
		want := slices.DeleteFunc(m.sorted(), func(e entry) bool { return !within(e.score, low, high, lowOpen, highOpen) })
		if got := collect(z.Range(z.ByScore(ScoreBound{low, lowOpen}, ScoreBound{high, highOpen}), false)); !slices.Equal(got, want) {
			t.Fatalf("by score: got %v, want %v", got, want)
		}
		if z.EncodingName() != level.EncodingName() {
			t.Fatalf("a Tally made a %s, an Editor a %s", z.EncodingName(), level.EncodingName())
		}

		first, last := valuetest.Text().Draw(t, "first"), valuetest.Text().Draw(t, "last")
		want = slices.DeleteFunc(levelModel.sorted(), func(e entry) bool { return !within(e.member, first, last, lowOpen, highOpen) })
		span := level.ByLex(LexBound{Member: []byte(first), Exclusive: lowOpen}, LexBound{Member: []byte(last), Exclusive: highOpen})
		if got := collect(level.Range(span, false)); !slices.Equal(got, want) {
			t.Fatalf("by text: got %v, want %v", got, want)
		}
	})
}

// checkNode returns the node's height.
func checkNode(t *testing.T, n *node) int {
	t.Helper()
	height := 0
	for i, c := range n.children {
		h := checkNode(t, c.node)
		if i > 0 && h != height || len(c.items) < minWidth || cap(c.items) != maxWidth || c.size != c.node.size() || n.items[i] != c.items[0] {
			t.Fatalf("child %d of height %d and width %d breaks an invariant", i, h, len(c.items))
		}
		height = h
	}
	return height + 1
}

func TestDeepTreeGrowsAndShrinks(t *testing.T) {
	random, e, m, tallest := valuetest.Random(), New(value.Limits{}, nil), model{}, 0
	e.unpack()
	for _, setsInTen := range []int{9, 5, 1, 0, 8, 0} {
		clone, cloned := Open(value.OfObject(value.SortedSet, e.large.Clone())), m.sorted()
		for range 30000 {
			if member := valuetest.Member(random.IntN(9000)); random.IntN(10) < setsInTen {
				m[string(member)] = float64(random.IntN(500))
				e.Set(member, m[string(member)])
			} else {
				delete(m, string(member))
				e.Remove(member)
			}
		}
		check(t, e.SortedSet, m.sorted())
		check(t, clone, cloned)
		tallest = max(tallest, checkNode(t, &e.large.order.root))
	}
	if tallest < 3 {
		t.Fatalf("the tree only reached height %d", tallest)
	}
}

func filled(n int) Editor {
	e, random := New(valuetest.DefaultLimits(), nil), valuetest.Random()
	for i := range n {
		e.Set(valuetest.Member(i), random.Float64())
	}
	return e
}

func TestFootprintFollowsTheHeap(t *testing.T) {
	const n = 50000
	valuetest.CheckFootprint(t, 75*n, func() value.Object { return filled(n).large })
	valuetest.CheckFootprint(t, 24<<10, func() value.Object {
		e := filled(n)
		e.RemoveSpan(Span{50, n - 50})
		return e.large
	})
}

func TestFromListpack(t *testing.T) {
	pairs := func(texts ...string) listpack.Pack {
		p := listpack.New(nil)
		for _, text := range texts {
			p = p.Append(listpack.Of([]byte(text)))
		}
		return p
	}
	for _, score := range []string{"nan", "one"} {
		if _, err := FromListpack(pairs("a", score), valuetest.DefaultLimits()); !errors.Is(err, ErrBadScore) {
			t.Errorf("score %q: got %v", score, err)
		}
	}
	for encoding, data := range map[string]listpack.Pack{
		"listpack": pairs("a", "-inf", "b", "1.5"),
		"skiplist": pairs("b", "1.5", "a", "-inf"),
	} {
		v, err := FromListpack(data, valuetest.DefaultLimits())
		if err != nil || Open(v).EncodingName() != encoding {
			t.Fatalf("got a %s and %v, want a %s", Open(v).EncodingName(), err, encoding)
		}
		check(t, Open(v), []entry{{"a", math.Inf(-1)}, {"b", 1.5}})
	}
}

func BenchmarkRescoreAmongAMillion(b *testing.B) {
	e, random := filled(1e6), valuetest.Random()
	for b.Loop() {
		e.Set(valuetest.Member(random.IntN(1e6)), random.Float64())
	}
	b.ReportMetric(float64(e.large.Footprint())/1e6, "B/member")
}
