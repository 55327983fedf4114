// Package zset is the sorted set type: a listpack of members and scores while
// it is small, and a hash table with a counting B+tree from then on.
//
// Members are in order of score, then of text. A range by score or by text is
// first turned into a Span of ranks, and is then read, counted or removed as one.
package zset

import (
	"iter"
	"math/rand/v2"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/dict"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/text/number"
)

// SortedSet reads a sorted set. Elements that it returns are valid until the
// set changes.
type SortedSet struct {
	pack  listpack.Pack
	large *large
}

// Open returns a reader of v, which is a sorted set, or the zero Value for an empty one.
func Open(v value.Value) SortedSet {
	l, _ := v.Object.(*large)
	return SortedSet{pack: v.Bytes, large: l}
}

// Value returns the sorted set as a key holds it.
func (z SortedSet) Value() value.Value {
	if z.large != nil {
		return value.OfObject(value.SortedSet, z.large)
	}
	return value.Value{Type: value.SortedSet, Encoding: value.Listpack, Bytes: z.pack}
}

// EncodingName returns what OBJECT ENCODING shows.
func (z SortedSet) EncodingName() string {
	if z.large != nil {
		return "skiplist"
	}
	return "listpack"
}

// Len returns the number of members.
func (z SortedSet) Len() int { return z.view().Len() }

// Score returns the score of member.
func (z SortedSet) Score(member []byte) (float64, bool) {
	stored, found := z.view().Get(member)
	if !found {
		return 0, false
	}
	return z.score(stored), true
}

// Rank returns how many members come before member.
func (z SortedSet) Rank(member []byte) (int, bool) {
	if z.large != nil {
		ref, found := z.large.table.Find(member)
		if !found {
			return 0, false
		}
		return z.large.rank(z.large.itemAt(ref)), true
	}
	want, rank := listpack.Of(member), 0
	for other := range z.pack.Pairs() {
		if other.Equal(want) {
			return rank, true
		}
		rank++
	}
	return 0, false
}

// All yields every member with its score, in order.
func (z SortedSet) All() iter.Seq2[listpack.Element, float64] {
	return z.Range(Span{To: z.Len()}, false)
}

// Range yields the members of span with their scores, in order or in reverse.
func (z SortedSet) Range(span Span, reverse bool) iter.Seq2[listpack.Element, float64] {
	return func(yield func(listpack.Element, float64) bool) { z.walk(span, reverse, true, yield) }
}

// Members is Range without the cost of reading the scores.
func (z SortedSet) Members(span Span, reverse bool) iter.Seq[listpack.Element] {
	return func(yield func(listpack.Element) bool) {
		z.walk(span, reverse, false, func(member listpack.Element, _ float64) bool { return yield(member) })
	}
}

func (z SortedSet) walk(span Span, reverse, withScores bool, yield func(listpack.Element, float64) bool) {
	left, first, step := span.Len(), span.From, 1
	if reverse {
		first, step = span.To-1, -1
	}
	if left == 0 {
		return
	}
	if z.large != nil {
		z.large.walk(first, step, left, yield)
		return
	}
	for at := z.pack.Seek(2 * first); ; {
		member, next := z.pack.Read(at)
		stored, next := z.pack.Read(next)
		score := 0.0
		if withScores {
			score = packedScore(stored)
		}
		left--
		if !yield(member, score) || left == 0 {
			return
		}
		if reverse {
			next = z.pack.Prev(z.pack.Prev(at))
		}
		at = next
	}
}

// Random returns a member of a set that is not empty, each being as likely.
func (z SortedSet) Random(random *rand.Rand) listpack.Element {
	member, _ := z.view().Random(random)
	return member
}

// Pick yields up to count distinct random members, or -count that may repeat.
func (z SortedSet) Pick(random *rand.Rand, count int) iter.Seq2[listpack.Element, float64] {
	return func(yield func(listpack.Element, float64) bool) {
		z.view().Pick(random, count, func(member, stored listpack.Element) bool { return yield(member, z.score(stored)) })
	}
}

// Scan is one step of ZSCAN. It returns the next cursor. Scores come as text,
// because Redis shows those of a listpack as they are stored.
func (z SortedSet) Scan(cursor uint64, count int, visit func(member, score listpack.Element)) uint64 {
	if z.large == nil {
		return z.view().Scan(cursor, count, visit)
	}
	var text []byte
	return z.view().Scan(cursor, count, func(member, stored listpack.Element) {
		text = number.AppendFloat(text[:0], z.score(stored))
		visit(member, listpack.OfText(text))
	})
}

func (z SortedSet) view() dict.View {
	if z.large != nil {
		return dict.View{Table: z.large.table}
	}
	return dict.View{Pack: z.pack}
}

// score decodes a value of the view.
func (z SortedSet) score(stored listpack.Element) float64 {
	if z.large == nil {
		return packedScore(stored)
	}
	var room listpack.Digits
	return decodeScore(stored.Bytes(&room))
}
