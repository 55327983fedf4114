package dict

import (
	"math/rand/v2"

	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// Sampler draws count of n items as they go by, every subset being as likely
// as any other. This is selection sampling.
type Sampler struct {
	Random *rand.Rand
	// Wanted is how many are still to be drawn, out of the Left that are to come.
	Wanted, Left int
}

// Next reports whether the next item is drawn.
func (s *Sampler) Next() bool {
	drawn := s.Wanted >= s.Left || s.Random.IntN(s.Left) < s.Wanted
	s.Left--
	if drawn {
		s.Wanted--
	}
	return drawn
}

// random returns a record of a Table that is not empty. It tries slots until
// one is taken, giving each the same chance, so the pick is exactly fair.
func (t *Table) random(random *rand.Rand) Ref {
	for {
		bits := random.Uint64()
		index := t.indexOf(bits)
		s := t.directory[index]
		if entry := s.slots[int(bits)&(len(s.slots)-1)]; entry != 0 && index&(t.span(s)-1) == 0 {
			return entry.ref()
		}
	}
}

// Random returns one entry of a View that is not empty, each being as likely.
func (v View) Random(random *rand.Rand) (key, val listpack.Element) {
	if v.Table != nil {
		return v.entryAt(v.Table.random(random))
	}
	key, val, _ = v.readPacked(v.Pack.Seek(random.IntN(v.Len()) * v.stride()))
	return key, val
}

// Pick yields random entries: up to count distinct ones, or if count is
// negative, -count that may repeat.
func (v View) Pick(random *rand.Rand, count int, yield func(key, val listpack.Element) bool) {
	switch n := v.Len(); {
	case n == 0 || count == 0:
	case count < 0:
		v.pickWithRepeats(random, -count, yield)
	case v.Table != nil && count < n/8:
		v.pickFew(random, count, yield)
	default:
		sampler := Sampler{Random: random, Wanted: count, Left: n}
		v.Each(func(key, val listpack.Element) bool {
			return !sampler.Next() || yield(key, val) && sampler.Wanted > 0
		})
	}
}

func (v View) pickFew(random *rand.Rand, count int, yield func(key, val listpack.Element) bool) {
	seen := map[Ref]bool{}
	for len(seen) < count {
		if ref := v.Table.random(random); !seen[ref] {
			seen[ref] = true
			if !yield(v.entryAt(ref)) {
				return
			}
		}
	}
}

func (v View) pickWithRepeats(random *rand.Rand, count int, yield func(key, val listpack.Element) bool) {
	if v.Table != nil {
		for count > 0 && yield(v.Random(random)) {
			count--
		}
		return
	}
	positions := make([]int, 0, 128)
	for at := listpack.First; at < v.Pack.End(); _, _, at = v.readPacked(at) {
		positions = append(positions, at)
	}
	for range count {
		if key, val, _ := v.readPacked(positions[random.IntN(len(positions))]); !yield(key, val) {
			return
		}
	}
}
