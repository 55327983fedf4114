// Package hashcmd is the commands on hashes.
package hashcmd

import (
	"math/rand/v2"

	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hash"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{
		"hget": reader(get), "hmget": reader(multiGet), "hexists": reader(exists),
		"hlen": reader(length), "hstrlen": reader(valueLength),
		"hkeys": reader(fields), "hvals": reader(values), "hgetall": reader(getAll),
		"hrandfield": randomFields, "hscan": collection.Scan(value.Hash, scan),
		"hset": set, "hmset": multiSet, "hsetnx": setIfAbsent, "hdel": deleteFields,
		"hincrby": incrementBy, "hincrbyfloat": incrementByFloat,
	})
}

// reader makes a handler that replies from the hash at the first key.
func reader(reply func(*engine.Call, hash.Hash) error) engine.Handler {
	return func(c *engine.Call) error {
		v, _, err := c.Read(c.Args[1], value.Hash)
		if err != nil {
			return err
		}
		return reply(c, hash.Open(v))
	}
}

func writeValue(w *resp.Writer, h hash.Hash, field []byte) {
	if val, found := h.Get(field); found {
		collection.Write(w, val)
	} else {
		w.Null()
	}
}

func get(c *engine.Call, h hash.Hash) error {
	writeValue(&c.Reply, h, c.Args[2])
	return nil
}

func multiGet(c *engine.Call, h hash.Hash) error {
	c.Reply.Array(len(c.Args) - 2)
	for _, field := range c.Args[2:] {
		writeValue(&c.Reply, h, field)
		if err := c.CheckReplySize(); err != nil {
			return err
		}
	}
	return nil
}

func exists(c *engine.Call, h hash.Hash) error {
	_, found := h.Get(c.Args[2])
	c.Reply.Flag(found)
	return nil
}

func length(c *engine.Call, h hash.Hash) error {
	c.Reply.Int(h.Len())
	return nil
}

func valueLength(c *engine.Call, h hash.Hash) error {
	if val, found := h.Get(c.Args[2]); found {
		c.Reply.Int(val.Len())
	} else {
		c.Reply.Int(0)
	}
	return nil
}

func fields(c *engine.Call, h hash.Hash) error {
	c.Reply.Array(h.Len())
	for field := range h.All() {
		collection.Write(&c.Reply, field)
	}
	return nil
}

func values(c *engine.Call, h hash.Hash) error {
	c.Reply.Array(h.Len())
	for _, val := range h.All() {
		collection.Write(&c.Reply, val)
	}
	return nil
}

func getAll(c *engine.Call, h hash.Hash) error {
	c.Reply.Map(h.Len())
	for field, val := range h.All() {
		collection.Write(&c.Reply, field)
		collection.Write(&c.Reply, val)
	}
	return nil
}

func scan(v value.Value, cursor uint64, count int, visit collection.Visitor) uint64 {
	return hash.Open(v).Scan(cursor, count, visit)
}

func randomField(c *engine.Call, h hash.Hash) error {
	if h.Len() == 0 {
		c.Reply.Null()
	} else {
		collection.Write(&c.Reply, h.Random(c.Engine.Random))
	}
	return nil
}

func randomFields(c *engine.Call) error {
	if len(c.Args) == 2 {
		return reader(randomField)(c)
	}
	picks, err := collection.ParsePicks(c.Args[2:], "withvalues")
	if err != nil {
		return err
	}
	v, _, err := c.Read(c.Args[1], value.Hash)
	if err != nil {
		return err
	}
	h := hash.Open(v)
	return picks.Reply(c, h.Len(), func(random *rand.Rand, written func() bool) {
		for field, val := range h.Pick(random, picks.Count) {
			if picks.Paired {
				collection.StartPair(&c.Reply)
				collection.Write(&c.Reply, field)
				collection.Write(&c.Reply, val)
			} else {
				collection.Write(&c.Reply, field)
			}
			if !written() {
				return
			}
		}
	})
}
