package hyperloglog

import (
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestSelfTestPasses(t *testing.T) {
	if err := SelfTest(); err != nil {
		t.Fatal(err)
	}
}

func TestSelfTestNoticesWrongCounts(t *testing.T) {
	dense, _ := New(nil).Dense()
	for index := range 100 {
		dense.setRegister(index, 3)
	}
	if testEstimates(dense) == nil {
		t.Fatal("a sketch that did not start empty passed")
	}
}

func TestRegistersMatchModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sparseMax := rapid.SampledFrom([]int{0, 30, 3000}).Draw(t, "sparseMax")
		indexes := rapid.OneOf(rapid.IntRange(0, 12), rapid.IntRange(0, registerCount-1))
		ranks := rapid.OneOf(rapid.Uint8Range(1, 3), rapid.Uint8Range(1, maxSparseRank+1))
		s := New(nil)
		var model, got Registers
		for range rapid.IntRange(1, 80).Draw(t, "changes") {
			index, rank := indexes.Draw(t, "index"), ranks.Draw(t, "rank")
			next, changed, err := s.raise(index, rank, sparseMax)
			if err != nil || changed != (rank > model[index]) {
				t.Fatalf("raise from %d to %d: changed %v, error %v", model[index], rank, changed, err)
			}
			s, model[index] = next, max(model[index], rank)
			if !s.IsDense() && len(s) > sparseMax {
				t.Fatalf("still sparse at %d bytes", len(s))
			}
		}
		if err := got.Merge(s); err != nil || got != model {
			t.Fatalf("registers differ from the model (error %v)", err)
		}
	})
}

func TestAddMakesCachedCountStale(t *testing.T) {
	s := New(nil)
	s.CacheCount(7)
	if count, current := s.CachedCount(); count != 7 || !current {
		t.Fatalf("cached count = %d, %v", count, current)
	}
	s, _, _ = s.Add([]byte("a"), 3000)
	if _, current := s.CachedCount(); current {
		t.Fatal("the cached count outlived a change")
	}
}

func TestDamageIsAnError(t *testing.T) {
	empty := string(New(nil))
	for name, test := range map[string]struct {
		text string
		want error
	}{
		"short":            {"HYLL", ErrNotSketch},
		"wrong magic":      {"X" + empty[1:], ErrNotSketch},
		"unknown encoding": {"HYLL\x02" + empty[5:], ErrNotSketch},
		"short dense":      {"HYLL\x00" + empty[5:], ErrNotSketch},
		"no runs":          {empty[:headerSize], ErrCorrupt},
		"cut run":          {empty[:headerSize+1], ErrCorrupt},
		"too many runs":    {empty + "\x83", ErrCorrupt},
	} {
		s, err := Parse([]byte(test.text))
		if err == nil {
			_, err = s.Count()
		}
		if !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
	}
}

func FuzzSparseRuns(f *testing.F) {
	f.Add([]byte("\x7f\xff"), []byte("a"))
	f.Add([]byte("\x7f"), []byte("b"))
	f.Add([]byte("\x80\x7f\xff\xff"), []byte("c"))
	f.Fuzz(func(t *testing.T, runs, element []byte) {
		s := slices.Concat(New(nil)[:headerSize], runs)
		_ = s.DescribeRuns()
		_, before := s.Count()
		added, _, err := slices.Clone(s).Add(element, 3000)
		if err == nil {
			_, err = added.Count()
		}
		if before == nil && err != nil {
			t.Fatalf("an addition damaged a sound sketch: %v", err)
		}
	})
}
