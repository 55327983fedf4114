package slab

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEverySizeHasAClassThatHoldsIt(t *testing.T) {
	for size := 1; size <= maxChunk; size++ {
		chunk := chunkSize(classOf(size))
		if chunk < size || chunk%granule != 0 || chunk > size+size/3+granule {
			t.Fatalf("%d bytes get a chunk of %d", size, chunk)
		}
	}
}

func TestArenaAgainstAModel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var arena Arena
	defer arena.Release()
	model := map[Handle][]byte{}
	compactFully := func() {
		for arena.Compact(func(from, to Handle) {
			model[to] = model[from]
			delete(model, from)
		}) {
			arena.Trim(1)
		}
		arena.Trim(len(arena.pages))
	}

	for round := range 8 {
		for range 3000 {
			content := bytes.Repeat([]byte{byte(random.Uint32())}, 1+random.IntN(1<<(2+2*round)))
			h := arena.Alloc(len(content))
			if _, taken := model[h]; taken || !arena.Suits(h, len(content)) {
				t.Fatalf("chunk %x is in use, or does not suit %d bytes", h, len(content))
			}
			copy(arena.From(h), content)
			model[h] = content
		}
		for _, h := range slices.Sorted(maps.Keys(model)) {
			if random.IntN(4) > 0 {
				arena.Free(h)
				delete(model, h)
			}
		}
		compactFully()

		var allocated int64
		for h, content := range model {
			if !bytes.HasPrefix(arena.From(h), content) {
				t.Fatalf("round %d: chunk %x changed", round, h)
			}
			allocated += int64(arena.Size(h))
		}
		if arena.Allocated() != allocated || arena.Slack() > classCount*pageSize {
			t.Fatalf("round %d: %d allocated, want %d; slack %d", round, arena.Allocated(), allocated, arena.Slack())
		}
	}

	for h := range model {
		arena.Free(h)
	}
	compactFully()
	if arena.Allocated() != 0 || arena.Slack() != 0 {
		t.Fatalf("an empty arena holds %d bytes, with %d of slack", arena.Allocated(), arena.Slack())
	}
}
