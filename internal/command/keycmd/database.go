package keycmd

import (
	"math"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/text/words"
)

func selectDB(c *engine.Call) error {
	db, err := c.ParseDB(c.Args[1])
	if err != nil {
		return err
	}
	c.DB = db
	c.Reply.OK()
	return nil
}

func size(c *engine.Call) error {
	c.Reply.Int(c.Table().Len())
	return nil
}

func swap(c *engine.Call) error {
	var dbs [2]int
	for i, ordinal := range []string{"first", "second"} {
		db, err := arg.IntIn(c.Args[1+i], math.MinInt32, math.MaxInt32)
		if err != nil {
			return resp.Errorf("invalid %s DB index", ordinal)
		}
		dbs[i] = int(db)
	}
	if min(dbs[0], dbs[1]) < 0 || max(dbs[0], dbs[1]) >= c.Engine.Keys.Databases() {
		return engine.ErrNoSuchDB
	}
	c.Engine.Swap(dbs[0], dbs[1])
	c.MarkChanged()
	c.Reply.OK()
	return nil
}

func flushDB(c *engine.Call) error  { return flush(c, func() { c.Engine.Flush(c.DB) }) }
func flushAll(c *engine.Call) error { return flush(c, c.Engine.FlushAll) }

// flush takes constant time, so SYNC and ASYNC are the same.
func flush(c *engine.Call, empty func()) error {
	if mode := c.Args[1:]; len(mode) > 1 || (len(mode) == 1 && !words.Is(mode[0], "sync") && !words.Is(mode[0], "async")) {
		return resp.ErrSyntax
	}
	empty()
	c.MarkChanged()
	c.Reply.OK()
	return nil
}

func keys(c *engine.Call) error {
	pattern := arg.Pattern(c.Args[1])
	mark, count := c.Reply.Mark(), 0
	for item := range c.Table().All() {
		if pattern.Matches(item.Key()) && !item.Expired(c.Now()) {
			c.Reply.Bulk(item.Key())
			count++
		}
	}
	c.Reply.ArrayAt(mark, count)
	return nil
}

func scan(c *engine.Call) error {
	cursor, err := arg.Cursor(c.Args[1])
	if err != nil {
		return err
	}
	options, err := arg.ScanOptions(c.Args[2:], true)
	if err != nil {
		return err
	}
	mark, count := c.Reply.Mark(), 0
	var expired [][]byte
	cursor = c.Table().Scan(cursor, options.Count, func(item keyspace.Item) {
		switch {
		case !options.Pattern.Matches(item.Key()):
		case item.Expired(c.Now()):
			expired = append(expired, item.Key())
		case !options.HasType || words.Is(options.Type, item.Type().String()):
			c.Reply.Bulk(item.Key())
			count++
		}
	})
	// Operators scan in order to purge expired keys.
	for _, key := range expired {
		c.Peek(key)
	}
	c.Reply.ScanPageAt(mark, cursor, count)
	return nil
}

func randomKey(c *engine.Call) error {
	// Where expired keys are not removed, every key may be one; then any will do.
	const maxHiddenKeys = 100
	for hidden := 0; ; {
		before := c.Table().Len()
		item, found := c.Table().Random(c.Engine.Random)
		if !found {
			c.Reply.Null()
			return nil
		}
		if _, lives := c.Peek(item.Key()); lives || hidden == maxHiddenKeys {
			c.Reply.Bulk(item.Key())
			return nil
		}
		if c.Table().Len() == before {
			hidden++
		}
	}
}
