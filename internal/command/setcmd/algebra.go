package setcmd

import (
	"cmp"
	"iter"
	"slices"

	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/text/words"
)

// operation yields the members of a result. Only a union repeats any.
type operation func(sets []set.Set) iter.Seq[listpack.Element]

func union(sets []set.Set) iter.Seq[listpack.Element] {
	return func(yield func(listpack.Element) bool) {
		for _, s := range sets {
			for member := range s.All() {
				if !yield(member) {
					return
				}
			}
		}
	}
}

// intersection walks the smallest set, and asks first the sets likeliest to say no.
func intersection(sets []set.Set) iter.Seq[listpack.Element] {
	slices.SortStableFunc(sets, func(a, b set.Set) int { return cmp.Compare(a.Len(), b.Len()) })
	return sift(sets[0], sets[1:], true)
}

func difference(sets []set.Set) iter.Seq[listpack.Element] {
	first, others := sets[0], sets[1:]
	total := 0
	for _, s := range others {
		total += s.Len()
	}
	if collection.CheaperMerged(first.Len(), len(others), total) {
		others = []set.Set{gather(union(others), set.New(value.Limits{}, nil))}
	}
	return sift(first, others, false)
}

// sift yields the members of s that are in all of the others, or in none.
func sift(s set.Set, others []set.Set, inAll bool) iter.Seq[listpack.Element] {
	return func(yield func(listpack.Element) bool) {
		for member := range s.All() {
			fails := func(other set.Set) bool { return other.HasElement(member) != inAll }
			if !slices.ContainsFunc(others, fails) && !yield(member) {
				return
			}
		}
	}
}

func gather(members iter.Seq[listpack.Element], result set.Editor) set.Set {
	for member := range members {
		result.AddElement(member)
	}
	return result.Set
}

func readAll(c *engine.Call, keys [][]byte) ([]set.Set, error) {
	sets := make([]set.Set, len(keys))
	for i, key := range keys {
		var err error
		sets[i], err = read(c, key)
		if err != nil {
			return nil, err
		}
	}
	return sets, nil
}

// compute returns the result of an operation as a new set.
func compute(c *engine.Call, op operation, keys [][]byte) (set.Set, error) {
	sets, err := readAll(c, keys)
	if err != nil {
		return set.Set{}, err
	}
	return gather(op(sets), set.New(c.Settings().Limits, c.Scratch(0))), nil
}

func replyWithUnion(c *engine.Call) error {
	result, err := compute(c, union, c.Args[1:])
	writeSet(c, result)
	return err
}

// replyWith is for an operation that repeats no member.
func replyWith(op operation) engine.Handler {
	return func(c *engine.Call) error {
		sets, err := readAll(c, c.Args[1:])
		if err != nil {
			return err
		}
		start, n := c.Reply.Mark(), 0
		for member := range op(sets) {
			collection.Write(&c.Reply, member)
			n++
		}
		c.Reply.SetAt(start, n)
		return nil
	}
}

func store(op operation) engine.Handler {
	return func(c *engine.Call) error {
		result, err := compute(c, op, c.Args[2:])
		if err == nil {
			collection.StoreResult(c, c.Args[1], result.Value(), result.Len(), c.Spec.Name)
		}
		return err
	}
}

func intersectionSize(c *engine.Call) error {
	keys, err := collection.ParseKeyCount(c.Args[1])
	if err != nil {
		return err
	}
	if keys > len(c.Args)-2 {
		return resp.Error("ERR Number of keys can't be greater than number of args")
	}
	limit := 0
	for options := c.Args[2+keys:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !words.Is(options[0], "limit") {
			return resp.ErrSyntax
		}
		limit, err = collection.ParseLimit(options[1])
		if err != nil {
			return err
		}
	}
	sets, err := readAll(c, c.Args[2:2+keys])
	if err != nil {
		return err
	}
	n := 0
	for range intersection(sets) {
		n++
		if n == limit {
			break
		}
	}
	c.Reply.Int(n)
	return nil
}
