package intset_test

import (
	"errors"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/store/value/intset"
)

const twoWideIntegers = "\x04\x00\x00\x00\x02\x00\x00\x00\xff\xff\xff\xff\x00\x00\x01\x00"

func TestBytesAreThoseOfRedis(t *testing.T) {
	s, _ := intset.New(nil).Add(-1)
	s, _ = s.Add(65536)
	if string(s) != twoWideIntegers {
		t.Fatalf("got %x", s)
	}
}

func TestEditsMatchAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, model := intset.New(nil), map[int64]bool{}
		for _, n := range rapid.SliceOf(rapid.Int64()).Draw(t, "integers") {
			var changed bool
			had := model[n]
			if rapid.Bool().Draw(t, "remove") {
				s, changed = s.Remove(n)
				delete(model, n)
			} else {
				s, changed = s.Add(n)
				model[n] = true
			}
			if changed != (had != model[n]) || intset.Validate(s) != nil {
				t.Fatalf("changed = %v for %d, leaving %x", changed, n, s)
			}
		}
		want, backward := slices.Sorted(maps.Keys(model)), slices.Collect(s.Backward())
		slices.Reverse(backward)
		if got := slices.Collect(s.All()); !slices.Equal(got, want) || !slices.Equal(backward, want) {
			t.Fatalf("got %v and %v, want %v", got, backward, want)
		}
	})
}

func TestValidateRefusesDamage(t *testing.T) {
	for name, data := range map[string]string{
		"short":       "\x02\x00\x00\x00",
		"odd width":   "\x02\x01\x00\x00\x00\x00\x00\x00",
		"wrong count": "\x02\x00\x00\x00\x02\x00\x00\x00\x01\x00",
		"repeated":    "\x02\x00\x00\x00\x02\x00\x00\x00\x01\x00\x01\x00",
		"unsorted":    "\x02\x00\x00\x00\x02\x00\x00\x00\x02\x00\x01\x00",
	} {
		if err := intset.Validate([]byte(data)); !errors.Is(err, intset.ErrCorrupt) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzValidate(f *testing.F) {
	f.Add([]byte(twoWideIntegers))
	f.Fuzz(func(t *testing.T, data []byte) {
		if intset.Validate(data) != nil {
			return
		}
		for n := range intset.Set(data).All() {
			if _, ok := intset.Set(data).Find(n); !ok {
				t.Fatalf("%d is listed but not found", n)
			}
		}
	})
}
