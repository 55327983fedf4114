// Package listcmd is the commands on lists.
package listcmd

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/list"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{
		"llen": length, "lindex": elementAt, "lrange": elementRange, "lpos": positions,
		"lpush": left.push, "rpush": right.push, "lpushx": left.pushIfPresent, "rpushx": right.pushIfPresent,
		"lpop": left.pop, "rpop": right.pop, "blpop": left.blockingPop, "brpop": right.blockingPop,
		"lmpop": multiPop(false), "blmpop": multiPop(true),
		"lmove": moveBetweenSides, "blmove": blockingMoveBetweenSides,
		"rpoplpush": moveRightToLeft, "brpoplpush": blockingMoveRightToLeft,
		"lset": set, "linsert": insert, "lrem": remove, "ltrim": trim,
	})
}

func read(c *engine.Call) (list.List, error) {
	v, _, err := c.Read(c.Args[1], value.List)
	return list.Open(v), err
}

func edit(c *engine.Call) (l list.Editor, err error) {
	err = editInto(&l, c)
	return l, err
}

func editInto(l *list.Editor, c *engine.Call) error {
	var v value.Value
	_, err := c.EditInto(&v, c.Args[1], value.List)
	l.Reset(&v, &c.Settings().Limits, c.Scratch(0))
	return err
}

func editorOf(c *engine.Call, v value.Value, scratch int) (l list.Editor) {
	l.Reset(&v, &c.Settings().Limits, c.Scratch(scratch))
	return l
}

func commit(c *engine.Call, key []byte, l *list.Editor, event string) {
	collection.Commit(c, key, l.Value(), l.Len(), event)
}

// parseIndex resolves an index that may count back from the tail.
func parseIndex(text []byte, size int) (index int, exists bool, err error) {
	n, err := arg.Int(text)
	index = int(n)
	if index < 0 {
		index += size
	}
	return index, err == nil && index >= 0 && index < size, err
}

func length(c *engine.Call) error {
	l, err := read(c)
	c.Reply.Int(l.Len())
	return err
}

func elementAt(c *engine.Call) error {
	l, err := read(c)
	if l.Len() == 0 {
		c.Reply.Null()
		return err
	}
	index, exists, err := parseIndex(c.Args[2], l.Len())
	if exists {
		collection.Write(&c.Reply, l.At(index))
	} else {
		c.Reply.Null()
	}
	return err
}

func elementRange(c *engine.Call) error {
	indexes, err := collection.ParseIndexes(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	l, err := read(c)
	from, to := indexes.Within(l.Len())
	writeElements(c, l, from, list.Tail, to-from)
	return err
}

// writeElements writes an array of count elements, which must exist.
func writeElements(c *engine.Call, l list.List, first int, towards list.End, count int) {
	c.Reply.Array(count)
	for element := range l.Walk(first, towards) {
		if count == 0 {
			return
		}
		collection.Write(&c.Reply, element)
		count--
	}
}
