// Package zsetcmd is the commands on sorted sets.
package zsetcmd

import (
	"math/rand/v2"

	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/zset"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{
		"zadd": add, "zincrby": incrementBy, "zrem": remove,
		"zcard": size, "zscore": score, "zmscore": scores, "zrank": rank(false), "zrevrank": rank(true),
		"zrandmember": randomMembers, "zscan": collection.Scan(value.SortedSet, scan),

		"zrange": query{open: true}.reply, "zrangestore": query{open: true, stores: true}.store,
		"zrevrange":     query{reverse: true}.reply,
		"zrangebyscore": query{axis: byScore}.reply, "zrevrangebyscore": query{axis: byScore, reverse: true}.reply,
		"zrangebylex": query{axis: byLex}.reply, "zrevrangebylex": query{axis: byLex, reverse: true}.reply,
		"zcount": byScore.count, "zlexcount": byLex.count,
		"zremrangebyrank": byRank.remove, "zremrangebyscore": byScore.remove, "zremrangebylex": byLex.remove,

		"zpopmin": lowest.pop, "zpopmax": highest.pop, "bzpopmin": lowest.blockingPop, "bzpopmax": highest.blockingPop,
		"zmpop": multiPop(false), "bzmpop": multiPop(true),

		"zunion": union.reply, "zinter": intersection.reply, "zdiff": difference.reply,
		"zunionstore": union.store, "zinterstore": intersection.store, "zdiffstore": difference.store,
		"zintercard": intersectionSize,
	})
}

func read(c *engine.Call, key []byte) (zset.SortedSet, error) {
	v, _, err := c.Read(key, value.SortedSet)
	return zset.Open(v), err
}

func edit(c *engine.Call) (z zset.Editor, err error) {
	v, _, err := c.Edit(c.Args[1], value.SortedSet)
	z.Reset(&v, &c.Settings().Limits, c.Scratch(0))
	return z, err
}

func commit(c *engine.Call, key []byte, z *zset.Editor, event string) {
	collection.Commit(c, key, z.Value(), z.Len(), event)
}

func writeScored(w *resp.Writer, member listpack.Element, score float64) {
	collection.Write(w, member)
	w.Double(score)
}

// writeSpan writes an array of members, perhaps with their scores.
func writeSpan(w *resp.Writer, z zset.SortedSet, span zset.Span, reverse, withScores bool) {
	if !withScores {
		w.Array(span.Len())
		for member := range z.Members(span, reverse) {
			collection.Write(w, member)
		}
		return
	}
	collection.StartPairs(w, span.Len())
	for member, score := range z.Range(span, reverse) {
		collection.StartPair(w)
		writeScored(w, member, score)
	}
}

func writeScoreOf(w *resp.Writer, z zset.SortedSet, member []byte) {
	if score, found := z.Score(member); found {
		w.Double(score)
	} else {
		w.Null()
	}
}

func size(c *engine.Call) error {
	z, err := read(c, c.Args[1])
	c.Reply.Int(z.Len())
	return err
}

func score(c *engine.Call) error {
	z, err := read(c, c.Args[1])
	writeScoreOf(&c.Reply, z, c.Args[2])
	return err
}

func scores(c *engine.Call) error {
	z, err := read(c, c.Args[1])
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		writeScoreOf(&c.Reply, z, member)
	}
	return err
}

func rank(reverse bool) engine.Handler {
	return func(c *engine.Call) error {
		z, err := read(c, c.Args[1])
		switch rank, found := z.Rank(c.Args[2]); {
		case !found:
			c.Reply.Null()
		case reverse:
			c.Reply.Int(z.Len() - 1 - rank)
		default:
			c.Reply.Int(rank)
		}
		return err
	}
}

func remove(c *engine.Call) error {
	z, err := edit(c)
	removed := 0
	for _, member := range c.Args[2:] {
		if z.Remove(member) {
			removed++
		}
	}
	if removed > 0 {
		commit(c, c.Args[1], &z, "zrem")
	}
	c.Reply.Int(removed)
	return err
}

func scan(v value.Value, cursor uint64, count int, visit collection.Visitor) uint64 {
	return zset.Open(v).Scan(cursor, count, visit)
}

func randomMember(c *engine.Call) error {
	z, err := read(c, c.Args[1])
	if z.Len() == 0 {
		c.Reply.Null()
		return err
	}
	collection.Write(&c.Reply, z.Random(c.Engine.Random))
	return nil
}

func randomMembers(c *engine.Call) error {
	if len(c.Args) == 2 {
		return randomMember(c)
	}
	picks, err := collection.ParsePicks(c.Args[2:], "withscores")
	if err != nil {
		return err
	}
	z, err := read(c, c.Args[1])
	if err != nil {
		return err
	}
	return picks.Reply(c, z.Len(), func(random *rand.Rand, written func() bool) {
		for member, score := range z.Pick(random, picks.Count) {
			if picks.Paired {
				collection.StartPair(&c.Reply)
				writeScored(&c.Reply, member, score)
			} else {
				collection.Write(&c.Reply, member)
			}
			if !written() {
				return
			}
		}
	})
}
