package zset

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/dict"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

const largeHeader = 96

// large is a sorted set as a table from members to scores, and a tree that
// orders the table's records.
type large struct {
	table *dict.Table
	order tree
}

func newLarge() *large { return &large{table: dict.NewTable()} }

// Footprint implements value.Object.
func (l *large) Footprint() int64 {
	return largeHeader + l.table.Footprint() + int64(l.order.footprint())
}

// Clone implements value.Object.
func (l *large) Clone() value.Object {
	return &large{table: l.table.Copy(), order: l.order.clone()}
}

// Index implements dict.Indexed.
func (l *large) Index() *dict.Table { return l.table }

func (l *large) member(ref dict.Ref) []byte {
	member, _ := l.table.At(ref)
	return member
}

func (l *large) itemAt(ref dict.Ref) item {
	_, stored := l.table.At(ref)
	return item{decodeScore(stored), ref}
}

func (l *large) compare(a, b item) int {
	switch {
	case a.score < b.score:
		return -1
	case a.score > b.score:
		return 1
	default:
		return bytes.Compare(l.member(a.ref), l.member(b.ref))
	}
}

// rank returns the rank that it has, or would have.
func (l *large) rank(it item) int {
	return l.order.search(func(other item) bool {
		if other.score != it.score {
			return other.score < it.score
		}
		return l.compare(other, it) < 0
	})
}

// record finds member in the table, or adds it there but not to the tree.
func (l *large) record(member []byte, score float64) (it item, added bool) {
	var stored [8]byte
	encodeScore(stored[:], score)
	ref, added := l.table.Add(member, stored[:])
	return l.itemAt(ref), added
}

func (l *large) overwrite(ref dict.Ref, score float64) {
	var stored [8]byte
	encodeScore(stored[:], score)
	l.table.Overwrite(ref, stored[:])
}

func (l *large) set(member []byte, score float64) bool {
	it, added := l.record(member, score)
	if !added {
		if it.score == score {
			return false
		}
		l.order.remove(l.rank(it))
		l.overwrite(it.ref, score)
		it.score = score
	}
	l.order.insert(l.rank(it), it)
	return added
}

// lookAhead is how many members are fetched from memory together.
const lookAhead = 32

// walk yields count members, which must exist, from rank on. They lie in no
// order, so each group is loaded before any is yielded: its cache misses then overlap.
func (l *large) walk(rank, step, count int, yield func(listpack.Element, float64) bool) {
	refs, scores := make([]dict.Ref, 0, lookAhead), make([]float64, 0, lookAhead)
	l.order.root.walk(rank, step, func(it item) bool {
		refs, scores, count = append(refs, it.ref), append(scores, it.score), count-1
		if len(refs) < lookAhead && count > 0 {
			return true
		}
		l.table.ExpectReads(refs)
		for i, ref := range refs {
			if !yield(listpack.OfText(l.member(ref)), scores[i]) {
				return false
			}
		}
		refs, scores = refs[:0], scores[:0]
		return count > 0
	})
}

// removeSpan prefetches beyond the span too, if that is at an end: a queue is
// popped one member at a time.
func (l *large) removeSpan(span Span) {
	atFront, atBack := span.From == 0, span.To == l.table.Len()
	for left := span.Len(); left > 0; left-- {
		rank, step := span.From, 1
		if atBack {
			rank, step = span.From+left-1, -1
		}
		if l.table.Len()%lookAhead == 0 && (atFront || atBack || left > 1) {
			l.expectRemovals(rank, step)
		}
		l.remove(rank)
	}
}

func (l *large) expectRemovals(rank, step int) {
	refs := make([]dict.Ref, 0, lookAhead)
	l.order.root.walk(rank, step, func(it item) bool {
		refs = append(refs, it.ref)
		return len(refs) < lookAhead
	})
	l.table.ExpectDeletes(refs)
}

func (l *large) remove(rank int) {
	l.table.DeleteAt(l.order.remove(rank).ref, func(_, to dict.Ref) {
		it := l.itemAt(to)
		l.order.replace(l.rank(it), it)
	})
}

func encodeScore(dst []byte, score float64) {
	binary.LittleEndian.PutUint64(dst, math.Float64bits(score))
}

func decodeScore(stored []byte) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(stored))
}
