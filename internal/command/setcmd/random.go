package setcmd

import (
	"math/rand/v2"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/set"
)

func randomMember(c *engine.Call) error {
	s, err := read(c, c.Args[1])
	if s.Len() == 0 {
		c.Reply.Null()
	} else {
		collection.Write(&c.Reply, s.Random(c.Engine.Random))
	}
	return err
}

func randomMembers(c *engine.Call) error {
	if len(c.Args) == 2 {
		return randomMember(c)
	}
	if len(c.Args) > 3 {
		return resp.ErrSyntax
	}
	picks, err := collection.ParsePicks(c.Args[2:], "")
	if err != nil {
		return err
	}
	s, err := read(c, c.Args[1])
	if err != nil {
		return err
	}
	return picks.Reply(c, s.Len(), func(random *rand.Rand, written func() bool) {
		for member := range s.Pick(random, picks.Count) {
			collection.Write(&c.Reply, member)
			if !written() {
				return
			}
		}
	})
}

func pop(c *engine.Call) error {
	if len(c.Args) > 2 {
		return popCounted(c)
	}
	s, err := edit(c, 1)
	if s.Len() == 0 {
		c.Reply.Null()
	} else {
		popMembers(c, &s, 1)
	}
	return err
}

func popCounted(c *engine.Call) error {
	if len(c.Args) > 3 {
		return resp.ErrSyntax
	}
	count, err := arg.Count(c.Args[2])
	if err != nil {
		return err
	}
	s, err := edit(c, 1)
	switch {
	case count == 0 || s.Len() == 0:
		c.Reply.Set(0)
	case int(count) >= s.Len():
		writeSet(c, s.Set)
		c.Notify(settings.EventSet, "spop", c.Args[1])
		c.DeleteAsEffect(c.Args[1])
	default:
		c.Reply.Set(int(count))
		popMembers(c, &s, int(count))
	}
	return err
}

// popMembers tells replicas which members chance chose.
func popMembers(c *engine.Call, s *set.Editor, count int) {
	var room listpack.Digits
	for range count {
		member := s.Random(c.Engine.Random).Bytes(&room)
		c.Reply.Bulk(member)
		c.Replicate("SREM", c.Args[1], member)
		s.Remove(member)
	}
	commit(c, c.Args[1], s, "spop")
}
