package listcmd

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/list"
)

// side is an end of a list as commands name it.
type side bool

const (
	left  side = true
	right side = false
)

func choose[T any](s side, ifLeft, ifRight T) T {
	if s == left {
		return ifLeft
	}
	return ifRight
}

func (s side) end() list.End      { return choose(s, list.Head, list.Tail) }
func (s side) pushEvent() string  { return choose(s, "lpush", "rpush") }
func (s side) popEvent() string   { return choose(s, "lpop", "rpop") }
func (s side) popCommand() string { return choose(s, "LPOP", "RPOP") }

// index returns that of the element at this side of l.
func (s side) index(l list.List) int { return choose(s, 0, l.Len()-1) }

func (s side) push(c *engine.Call) error          { return s.pushAll(c, true) }
func (s side) pushIfPresent(c *engine.Call) error { return s.pushAll(c, false) }

func (s side) pushAll(c *engine.Call, create bool) error {
	var l list.Editor
	if err := editInto(&l, c); err != nil {
		return err
	}
	if create || l.Len() > 0 {
		for _, text := range c.Args[2:] {
			l.Push(s.end(), text)
		}
		commit(c, c.Args[1], &l, s.pushEvent())
	}
	c.Reply.Int(l.Len())
	return nil
}

// popOne writes and removes one element of a list that is not empty.
func (s side) popOne(c *engine.Call, key []byte, l *list.Editor) {
	collection.Write(&c.Reply, l.Peek(s.end()))
	l.Drop(s.end(), 1)
	commit(c, key, l, s.popEvent())
}

// popMany writes an array of up to count elements, and returns how many it removed.
func (s side) popMany(c *engine.Call, key []byte, l *list.Editor, count int) int {
	count = min(count, l.Len())
	writeElements(c, l.List, s.index(l.List), (!s).end(), count)
	if count > 0 {
		l.Drop(s.end(), count)
		commit(c, key, l, s.popEvent())
	}
	return count
}

func (s side) pop(c *engine.Call) error {
	if len(c.Args) > 2 {
		return s.popCounted(c)
	}
	var l list.Editor
	err := editInto(&l, c)
	if l.Len() == 0 {
		c.Reply.Null()
	} else {
		s.popOne(c, c.Args[1], &l)
	}
	return err
}

func (s side) popCounted(c *engine.Call) error {
	if len(c.Args) > 3 {
		return resp.WrongArity(c.Spec.Name)
	}
	count, err := arg.Count(c.Args[2])
	if err != nil {
		return err
	}
	l, err := edit(c)
	if l.Len() == 0 {
		c.Reply.NullArray()
	} else {
		s.popMany(c, c.Args[1], &l, int(count))
	}
	return err
}

func (s side) blockingPop(c *engine.Call) error {
	pop, err := collection.ParseBlockingPop(c, s == left)
	if err != nil {
		return err
	}
	return popFirst(c, pop)
}

func multiPop(blocking bool) engine.Handler {
	return func(c *engine.Call) error {
		pop, err := collection.ParseMultiPop(c, blocking, "left", "right")
		if err != nil {
			return err
		}
		return popFirst(c, pop)
	}
}

func popFirst(c *engine.Call, pop collection.Pop) error {
	key, v, found, err := pop.Source(c, value.List)
	if !found {
		return err
	}
	s, l, popped := side(pop.Front), editorOf(c, v, 0), 1
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	if pop.Count == 0 {
		s.popOne(c, key, &l)
	} else {
		popped = s.popMany(c, key, &l, pop.Count)
	}
	pop.Replicate(c, s.popCommand(), key, popped)
	return nil
}
