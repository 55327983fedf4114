// Package valuetest has what the tests of the collection types share.
package valuetest

import (
	"math/rand/v2"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/store/value"
)

// DefaultLimits returns the limits of a server with no configuration.
func DefaultLimits() value.Limits {
	return value.Limits{
		HashMaxListpackEntries: 512, HashMaxListpackValue: 64,
		ListMaxListpackSize: -2, SetMaxIntsetEntries: 512,
		ZsetMaxListpackEntries: 128, ZsetMaxListpackValue: 64,
	}
}

// Limits generates limits that a few dozen edits cross.
func Limits() *rapid.Generator[value.Limits] {
	return rapid.Custom(func(t *rapid.T) value.Limits {
		entries := rapid.SampledFrom([]int{0, 4, 128}).Draw(t, "entries")
		length := rapid.SampledFrom([]int{64, 1 << 20}).Draw(t, "length")
		return value.Limits{
			HashMaxListpackEntries: entries, HashMaxListpackValue: length,
			ZsetMaxListpackEntries: entries, ZsetMaxListpackValue: length,
			SetMaxIntsetEntries: entries,
			ListMaxListpackSize: rapid.SampledFrom([]int{-9, -2, -1, 0, 1, 3, 16}).Draw(t, "fill"),
		}
	})
}

// Text generates strings that often repeat: integers, near-integers, words,
// and a few that are longer than any chunk.
func Text() *rapid.Generator[string] {
	return rapid.Custom(func(t *rapid.T) string {
		n := strconv.Itoa(rapid.IntRange(-3, 40).Draw(t, "n"))
		switch kind := rapid.IntRange(0, 19).Draw(t, "kind"); {
		case kind < 10:
			return n
		case kind < 17:
			return "w" + n
		case kind < 19:
			return rapid.SampledFrom([]string{"", "01", "-0", "\x00\xff", "9223372036854775807", "9223372036854775808"}).Draw(t, "odd")
		default:
			return strings.Repeat(n, rapid.SampledFrom([]int{70, 1500, 20000}).Draw(t, "repeats"))
		}
	})
}

// Random returns a source with a fixed seed.
func Random() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

// Member returns a distinct 16-byte string for each i.
func Member(i int) []byte {
	return strconv.AppendInt(append(make([]byte, 0, 16), "key:"...), 1e11+int64(i), 10)
}

// CheckFootprint fails the test unless the object that build returns holds as
// much heap as it says, and no more than limit. It must not run in parallel.
func CheckFootprint(t *testing.T, limit int64, build func() value.Object) {
	t.Helper()
	// Whatever else the runtime allocates meanwhile stays within this.
	const noise = 32 << 10
	before := liveHeap()
	object := build()
	measured := liveHeap() - before
	claimed := object.Footprint()
	if off := max(measured-claimed, claimed-measured); off > noise+claimed/100 {
		t.Errorf("Footprint is %d, but the heap grew by %d", claimed, measured)
	}
	if claimed > limit {
		t.Errorf("Footprint is %d, want at most %d", claimed, limit)
	}
	if cloned := object.Clone().Footprint(); cloned > claimed {
		t.Errorf("a clone's Footprint is %d, the original's %d", cloned, claimed)
	}
}

func liveHeap() int64 {
	// The second collection empties the pools that the first only set aside.
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// CheckFair fails the test unless each of the kinds of outcome came up within
// a third of equally often. Each needs some hundreds of draws.
func CheckFair(t *testing.T, kinds int, counts map[string]int) {
	t.Helper()
	total := 0
	for _, n := range counts {
		total += n
	}
	if len(counts) != kinds {
		t.Fatalf("%d of %d outcomes came up", len(counts), kinds)
	}
	for outcome, n := range counts {
		if mean := total / kinds; n < mean*2/3 || n > mean*4/3 {
			t.Fatalf("%q came up %d times, the mean is %d", outcome, n, mean)
		}
	}
}

// CheckCloneIsCheap fails the test unless cloning a large object, and making a
// small edit to the clone, takes a small part of the object's memory.
func CheckCloneIsCheap(t *testing.T, object value.Object, edit func(clone value.Object)) {
	t.Helper()
	before := liveHeap()
	clone := object.Clone()
	edit(clone)
	if grown := liveHeap() - before; grown > object.Footprint()/20 {
		t.Errorf("a clone took %d bytes beside the original's %d", grown, object.Footprint())
	}
	runtime.KeepAlive(clone)
}

// Versions edits a family of clones, each beside a model of it, and so finds
// an edit that reaches a part which another member still shares.
type Versions[Object, Model any] struct {
	Clone func(Object, Model) (Object, Model)
	Edit  func(Object, Model, *rand.Rand)
	Check func(Object, Model)
	// Read goes through a member, for the race detector to watch.
	Read func(Object)
}

// Run starts the family from one member.
func (v Versions[Object, Model]) Run(object Object, model Model) {
	random, objects, models := Random(), []Object{object}, []Model{model}
	edit := func(i int) {
		for range 1 << random.IntN(13) {
			v.Edit(objects[i], models[i], random)
		}
	}
	for range 24 {
		// As under a snapshot, the parent is read while it is cloned and the clone edited.
		parent, read := random.IntN(len(objects)), make(chan struct{})
		go func(object Object) {
			defer close(read)
			v.Read(object)
		}(objects[parent])
		object, model = v.Clone(objects[parent], models[parent])
		objects, models = append(objects, object), append(models, model)
		edit(len(objects) - 1)
		<-read
		edit(parent)
		edit(random.IntN(len(objects)))
	}
	for i := range objects {
		v.Check(objects[i], models[i])
	}
}
