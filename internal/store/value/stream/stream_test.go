package stream

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"runtime"
	"slices"
	"sort"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func pairsOf(text string) [][]byte {
	var pairs [][]byte
	for word := range strings.SplitSeq(text, " ") {
		pairs = append(pairs, []byte(word))
	}
	return pairs
}

type plainEntry struct {
	id    ID
	pairs string
}

func plain(entries func(func(Entry) bool)) []plainEntry {
	all := []plainEntry{}
	for e := range entries {
		var words []string
		for field, value := range e.Fields() {
			words = append(words, field.String(), value.String())
		}
		all = append(all, plainEntry{e.ID, strings.Join(words, " ")})
	}
	return all
}

// modelled is a stream with one group, beside a plain model of both.
type modelled struct {
	stream  *Stream
	entries []plainEntry
	owners  map[ID]string
}

func (m *modelled) clone() *modelled {
	return &modelled{m.stream.Clone().(*Stream), slices.Clone(m.entries), maps.Clone(m.owners)}
}

func (m *modelled) someID(t *rapid.T) ID {
	return ID{rapid.Uint64Range(0, m.stream.LastID.Time+1).Draw(t, "time"), rapid.Uint64Range(0, 2).Draw(t, "sequence")}
}

func (m *modelled) append(t *rapid.T, limits NodeLimits) {
	for range rapid.IntRange(1, 70).Draw(t, "entries") {
		id, _ := m.stream.LastID.Next()
		if rapid.Bool().Draw(t, "later") {
			id = ID{Time: id.Time + 1}
		}
		text := rapid.SampledFrom([]string{"f 1", "f ", "g v", "7 -70000 f x", "f " + strings.Repeat("x", 200)}).Draw(t, "pairs")
		m.stream.Append(id, pairsOf(text), limits)
		m.entries = append(m.entries, plainEntry{id, text})
	}
}

func (m *modelled) delete(t *rapid.T) {
	id, before := m.someID(t), len(m.entries)
	m.entries = slices.DeleteFunc(m.entries, func(e plainEntry) bool { return e.id == id })
	if got := m.stream.Delete(id); got != (len(m.entries) < before) {
		t.Fatalf("Delete(%v) = %v", id, got)
	}
}

func (m *modelled) trim(t *rapid.T) {
	trim := Trim{
		ByID: rapid.Bool().Draw(t, "byID"), MinID: m.someID(t),
		MaxLen: rapid.Int64Range(0, 200).Draw(t, "maxLen"), WholeNodes: rapid.Bool().Draw(t, "wholeNodes"),
	}
	most := max(len(m.entries)-int(trim.MaxLen), 0)
	if trim.ByID {
		most = sort.Search(len(m.entries), func(i int) bool { return !m.entries[i].id.Less(trim.MinID) })
	}
	removed := int(m.stream.Trim(trim))
	if removed > most || !trim.WholeNodes && removed != most {
		t.Fatalf("%+v removed %d of %d", trim, removed, most)
	}
	m.entries = m.entries[removed:]
}

func (m *modelled) changeGroup(t *rapid.T) {
	g, id := m.stream.Group("g"), m.someID(t)
	name := rapid.SampledFrom([]string{"a", "b"}).Draw(t, "consumer")
	c := g.Consumer(name)
	if c == nil {
		c = g.AddConsumer(name, 0)
	}
	switch rapid.SampledFrom([]string{"assign", "assign", "assign", "acknowledge", "leave"}).Draw(t, "change") {
	case "assign":
		g.Assign(Pending{ID: id}, c)
		m.owners[id] = name
	case "acknowledge":
		if got := g.Acknowledge(id); got != (m.owners[id] != "") {
			t.Fatalf("Acknowledge(%v) = %v", id, got)
		}
		delete(m.owners, id)
	default:
		g.RemoveConsumer(c)
		maps.DeleteFunc(m.owners, func(_ ID, owner string) bool { return owner == name })
	}
}

