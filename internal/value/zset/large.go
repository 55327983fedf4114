package zset

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/picket-ha/picket/internal/value"
	"github.com/picket-ha/picket/internal/value/dict"
)

const largeHeader = 80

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
	clone := &large{table: l.table.Copy(), order: l.order}
	clone.order.root = l.order.root.clone()
	return clone
}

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
	_, stored := l.table.At(ref)
	encodeScore(stored, score)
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
