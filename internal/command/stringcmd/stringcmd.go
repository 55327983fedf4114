// Package stringcmd is the commands on strings.
package stringcmd

import (
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{
		"get": get, "getdel": getDel, "getex": getEx, "getset": getSet, "mget": multiGet, "strlen": length,
		"set": set, "setnx": setIfAbsent, "setex": setFor(engine.InSeconds), "psetex": setFor(engine.InMillis),
		"mset": multiSet, "msetnx": multiSetIfAbsent,
		"append": appendText, "getrange": getRange, "substr": getRange, "setrange": setRange,
		"incr": increment, "decr": decrement, "incrby": incrementBy, "decrby": decrementBy,
		"incrbyfloat": incrementByFloat, "lcs": longestCommonSubsequence,
	})
}

// replyWithValue writes the string at the first key, or a null.
func replyWithValue(c *engine.Call) (v value.Value, found bool, err error) {
	v, found, err = c.Read(c.Args[1], value.String)
	if found {
		c.Reply.Bulk(v.Bytes)
	} else {
		c.Reply.Null()
	}
	return v, found, err
}

func get(c *engine.Call) error {
	_, _, err := replyWithValue(c)
	return err
}

func getDel(c *engine.Call) error {
	_, found, err := replyWithValue(c)
	if found {
		c.DeleteAsEffect(c.Args[1])
	}
	return err
}

func getSet(c *engine.Call) error {
	if err := get(c); err != nil {
		return err
	}
	overwrite(c, c.Args[1], c.Args[2])
	c.Replicate("SET", c.Args[1], c.Args[2])
	return nil
}

func overwrite(c *engine.Call, key, text []byte) {
	c.Overwrite(key, value.OfString(text))
	c.Notify(settings.EventString, "set", key)
}

func length(c *engine.Call) error {
	v, _, err := c.Read(c.Args[1], value.String)
	c.Reply.Int(len(v.Bytes))
	return err
}

func multiGet(c *engine.Call) error {
	keys := c.Args[1:]
	c.Table().Prefetch(keys)
	c.Reply.Array(len(keys))
	for _, key := range keys {
		if v, found, _ := c.Read(key, value.String); found {
			c.Reply.Bulk(v.Bytes)
		} else {
			c.Reply.Null()
		}
		if err := c.CheckReplySize(); err != nil {
			return err
		}
	}
	return nil
}

func multiSet(c *engine.Call) error {
	if len(c.Args)%2 == 0 {
		return resp.WrongArity(c.Spec.Name)
	}
	setPairs(c)
	c.Reply.OK()
	return nil
}

func multiSetIfAbsent(c *engine.Call) error {
	if len(c.Args)%2 == 0 {
		return resp.WrongArity(c.Spec.Name)
	}
	for i := 1; i < len(c.Args); i += 2 {
		if _, found := c.LookupForWrite(c.Args[i]); found {
			c.Reply.Int(0)
			return nil
		}
	}
	setPairs(c)
	c.Reply.Int(1)
	return nil
}

func setPairs(c *engine.Call) {
	for i := 1; i < len(c.Args); i += 2 {
		overwrite(c, c.Args[i], c.Args[i+1])
	}
}
