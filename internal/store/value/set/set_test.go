package set_test

import (
	"maps"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/store/value/valuetest"
	"github.com/picket-ha/picket/internal/text/number"
)

func contents(s set.Set) (members []string) {
	for member := range s.All() {
		members = append(members, member.String())
	}
	slices.Sort(members)
	return members
}

func integers(n int) set.Editor {
	e := set.New(valuetest.DefaultLimits(), nil)
	for i := range n {
		e.Add([]byte(strconv.Itoa(i)))
	}
	return e
}

func TestEditsMatchAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limits, model := valuetest.Limits().Draw(t, "limits"), map[string]bool{}
		v, encoding := value.Value{}, "intset"
		for range 100 {
			var e set.Editor
			e.Reset(&v, &limits, make([]byte, 0, 256))
			member := valuetest.Text().Draw(t, "member")
			had, text := model[member], []byte(member)
			if e.Has(text) != had || e.HasElement(listpack.Of(text)) != had {
				t.Fatalf("Has is not %v", had)
			}
			var found bool
			if rapid.IntRange(0, 3).Draw(t, "edit") == 3 {
				found = e.Remove(text)
				delete(model, member)
			} else {
				found, model[member] = !e.Add(text), true
			}
			if _, isInt := number.Int(text); len(model) > limits.SetMaxIntsetEntries || model[member] && !isInt {
				encoding = "hashtable"
			}
			v = e.Value()
			s := set.Open(v)
			if found != had || s.Len() != len(model) || s.EncodingName() != encoding || !slices.Equal(contents(s), slices.Sorted(maps.Keys(model))) {
				t.Fatalf("found = %v, leaving a %s of %q", found, s.EncodingName(), contents(s))
			}
		}
	})
}

func TestFromIntsetConvertsOverTheLimitAndLeavesItsInputAlone(t *testing.T) {
	for _, n := range []int{5, 100} {
		e := integers(n)
		data := append(slices.Grow(e.Value().Bytes, 1000), "after"...)
		for limit, want := range map[int]string{n - 1: "hashtable", n: "intset"} {
			v, err := set.FromIntset(data[:len(data)-5], value.Limits{SetMaxIntsetEntries: limit})
			if s := set.Open(v); err != nil || s.EncodingName() != want || !slices.Equal(contents(s), contents(e.Set)) {
				t.Errorf("limit %d: got a %s of %q, %v", limit, s.EncodingName(), contents(s), err)
			}
		}
		if got := string(data[len(data)-5:]); got != "after" {
			t.Errorf("the bytes after the input became %q", got)
		}
	}
}

func TestPicksFromAnIntsetAreFair(t *testing.T) {
	e, random := integers(10), valuetest.Random()
	for _, count := range []int{-3, 3, 20} {
		counts := map[string]int{}
		for range 2000 {
			for member := range e.Pick(random, count) {
				counts[member.String()]++
			}
		}
		valuetest.CheckFair(t, 10, counts)
	}
}