func (m *modelled) checkEntries(t *rapid.T) {
	s, low, high := m.stream, m.someID(t), m.someID(t)
	want := slices.DeleteFunc(slices.Clone(m.entries), func(e plainEntry) bool { return e.id.Less(low) || high.Less(e.id) })
	backward := plain(s.Descend(low, high))
	slices.Reverse(backward)
	if forward := plain(s.Ascend(low, high)); !slices.Equal(forward, want) || !slices.Equal(backward, want) {
		t.Fatalf("from %v to %v:\nforward  %v\nbackward %v\nwant     %v", low, high, forward, backward, want)
	}
	loaded := New()
	for base, data := range s.Nodes() {
		if err := loaded.LoadNode(base, data); err != nil {
			t.Fatal(err)
		}
	}
	for _, s := range []*Stream{s, loaded} {
		first := append(slices.Clip(m.entries), plainEntry{})[0].id
		if int(s.Len()) != len(m.entries) || s.FirstID() != first || !slices.Equal(plain(s.Ascend(ID{}, MaxID())), m.entries) {
			t.Fatalf("%d entries from %v, want %v", s.Len(), s.FirstID(), m.entries)
		}
	}
}

func (m *modelled) checkGroup(t *rapid.T) {
	g, byGroup, byConsumer := m.stream.Group("g"), map[ID]string{}, map[ID]string{}
	for p := range g.PendingFrom(ID{}, nil) {
		byGroup[p.ID] = p.Consumer()
	}
	for c := range g.Consumers() {
		for p := range g.PendingFrom(ID{}, c) {
			byConsumer[p.ID] += c.Name()
		}
	}
	if !reflect.DeepEqual(byGroup, m.owners) || !reflect.DeepEqual(byConsumer, m.owners) {
		t.Fatalf("pending by group %v, by consumer %v, want %v", byGroup, byConsumer, m.owners)
	}
}

func TestStreamAndItsCloneMatchModels(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limits := rapid.SampledFrom([]NodeLimits{{0, 0}, {0, 1}, {100, 0}, {4096, 5}}).Draw(t, "limits")
		m := &modelled{stream: New(), owners: map[ID]string{}}
		m.stream.AddGroup("g", ID{}, Unknown)
		other := m.clone()
		t.Repeat(map[string]func(*rapid.T){
			"append": func(t *rapid.T) { m.append(t, limits) },
			"delete": func(t *rapid.T) { m.delete(t) },
			"trim":   func(t *rapid.T) { m.trim(t) },
			"group":  func(t *rapid.T) { m.changeGroup(t) },
			"clone":  func(*rapid.T) { other = m.clone() },
			"switch": func(*rapid.T) { m, other = other, m },
			"":       func(t *rapid.T) { m.checkEntries(t); m.checkGroup(t) },
		})
		m.stream.RemoveGroup(m.stream.Group("g"))
		m.stream.Trim(Trim{ByID: true, MinID: MaxID()})
		if got := m.stream.Footprint(); got != streamBytes {
			t.Fatalf("emptied stream takes %d bytes, a new one %d", got, streamBytes)
		}
	})
}

// filled returns a stream of the entries 1-0 to count-0, in nodes of perNode.
func filled(count uint64, perNode int64) *Stream {
	s := New()
	for time := range count {
		s.Append(ID{Time: time + 1}, pairsOf("field value"), NodeLimits{4096, perNode})
	}
	return s
}

func TestWholeNodeTrimKeepsToItsLimit(t *testing.T) {
	for limit, want := range map[int64]int64{0: 70, 9: 0, 10: 10, 35: 30} {
		if got := filled(100, 10).Trim(Trim{MaxLen: 25, WholeNodes: true, Limit: limit}); got != want {
			t.Errorf("limit %d: removed %d, want %d", limit, got, want)
		}
	}
}

func TestAppendAfterLastIDWentBackPastANode(t *testing.T) {
	s := filled(12, 10)
	s.Delete(ID{Time: 12})
	s.Trim(Trim{ByID: true, MinID: ID{Time: 12}})
	s.LastID = ID{Time: 1}
	s.Append(ID{Time: 2}, pairsOf("a b"), NodeLimits{})
	if got := plain(s.Descend(ID{}, ID{Time: 3})); !slices.Equal(got, []plainEntry{{ID{Time: 2}, "a b"}}) {
		t.Fatalf("got %v", got)
	}
}

