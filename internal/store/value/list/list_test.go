package list

import (
	"iter"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/valuetest"
)

func collect(seq iter.Seq[listpack.Element]) (texts []string) {
	for e := range seq {
		texts = append(texts, e.String())
	}
	return texts
}

// seenFrom returns the model as it looks from an end. It is its own inverse.
func seenFrom(end End, model []string) []string {
	model = slices.Clone(model)
	if end == Tail {
		slices.Reverse(model)
	}
	return model
}

// edit makes one random change to both e and the model.
func edit(t *rapid.T, e *Editor, model []string) []string {
	text, end := valuetest.Text().Draw(t, "text"), End(rapid.IntRange(0, 1).Draw(t, "end"))
	index, count := rapid.IntRange(0, len(model)).Draw(t, "index"), rapid.IntRange(1, 9).Draw(t, "count")
	switch rapid.IntRange(0, 6).Draw(t, "edit") {
	case 2:
		e.Insert(index, []byte(text))
		return slices.Insert(model, index, text)
	case 3:
		if index < len(model) {
			e.Replace(index, []byte(text))
			model[index] = text
		}
		return model
	case 4:
		e.Drop(end, index)
		return seenFrom(end, seenFrom(end, model)[index:])
	case 5, 6:
		if index < len(model) {
			text = model[index]
		}
		removed, matches := e.Remove([]byte(text), end, count), 0
		model = slices.DeleteFunc(seenFrom(end, model), func(other string) bool {
			if other == text {
				matches++
			}
			return other == text && matches <= count
		})
		if removed != min(matches, count) {
			t.Fatalf("removed %d of %d with limit %d", removed, matches, count)
		}
		return seenFrom(end, model)
	default:
		for range count {
			e.Push(end, []byte(text))
		}
		return seenFrom(end, append(slices.Repeat([]string{text}, count), seenFrom(end, model)...))
	}
}

func check(t *rapid.T, e Editor, model []string) {
	if e.Len() != len(model) || !slices.Equal(collect(e.All()), model) || !slices.Equal(collect(e.From(Tail)), seenFrom(Tail, model)) {
		t.Fatalf("the %d elements differ from the model's %d", e.Len(), len(model))
	}
	if last := len(model) - 1; last >= 0 && (e.Peek(Head).String() != model[0] || e.Peek(Tail).String() != model[last]) {
		t.Fatal("Peek differs from the model's ends")
	}
	reloaded, nodes := New(value.Limits{ListMaxListpackSize: 5}, nil), 0
	for run, count := range e.Nodes() {
		node := listpack.FromRun(nil, run, count)
		if err := listpack.Validate(node); err != nil || count == 0 || count > 1 && !e.fill.allows(len(run), count) {
			t.Fatalf("node of %d elements in %d bytes: %v", count, len(run), err)
		}
		reloaded.AppendNode(node)
		nodes++
	}
	if nodes != e.NodeCount() || !slices.Equal(collect(reloaded.All()), model) {
		t.Fatalf("the %d nodes do not load as the list", nodes)
	}
	if e.deque != nil {
		held := 0
		for _, c := range e.deque.chunks() {
			held += cap(c.buf)
		}
		if held != e.deque.held {
			t.Fatalf("chunks hold %d bytes, the deque says %d", held, e.deque.held)
		}
	}
}

func TestEditsMatchASlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limits, v, model := valuetest.Limits().Draw(t, "limits"), value.Value{}, []string(nil)
		for range 40 {
			before, modelBefore := v, slices.Clone(model)
			if v.Object != nil {
				before.Object = v.Object.Clone()
			}
			var e Editor
			e.Reset(&v, &limits, nil)
			model = edit(t, &e, model)
			check(t, e, model)
			if !slices.Equal(collect(Open(before).All()), modelBefore) {
				t.Fatal("the edit reached a copy")
			}
			v = e.Value()
		}
		for i, want := range model {
			if got := Open(v).At(i).String(); got != want {
				t.Fatalf("At(%d) = %q, want %q", i, got, want)
			}
		}
	})
}

func filled(n int, end End, text []byte) Editor {
	e := New(valuetest.DefaultLimits(), nil)
	for range n {
		e.Push(end, text)
	}
	return e
}

func TestFootprintFollowsTheHeap(t *testing.T) {
	const n = 100000
	text := []byte(strings.Repeat("v", 64))
	for _, end := range []End{Head, Tail} {
		valuetest.CheckFootprint(t, 69*n, func() value.Object { return filled(n, end, text).deque })
		valuetest.CheckFootprint(t, 26<<10, func() value.Object {
			e := filled(n, end, text)
			e.Drop(Head, n-10)
			return e.deque
		})
	}
	valuetest.CheckFootprint(t, 16<<10, func() value.Object {
		e := filled(n, Tail, text)
		for i := 0; i < n; i += 100 {
			e.Replace(i, []byte("kept"))
		}
		e.Remove(text, Head, n)
		return e.deque
	})
}

func TestASteadyQueueOrStackDoesNotAllocateChunks(t *testing.T) {
	text := []byte(strings.Repeat("v", 64))
	for _, popAt := range []End{Head, Tail} {
		e := filled(10000, Tail, text)
		allocations := testing.AllocsPerRun(100, func() {
			for range 200 {
				e.Push(Tail, text)
				e.Drop(popAt, 1)
			}
		})
		if allocations > 0 {
			t.Errorf("popping at end %d: %v allocations for 200 pushes", popAt, allocations)
		}
	}
}
