//go:build invariants

package slab

import (
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

const testChunk = 64

// filled returns a new chunk that holds text.
func filled(a *Arena) (Handle, []byte) {
	h := a.Alloc(testChunk)
	copy(a.From(h), "text")
	return h, a.From(h)
}

func TestAFreedChunkIsPoisonedOnceItNeedNotBeReadable(t *testing.T) {
	for name, next := range map[string]func(*Arena){
		"Alloc":   func(a *Arena) { a.Alloc(2 * testChunk) },
		"Compact": func(a *Arena) { a.Compact(nil) },
		"Trim":    func(a *Arena) { a.Trim(1) },
	} {
		var a Arena
		filled(&a)
		h, chunk := filled(&a)
		a.Free(h)
		if string(chunk[:4]) != "text" {
			t.Errorf("a chunk holds %q right after Free", chunk)
		}
		next(&a)
		if !invariants.Poisoned(chunk) {
			t.Errorf("a freed chunk holds %q after %s", chunk, name)
		}
		a.Release()
	}
}

func TestCompactionPoisonsWhatItVacates(t *testing.T) {
	var a Arena
	defer a.Release()
	var handles []Handle
	for range 2 * pageSize / testChunk {
		h, _ := filled(&a)
		handles = append(handles, h)
	}
	for _, h := range handles[1 : len(handles)-1] {
		a.Free(h)
	}
	var old Handle
	var stale []byte
	if !a.Compact(func(from, _ Handle) { old, stale = from, a.From(from) }) || !invariants.Poisoned(stale) {
		t.Errorf("a vacated chunk holds %q", stale)
	}
	testenv.ExpectBrokenInvariant(t, "after it was freed", func() { a.Free(old) })
}

func TestMemoryThatWasGivenBackFaults(t *testing.T) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	faults := func(memory []byte) (faulted bool) {
		defer func() { faulted = recover() != nil }()
		memory[0]++
		return false
	}
	var a, next Arena
	defer next.Release()
	h, chunk := filled(&a)
	a.Free(h)
	a.Trim(1)
	if !faults(chunk) {
		t.Error("a trimmed page can be used")
	}
	_, chunk = filled(&a)
	quarantined := a.pages[0]
	a.Release()
	filled(&next)
	if !faults(chunk) {
		t.Error("a released arena can be used")
	}
	runtime.KeepAlive(quarantined)
}

func TestMisuseOfAFreedChunkIsCaught(t *testing.T) {
	const used, written = "used or freed after", "written after"
	// Each is given the only chunk of its page, just freed.
	for name, c := range map[string]struct {
		want   string
		misuse func(a *Arena, h Handle, chunk []byte)
	}{
		"a second Free":           {used, func(a *Arena, h Handle, _ []byte) { a.Free(h) }},
		"a stale handle":          {used, func(a *Arena, h Handle, _ []byte) { a.From(h) }},
		"a write while readable":  {written, func(a *Arena, _ Handle, chunk []byte) { chunk[0]++; a.Trim(0) }},
		"a write, then reuse":     {written, func(a *Arena, _ Handle, chunk []byte) { a.Trim(0); chunk[0]++; a.Alloc(testChunk) }},
		"a write, then Trim":      {written, func(a *Arena, _ Handle, chunk []byte) { a.Trim(0); chunk[0]++; a.Trim(1) }},
		"a write, then a recount": {written, func(a *Arena, _ Handle, chunk []byte) { a.Trim(0); chunk[0]++; a.Recount() }},
		"a second oversize Free": {used, func(a *Arena, _ Handle, _ []byte) {
			h := a.Alloc(maxChunk + 1)
			a.Free(h)
			a.Free(h)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			var a Arena
			h, chunk := filled(&a)
			defer unmap(a.regions)
			a.Free(h)
			testenv.ExpectBrokenInvariant(t, c.want, func() { c.misuse(&a, h, chunk) })
		})
	}
}

func TestARecountFindsEachWrongCount(t *testing.T) {
	for want, spoil := range map[string]func(*Arena){
		"a page's live chunks":    func(a *Arena) { a.pages[0].live++ },
		"bytes in pages":          func(a *Arena) { a.pageBytes++ },
		"empty pages":             func(a *Arena) { pop(&a.vacant) },
		"not listed as open":      func(a *Arena) { a.pages[0].position++ },
		"a class's pages":         func(a *Arena) { a.classes[0].pages++ },
		"a class's free chunks":   func(a *Arena) { a.classes[0].free++ },
		"bytes in oversize":       func(a *Arena) { a.oversizeBytes++ },
		"vacant oversize handles": func(a *Arena) { a.oversizeVacant = append(a.oversizeVacant, 0) },
	} {
		var a Arena
		filled(&a)
		a.Recount()
		spoil(&a)
		testenv.ExpectBrokenInvariant(t, want, a.Release)
		unmap(a.regions)
	}
}
