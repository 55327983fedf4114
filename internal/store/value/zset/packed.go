package zset

import (
	"errors"
	"math"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/dict"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/text/number"
)

// ErrBadScore is the error for a listpack with a score that is not a number.
var ErrBadScore = errors.New("sorted set has a score that is not a number")

// FromListpack checks untrusted data and returns it as a sorted set, which may
// be empty and may point into data.
func FromListpack(data []byte, limits value.Limits) (value.Value, error) {
	view, err := dict.ViewOfPairs(data)
	if err != nil {
		return value.Value{}, err
	}
	sorted, lastMember, lastScore := true, listpack.OfText(nil), math.Inf(-1)
	for member, stored := range view.Pack.Pairs() {
		score, ok := parseScore(stored)
		if !ok {
			return value.Value{}, ErrBadScore
		}
		sorted = sorted && !precedes(member, score, lastMember, lastScore)
		lastMember, lastScore = member, score
	}
	z := SortedSet{pack: view.Pack}
	if !sorted || z.Len() > limits.ZsetMaxListpackEntries {
		z.unpack()
	}
	return z.Value(), nil
}

func precedes(a listpack.Element, aScore float64, b listpack.Element, bScore float64) bool {
	return aScore < bScore || aScore == bScore && a.Compare(b) < 0
}

func parseScore(stored listpack.Element) (float64, bool) {
	if n, ok := stored.Int(); ok {
		return float64(n), true
	}
	var room listpack.Digits
	return number.LenientFloat(stored.Bytes(&room))
}

func packedScore(stored listpack.Element) float64 {
	score, _ := parseScore(stored)
	return score
}

// insertPacked writes the score as Redis does: whole numbers as integers, which
// turns -0 into 0.
func insertPacked(pack listpack.Pack, at int, member listpack.Element, score float64) listpack.Pack {
	if math.Abs(score) <= 1<<62 && score == math.Trunc(score) {
		return pack.Insert(at, member, listpack.OfInt(int64(score)))
	}
	var room [32]byte
	return pack.Insert(at, member, listpack.OfText(number.AppendFloat(room[:0], score)))
}

// searchPack returns the rank and position of the first pair for which before
// does not hold. Stepping over a pair costs far less than parsing its score, so
// halving pays although it steps over every pair once.
func searchPack(pack listpack.Pack, before func(member, stored listpack.Element) bool) (rank, at int) {
	at = listpack.First
	for left := pack.Len() / 2; left > 0; {
		half := left / 2
		member, next := pack.Read(pack.Skip(at, 2*half))
		if stored, next := pack.Read(next); before(member, stored) {
			rank, at, left = rank+half+1, next, left-half-1
		} else {
			left = half
		}
	}
	return rank, at
}

// placeInPack returns the position where a member that is absent belongs.
func placeInPack(pack listpack.Pack, member listpack.Element, score float64) int {
	_, at := searchPack(pack, func(other, stored listpack.Element) bool {
		return precedes(other, packedScore(stored), member, score)
	})
	return at
}

func (z *SortedSet) unpack() {
	l := newLarge()
	var room listpack.Digits
	for member, stored := range z.pack.Pairs() {
		l.set(member.Bytes(&room), packedScore(stored))
	}
	*z = SortedSet{large: l}
}
