package sortcmd

import (
	"bytes"
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/list"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/store/value/zset"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

// choose returns the elements of source that LIMIT selects, in their final order.
func (r *request) choose(source value.Value) ([]listpack.Element, error) {
	var size int
	var all iter.Seq[listpack.Element]
	switch source.Type {
	case value.List:
		size, all = list.Open(source).Len(), list.Open(source).All()
	case value.Set:
		size, all = set.Open(source).Len(), set.Open(source).All()
	case value.SortedSet:
		size = zset.Open(source).Len()
		all = zset.Open(source).Members(zset.Span{To: size}, false)
	default:
		return nil, resp.ErrWrongType
	}
	from, to := int(min(max(r.offset, 0), int64(size))), size
	if r.count >= 0 && r.count < int64(size-from) {
		to = from + int(r.count)
	}
	if r.unsorted {
		return take(r.walk(source, size, from), to-from), nil
	}

	elements := take(all, size)
	if source.Type == value.Set && r.storing && r.alphabetic && r.by.kind != itself {
		// Ties keep this order, so it must be the same on a replica.
		slices.SortFunc(elements, compareMembers)
	}
	if err := r.sort(elements); err != nil {
		return nil, err
	}
	return elements[from:to], nil
}

// walk yields the elements of source in its own order, less the first skipped.
func (r *request) walk(source value.Value, size, skipped int) iter.Seq[listpack.Element] {
	switch {
	case source.Type == value.List && r.descending:
		return list.Open(source).Walk(size-1-skipped, list.Head)
	case source.Type == value.List:
		return list.Open(source).Walk(skipped, list.Tail)
	case source.Type == value.SortedSet && r.descending:
		return zset.Open(source).Members(zset.Span{To: size - skipped}, true)
	case source.Type == value.SortedSet:
		return zset.Open(source).Members(zset.Span{From: skipped, To: size}, false)
	}
	return func(yield func(listpack.Element) bool) {
		for member := range set.Open(source).All() {
			skipped--
			if skipped < 0 && !yield(member) {
				return
			}
		}
	}
}

func take(elements iter.Seq[listpack.Element], count int) []listpack.Element {
	taken := make([]listpack.Element, 0, count)
	for element := range elements {
		if len(taken) == count {
			break
		}
		taken = append(taken, element)
	}
	return taken
}

// compareMembers orders any set as an intset is ordered, with other text last.
func compareMembers(a, b listpack.Element) int {
	m, aIsInt := a.Canonical().Int()
	n, bIsInt := b.Canonical().Int()
	switch {
	case aIsInt && bIsInt:
		return cmp.Compare(m, n)
	case aIsInt:
		return -1
	case bIsInt:
		return 1
	}
	return a.Compare(b)
}

// weighed is an element with what it is sorted by.
type weighed struct {
	// score is the weight as a number. With ALPHA it is 1 if there is a weight at all.
	score float64
	// text decides between equal scores: the weight with ALPHA, else the element.
	text  listpack.Element
	index int
}

func (r *request) sort(elements []listpack.Element) error {
	items := make([]weighed, len(elements))
	var failure error
	for i, element := range elements {
		item := weighed{text: element, index: i}
		switch weight, found := r.by.resolve(r.call, element); {
		case r.alphabetic && found:
			item.score, item.text = 1, r.collated(weight)
		case r.alphabetic:
			item.text = listpack.Element{}
		case found:
			var ok bool
			item.score, ok = parseScore(weight)
			if !ok {
				failure = resp.Error("ERR One or more scores can't be converted into double")
			}
		}
		items[i] = item
	}
	if failure != nil {
		return failure
	}

	direction := 1
	if r.descending {
		direction = -1
	}
	slices.SortFunc(items, func(a, b weighed) int {
		if a.score != b.score {
			return direction * cmp.Compare(a.score, b.score)
		}
		return cmp.Or(direction*a.text.Compare(b.text), a.index-b.index)
	})
	unsorted := slices.Clone(elements)
	for i, item := range items {
		elements[i] = unsorted[item.index]
	}
	return nil
}

// collated returns as much of a weight as ALPHA compares. For a reply Redis
// compares C strings, which end at a NUL.
func (r *request) collated(weight listpack.Element) listpack.Element {
	if _, isInt := weight.Int(); isInt || r.storing {
		return weight
	}
	return listpack.Of(words.UpToNUL(weight.Bytes(nil)))
}

// parseScore accepts what C's strtod reads whole and in range.
func parseScore(weight listpack.Element) (float64, bool) {
	const smallestNormal = 0x1p-1022
	if n, isInt := weight.Int(); isInt {
		return float64(n), true
	}
	text := words.UpToNUL(weight.Bytes(nil))
	if len(text) == 0 {
		return 0, true
	}
	score, ok := number.Float(bytes.TrimLeft(text, number.Space))
	return score, ok && (score == 0 || math.Abs(score) >= smallestNormal)
}
