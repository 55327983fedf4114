package listcmd

import (
	"math"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value/list"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

func set(c *engine.Call) error {
	l, err := edit(c)
	if err != nil {
		return err
	}
	if l.Len() == 0 {
		return resp.ErrNoSuchKey
	}
	index, exists, err := parseIndex(c.Args[2], l.Len())
	if err != nil {
		return err
	}
	if !exists {
		return resp.Error("ERR index out of range")
	}
	l.Replace(index, c.Args[3])
	commit(c, c.Args[1], &l, "lset")
	c.Reply.OK()
	return nil
}

func insert(c *engine.Call) error {
	after, err := arg.Choice(c.Args[2], "after", "before")
	if err != nil {
		return err
	}
	l, err := edit(c)
	if l.Len() == 0 {
		c.Reply.Int(0)
		return err
	}
	index, pivot := 0, listpack.Of(c.Args[3])
	for element := range l.All() {
		if element.Equal(pivot) {
			break
		}
		index++
	}
	if index == l.Len() {
		c.Reply.Int(-1)
		return nil
	}
	if after {
		index++
	}
	l.Insert(index, c.Args[4])
	commit(c, c.Args[1], &l, "linsert")
	c.Reply.Int(l.Len())
	return nil
}

func remove(c *engine.Call) error {
	count, err := arg.Int(c.Args[2])
	if err != nil {
		return err
	}
	l, err := edit(c)
	if err != nil {
		return err
	}
	limit := int(max(count, -count))
	if limit <= 0 {
		limit = math.MaxInt
	}
	removed := l.Remove(c.Args[3], side(count >= 0).end(), limit)
	if removed > 0 {
		commit(c, c.Args[1], &l, "lrem")
	}
	c.Reply.Int(removed)
	return nil
}

func trim(c *engine.Call) error {
	indexes, err := collection.ParseIndexes(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	l, err := edit(c)
	switch from, to := indexes.Within(l.Len()); {
	case to-from < l.Len():
		l.Drop(list.Tail, l.Len()-to)
		l.Drop(list.Head, from)
		commit(c, c.Args[1], &l, "ltrim")
	case l.Len() > 0:
		// Redis announces even a trim that removes nothing, but does not replicate it.
		c.Touch(c.Args[1])
		c.Notify(settings.EventList, "ltrim", c.Args[1])
	}
	c.Reply.OK()
	return err
}
