package dict

import (
	"runtime"

	"github.com/picket-ha/picket/internal/store/value"
)

// MaxPrefetch is the most keys that a Prefetcher acts on.
const MaxPrefetch = 64

// Indexed is an Object that keeps its members in a Table.
type Indexed interface {
	value.Object
	Index() *Table
}

// Index implements Indexed.
func (t *Table) Index() *Table { return t }

// Prefetcher loads the memory that finding some keys will need. One lookup is a
// chain of cache misses; taken a link at a time for many keys, the misses overlap.
// The zero value is ready for use.
type Prefetcher struct {
	probes [MaxPrefetch]probe
	count  int
	warmed uint64 // keeps the compiler from dropping the loads
}

type probe struct {
	table   *Table
	segment *segment
	tag     int
}

// Add names a key that is about to be looked up.
func (p *Prefetcher) Add(t *Table, key []byte) {
	// A table this small is in the cache already.
	const worthwhileKeys = 2048
	if t.count >= worthwhileKeys && p.count < MaxPrefetch {
		hash := t.hash(key)
		p.probes[p.count] = probe{t, t.segmentOf(hash), slotOf(hash, 0).tag()}
		p.count++
	}
}

// Run does the loading, and forgets the keys. No table may have changed since Add.
func (p *Prefetcher) Run() {
	probes := p.probes[:p.count]
	for i := range probes {
		s := probes[i].segment
		p.warmed += uint64(s.slots[s.home(probes[i].tag)])
	}
	for i := range probes {
		s, tag := probes[i].segment, probes[i].tag
		for at := s.home(tag); s.slots[at] != 0; at = s.next(at) {
			if s.slots[at].tag() == tag {
				p.warmed += uint64(probes[i].table.records.warm(s.slots[at].ref()))
				break
			}
		}
	}
	clear(probes)
	p.count = 0
}

// ExpectReads loads some records.
func (t *Table) ExpectReads(refs []Ref) {
	var warmed byte
	for _, ref := range refs {
		warmed += t.records.warm(ref)
	}
	runtime.KeepAlive(warmed) // or the compiler would drop the loads
}

// ExpectDeletes loads the memory that deleting some records will need.
func (t *Table) ExpectDeletes(refs []Ref) {
	t.ExpectReads(refs)
	var p Prefetcher
	for _, ref := range refs {
		p.Add(t, t.records.read(ref).key)
	}
	p.Run()
}