func TestLag(t *testing.T) {
	s := filled(5, 10)
	g := s.AddGroup("g", ID{}, Unknown)
	for _, step := range []struct {
		name string
		do   func()
		want string
	}{
		{"new group", func() {}, "read -1, lag 5"},
		{"first read", func() { g.Advance(ID{Time: 1}) }, "read 1, lag 4"},
		{"gap ahead", func() { s.Delete(ID{Time: 3}) }, "read 1, lag unknown"},
		{"read before gap", func() { g.Advance(ID{Time: 2}) }, "read -1, lag unknown"},
		{"read to end", func() { g.Advance(ID{Time: 4}); g.Advance(ID{Time: 5}) }, "read 5, lag 0"},
	} {
		step.do()
		lag, known := g.Lag()
		text := cmp.Or(map[bool]string{true: fmt.Sprint(lag)}[known], "unknown")
		if got := fmt.Sprintf("read %d, lag %s", g.EntriesRead, text); got != step.want {
			t.Errorf("%s: %s, want %s", step.name, got, step.want)
		}
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestFootprintFollowsTheHeap(t *testing.T) {
	for _, pending := range []uint64{0, 50_000} {
		before := liveHeap()
		s := filled(100_000, 100)
		g := s.AddGroup("g", ID{}, Unknown)
		c := g.AddConsumer("c", 0)
		for time := range pending {
			g.Assign(Pending{ID: ID{Time: time}}, c)
		}
		heap := liveHeap() - before
		if ratio := float64(s.Footprint()) / float64(heap); ratio < 0.85 || ratio > 1.15 {
			t.Errorf("%d pending: footprint %d, heap %d", pending, s.Footprint(), heap)
		}
	}
}

func TestAppendAndTrimAllocateOnlyForNewNodes(t *testing.T) {
	s, pairs := filled(1000, 100), pairsOf("field value")
	perNode := testing.AllocsPerRun(20, func() {
		for range 100 {
			s.Append(ID{Time: s.LastID.Time + 1}, pairs, NodeLimits{4096, 100})
			s.Trim(Trim{MaxLen: 1000})
		}
	})
	if perNode > 3 {
		t.Errorf("%v allocations for a node of 100 entries", perNode)
	}
}

func TestOriginalCanBeReadWhileCloneChanges(t *testing.T) {
	s := filled(1000, 10)
	read := make(chan []plainEntry)
	go func() { read <- plain(s.Ascend(ID{}, MaxID())) }()
	clone := s.Clone().(*Stream)
	clone.Append(ID{Time: 2000}, pairsOf("a b"), NodeLimits{})
	clone.Delete(ID{Time: 700})
	clone.Trim(Trim{MaxLen: 495})
	if got := <-read; len(got) != 1000 {
		t.Fatalf("read %d entries", len(got))
	}
}

func FuzzLoadNode(f *testing.F) {
	s := filled(3, 10)
	s.Append(ID{Time: 9}, pairsOf("a b c 4"), NodeLimits{})
	s.Delete(ID{Time: 2})
	for _, data := range s.Nodes() {
		f.Add(data)
		for at := range data {
			for _, flip := range []byte{1, 2, 0x40} {
				damaged := slices.Clone(data)
				damaged[at] ^= flip
				f.Add(damaged)
			}
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s := New()
		if s.LoadNode(ID{Time: 1}, data) != nil {
			return
		}
		forward, backward := plain(s.Ascend(ID{}, MaxID())), plain(s.Descend(ID{}, MaxID()))
		slices.Reverse(backward)
		if !slices.Equal(forward, backward) || len(forward) != int(s.Len()) {
			t.Fatalf("%d entries: forward %v, backward %v", s.Len(), forward, backward)
		}
		for _, e := range forward {
			if !s.Delete(e.id) {
				t.Fatalf("cannot delete %v", e.id)
			}
		}
	})
}

func BenchmarkAppendAndTrim(b *testing.B) {
	s, pairs := New(), pairsOf("sensor 1234 temperature 19.8")
	for time := uint64(1); b.Loop(); time++ {
		s.Append(ID{Time: time}, pairs, NodeLimits{4096, 100})
		s.Trim(Trim{MaxLen: 100_000})
	}
}
