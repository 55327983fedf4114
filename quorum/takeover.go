package quorum

import (
	"cmp"
	"slices"
)

// Position is how far a member's data has come: the term of the last marker in
// it, and its offset in the replication stream.
type Position struct {
	Term   int64 `json:"term"`
	Offset int64 `json:"offset"`
}

// Compare orders positions. The term comes first: a deposed master may have a
// long stream that no majority ever had.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.Term, other.Term), cmp.Compare(p.Offset, other.Offset))
}

// MajorityOffset returns the highest offset that a majority has reached, given
// one offset for each member. It sorts them.
func MajorityOffset(offsets []int64) int64 {
	if len(offsets) == 0 {
		return 0
	}
	slices.Sort(offsets)
	return offsets[len(offsets)-Majority(len(offsets))]
}

// Takeover counts the members that back a candidate, itself included.
type Takeover struct {
	Members int
	// Answered counts the backers, and Intact those of them that still hold all
	// that they ever acknowledged.
	Answered, Intact int
}

// Safe reports whether one of the backers is sure to hold every acknowledged write.
func (t Takeover) Safe() bool { return t.Intact >= Majority(t.Members) }

// Unanimous reports whether no better copy can exist than the backers' best.
func (t Takeover) Unanimous() bool { return t.Members > 0 && t.Answered == t.Members }
