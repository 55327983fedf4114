package zsetcmd

import (
	"cmp"
	"math"
	"slices"

	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/store/value/zset"
)

// input is a sorted set, or a plain set whose members all score 1. The other
// of the two is empty.
type input struct {
	sorted zset.SortedSet
	plain  set.Set
	weight float64
}

func (in *input) size() int { return in.sorted.Len() + in.plain.Len() }

// score returns a weighted score, which is NaN for infinity times zero.
func (in *input) score(member []byte) (float64, bool) {
	if in.plain.Len() > 0 {
		return in.weight, in.plain.Has(member)
	}
	score, found := in.sorted.Score(member)
	return score * in.weight, found
}

// each yields every member with its weighted score.
func (in *input) each(yield func(member []byte, score float64) bool) {
	var room listpack.Digits
	for member := range in.plain.All() {
		if !yield(member.Bytes(&room), in.weight) {
			return
		}
	}
	for member, score := range in.sorted.All() {
		if !yield(member.Bytes(&room), zeroIfNaN(score*in.weight)) {
			return
		}
	}
}

func zeroIfNaN(score float64) float64 {
	if math.IsNaN(score) {
		return 0
	}
	return score
}

func sum(total, score float64) float64 { return zeroIfNaN(total + score) }

// least and greatest keep the total when the score is NaN or the other zero,
// unlike the built-in min and max.
func least(total, score float64) float64 {
	if score < total {
		return score
	}
	return total
}

func greatest(total, score float64) float64 {
	if score > total {
		return score
	}
	return total
}

// formula is what to do with which sets.
type formula struct {
	operation  operation
	inputs     []input
	aggregate  func(total, score float64) float64
	withScores bool
	limit      int
}

// each yields the members of the result. Only a union repeats any.
func (f *formula) each(yield func(member []byte, score float64) bool) {
	if f.operation == difference {
		f.eachOnlyInFirst(yield)
		return
	}
	// Redis adds in this order, and rounding makes the order show.
	slices.SortStableFunc(f.inputs, func(a, b input) int { return cmp.Compare(a.size(), b.size()) })
	if f.operation == intersection {
		f.eachInAll(yield)
		return
	}
	for _, in := range f.inputs {
		for member, score := range in.each {
			if !yield(member, score) {
				return
			}
		}
	}
}

func (f *formula) eachInAll(yield func(member []byte, score float64) bool) {
	f.inputs[0].each(func(member []byte, total float64) bool {
		for _, other := range f.inputs[1:] {
			score, found := other.score(member)
			if !found {
				return true
			}
			total = f.aggregate(total, score)
		}
		return yield(member, total)
	})
}

func (f *formula) eachOnlyInFirst(yield func(member []byte, score float64) bool) {
	first, others := f.inputs[0], f.inputs[1:]
	total := 0
	for _, other := range others {
		total += other.size()
	}
	if collection.CheaperMerged(first.size(), len(others), total) {
		merged := set.New(value.Limits{}, nil)
		for member := range (&formula{operation: union, inputs: others}).each {
			merged.Add(member)
		}
		others = []input{{plain: merged.Set}}
	}
	first.each(func(member []byte, score float64) bool {
		for _, other := range others {
			if _, found := other.score(member); found {
				return true
			}
		}
		return yield(member, score)
	})
}

func (f *formula) result(limits value.Limits, scratch []byte) zset.SortedSet {
	tally := zset.NewTally(f.aggregate)
	for member, score := range f.each {
		tally.Add(member, score)
	}
	return tally.Finish(limits, scratch)
}
