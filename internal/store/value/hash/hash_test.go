package hash_test

import (
	"maps"
	"testing"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hash"
	"github.com/picket-ha/picket/internal/store/value/valuetest"
)

func contents(h hash.Hash) map[string]string {
	got := map[string]string{}
	for field, val := range h.All() {
		got[field.String()] = val.String()
	}
	return got
}

func TestEditsMatchAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limits, model := valuetest.Limits().Draw(t, "limits"), map[string]string{}
		v, encoding := value.Value{}, "listpack"
		for range 60 {
			var e hash.Editor
			e.Reset(&v, &limits, nil)
			field := valuetest.Text().Draw(t, "field")
			want, had := model[field]
			if got, found := e.Get([]byte(field)); found != had || found && got.String() != want {
				t.Fatalf("Get = %v, %v", got, found)
			}
			var found bool
			if rapid.IntRange(0, 2).Draw(t, "edit") == 2 {
				found = e.Delete([]byte(field))
				delete(model, field)
			} else {
				model[field] = valuetest.Text().Draw(t, "value")
				found = !e.Set([]byte(field), []byte(model[field]))
			}
			if val, ok := model[field]; len(model) > limits.HashMaxListpackEntries || ok && max(len(field), len(val)) > limits.HashMaxListpackValue {
				encoding = "hashtable"
			}
			v = e.Value()
			if h := hash.Open(v); found != had || h.Len() != len(model) || h.EncodingName() != encoding || !maps.Equal(contents(h), model) {
				t.Fatalf("found = %v, leaving a %s of %q", found, h.EncodingName(), contents(h))
			}
		}
	})
}

func TestFromListpackConvertsOverTheLimit(t *testing.T) {
	e := hash.New(valuetest.DefaultLimits(), nil)
	e.Set([]byte("a"), []byte("1"))
	e.Set([]byte("2"), []byte("b"))
	for entries, want := range map[int]string{1: "hashtable", 2: "listpack"} {
		v, err := hash.FromListpack(e.Value().Bytes, value.Limits{HashMaxListpackEntries: entries})
		if h := hash.Open(v); err != nil || h.EncodingName() != want || !maps.Equal(contents(h), contents(e.Hash)) {
			t.Errorf("limit %d: got a %s of %q, %v", entries, h.EncodingName(), contents(h), err)
		}
	}
}

func TestPicksFromAListpackAreFair(t *testing.T) {
	e, random := hash.New(valuetest.DefaultLimits(), nil), valuetest.Random()
	for i := range 10 {
		e.Set(valuetest.Member(i), valuetest.Member(i))
	}
	for _, count := range []int{-3, 3} {
		counts := map[string]int{}
		for range 2000 {
			for field, val := range e.Pick(random, count) {
				counts[field.String()+val.String()]++
			}
		}
		valuetest.CheckFair(t, 10, counts)
	}
}
