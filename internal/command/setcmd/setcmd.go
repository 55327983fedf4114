// Package setcmd is the commands on sets.
package setcmd

import (
	"bytes"

	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/set"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{
		"scard": size, "sismember": has, "smismember": hasEach, "smembers": members,
		"sscan": collection.Scan(value.Set, scan), "srandmember": randomMembers,
		"sadd": add, "srem": remove, "smove": move, "spop": pop,
		"sinter": replyWith(intersection), "sunion": replyWithUnion, "sdiff": replyWith(difference),
		"sinterstore": store(intersection), "sunionstore": store(union), "sdiffstore": store(difference),
		"sintercard": intersectionSize,
	})
}

func read(c *engine.Call, key []byte) (set.Set, error) {
	v, _, err := c.Read(key, value.Set)
	return set.Open(v), err
}

// edit opens the key that is argument i, 1 or 2.
func edit(c *engine.Call, i int) (s set.Editor, err error) {
	v, _, err := c.Edit(c.Args[i], value.Set)
	s.Reset(&v, &c.Settings().Limits, c.Scratch(i-1))
	return s, err
}

func commit(c *engine.Call, key []byte, s *set.Editor, event string) {
	collection.Commit(c, key, s.Value(), s.Len(), event)
}

func size(c *engine.Call) error {
	s, err := read(c, c.Args[1])
	c.Reply.Int(s.Len())
	return err
}

func has(c *engine.Call) error {
	s, err := read(c, c.Args[1])
	c.Reply.Flag(s.Has(c.Args[2]))
	return err
}

func hasEach(c *engine.Call) error {
	s, err := read(c, c.Args[1])
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		c.Reply.Flag(s.Has(member))
	}
	return err
}

func members(c *engine.Call) error {
	s, err := read(c, c.Args[1])
	writeSet(c, s)
	return err
}

func writeSet(c *engine.Call, s set.Set) {
	c.Reply.Set(s.Len())
	for member := range s.All() {
		collection.Write(&c.Reply, member)
	}
}

func scan(v value.Value, cursor uint64, count int, visit collection.Visitor) uint64 {
	return set.Open(v).Scan(cursor, count, func(member listpack.Element) { visit(member, listpack.Element{}) })
}

func add(c *engine.Call) error {
	s, err := edit(c, 1)
	if err != nil {
		return err
	}
	before := s.Len()
	for _, member := range c.Args[2:] {
		s.Add(member)
	}
	if s.Len() > before {
		commit(c, c.Args[1], &s, "sadd")
	}
	c.Reply.Int(s.Len() - before)
	return nil
}

func remove(c *engine.Call) error {
	s, err := edit(c, 1)
	before := s.Len()
	for _, member := range c.Args[2:] {
		s.Remove(member)
	}
	if s.Len() < before {
		commit(c, c.Args[1], &s, "srem")
	}
	c.Reply.Int(before - s.Len())
	return err
}

func move(c *engine.Call) error {
	sourceKey, targetKey, member := c.Args[1], c.Args[2], c.Args[3]
	source, err := edit(c, 1)
	if source.Len() == 0 || bytes.Equal(sourceKey, targetKey) {
		c.Reply.Flag(source.Has(member))
		return err
	}
	target, err := edit(c, 2)
	if err != nil {
		return err
	}
	moved := source.Remove(member)
	if moved {
		commit(c, sourceKey, &source, "srem")
		if target.Add(member) {
			commit(c, targetKey, &target, "sadd")
		}
	}
	c.Reply.Flag(moved)
	return nil
}
