package keycmd

import (
	"math"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/text/words"
)

// conditions are the options of EXPIRE.
type conditions struct{ ifNone, ifAny, ifLater, ifSooner bool }

func parseConditions(args [][]byte) (c conditions, err error) {
	for _, name := range args {
		switch {
		case words.Is(name, "nx"):
			c.ifNone = true
		case words.Is(name, "xx"):
			c.ifAny = true
		case words.Is(name, "gt"):
			c.ifLater = true
		case words.Is(name, "lt"):
			c.ifSooner = true
		default:
			return c, resp.Errorf("Unsupported option %s", session.Excerpt(name, len(name)))
		}
	}
	switch {
	case c.ifNone && (c.ifAny || c.ifLater || c.ifSooner):
		return c, resp.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case c.ifLater && c.ifSooner:
		return c, resp.Error("ERR GT and LT options at the same time are not compatible")
	}
	return c, nil
}

// allow treats no deadline as one that is infinitely late.
func (c conditions) allow(old, next int64) bool {
	if old == keyspace.NoDeadline {
		return !c.ifAny && !c.ifLater
	}
	return !c.ifNone && (!c.ifLater || next > old) && (!c.ifSooner || next < old)
}

func expire(form engine.TimeForm) engine.Handler {
	return func(c *engine.Call) error {
		conditions, err := parseConditions(c.Args[3:])
		if err != nil {
			return err
		}
		deadline, err := c.ParseDeadline(c.Args[2], form, math.MinInt64)
		if err != nil {
			return err
		}
		item, found := c.LookupForWrite(c.Args[1])
		allowed := found && conditions.allow(item.Deadline(), deadline)
		if allowed {
			c.ExpireAt(c.Args[1], item, deadline)
		}
		c.Reply.Flag(allowed)
		return nil
	}
}

func showDeadline(form engine.TimeForm) engine.Handler {
	const noKey, noDeadline = -2, -1
	return func(c *engine.Call) error {
		item, found := c.Inspect(c.Args[1])
		switch {
		case !found:
			c.Reply.Int(noKey)
		case item.Deadline() == keyspace.NoDeadline:
			c.Reply.Int(noDeadline)
		default:
			millis, unit := item.Deadline(), form.UnitMillis()
			if form.Relative() {
				millis = max(millis-c.Now(), 0)
			}
			c.Reply.Int64(millis/unit + (millis%unit)*2/unit)
		}
		return nil
	}
}

func persist(c *engine.Call) error {
	item, found := c.LookupForWrite(c.Args[1])
	c.Reply.Flag(found && c.Persist(c.Args[1], item))
	return nil
}
