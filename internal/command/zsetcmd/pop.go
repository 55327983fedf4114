package zsetcmd

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/zset"
)

// extreme is the end of a sorted set that a command pops from.
type extreme bool

const (
	lowest  extreme = true
	highest extreme = false
)

func (x extreme) names() (command, event string) {
	if x == lowest {
		return "ZPOPMIN", "zpopmin"
	}
	return "ZPOPMAX", "zpopmax"
}

// take writes and removes count members, which must exist. If paired, each
// member and its score are an array of their own.
func (x extreme) take(c *engine.Call, key []byte, z *zset.Editor, count int, paired bool) {
	if count == 0 {
		return
	}
	span := zset.Span{To: count}
	if x == highest {
		span = zset.Span{From: z.Len() - count, To: z.Len()}
	}
	for member, score := range z.Range(span, x == highest) {
		if paired {
			c.Reply.Array(2)
		}
		writeScored(&c.Reply, member, score)
	}
	z.RemoveSpan(span)
	_, event := x.names()
	commit(c, key, z, event)
}

func (x extreme) pop(c *engine.Call) (err error) {
	if len(c.Args) > 3 {
		return resp.ErrSyntax
	}
	wanted, counted := int64(1), len(c.Args) == 3
	if counted {
		wanted, err = arg.Count(c.Args[2])
		if err != nil {
			return err
		}
	}
	z, err := edit(c)
	count := min(int(wanted), z.Len())
	if counted {
		collection.StartPairs(&c.Reply, count)
	} else {
		c.Reply.Array(2 * count)
	}
	x.take(c, c.Args[1], &z, count, counted && c.Reply.RESP3)
	return err
}

func (x extreme) blockingPop(c *engine.Call) error {
	pop, err := collection.ParseBlockingPop(c, x == lowest)
	if err != nil {
		return err
	}
	return popFirst(c, pop)
}

func multiPop(blocking bool) engine.Handler {
	return func(c *engine.Call) error {
		pop, err := collection.ParseMultiPop(c, blocking, "min", "max")
		if err != nil {
			return err
		}
		return popFirst(c, pop)
	}
}

func popFirst(c *engine.Call, pop collection.Pop) error {
	key, v, found, err := pop.Source(c, value.SortedSet)
	if !found {
		return err
	}
	var z zset.Editor
	z.Reset(&v, &c.Settings().Limits, c.Scratch(0))
	x, count := extreme(pop.Front), 1
	if pop.Count == 0 {
		c.Reply.Array(3)
		c.Reply.Bulk(key)
	} else {
		count = min(pop.Count, z.Len())
		c.Reply.Array(2)
		c.Reply.Bulk(key)
		c.Reply.Array(count)
	}
	x.take(c, key, &z, count, pop.Count > 0)
	command, _ := x.names()
	pop.Replicate(c, command, key, count)
	return nil
}
