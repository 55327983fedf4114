package zset

import "github.com/picket-ha/picket/internal/store/value/listpack"

// Span is the ranks from From up to but excluding To, where From <= To.
type Span struct {
	From, To int
}

// Len returns the number of ranks.
func (s Span) Len() int { return s.To - s.From }

// ScoreBound is one end of a range of scores.
type ScoreBound struct {
	Score     float64
	Exclusive bool
}

// LexBound is one end of a range of members.
type LexBound struct {
	Member    []byte
	Exclusive bool
	// Infinity is -1 for a bound below every member, and 1 for one above.
	Infinity int
}

// ByScore returns the ranks of the members whose scores are from low to high.
func (z SortedSet) ByScore(low, high ScoreBound) Span {
	from := z.countScores(low.Score, low.Exclusive)
	return Span{from, max(from, z.countScores(high.Score, !high.Exclusive))}
}

// ByLex returns the ranks of the members from low to high. As in Redis, the
// result has a meaning only if all scores are equal.
func (z SortedSet) ByLex(low, high LexBound) Span {
	from := z.countMembers(low, low.Exclusive)
	return Span{from, max(from, z.countMembers(high, !high.Exclusive))}
}

// countScores counts the scores below limit, or up to and including it.
func (z SortedSet) countScores(limit float64, inclusive bool) int {
	counts := func(score float64) bool { return score < limit || inclusive && score == limit }
	if z.large != nil {
		return z.large.order.search(func(it item) bool { return counts(it.score) })
	}
	n, _ := searchPack(z.pack, func(_, stored listpack.Element) bool { return counts(packedScore(stored)) })
	return n
}

// countMembers counts the members below limit, or up to and including it.
func (z SortedSet) countMembers(limit LexBound, inclusive bool) int {
	if limit.Infinity != 0 {
		return max(limit.Infinity, 0) * z.Len()
	}
	counts := func(member listpack.Element) bool {
		order := member.Compare(listpack.OfText(limit.Member))
		return order < 0 || inclusive && order == 0
	}
	if l := z.large; l != nil {
		return l.order.search(func(it item) bool { return counts(listpack.OfText(l.member(it.ref))) })
	}
	n, _ := searchPack(z.pack, func(member, _ listpack.Element) bool { return counts(member) })
	return n
}
