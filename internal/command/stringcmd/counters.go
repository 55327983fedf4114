package stringcmd

import (
	"math"
	"strconv"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/text/number"
)

func increment(c *engine.Call) error { return add(c, 1) }
func decrement(c *engine.Call) error { return add(c, -1) }

func incrementBy(c *engine.Call) error {
	delta, err := arg.Int(c.Args[2])
	if err != nil {
		return err
	}
	return add(c, delta)
}

func decrementBy(c *engine.Call) error {
	delta, err := arg.Int(c.Args[2])
	if err != nil {
		return err
	}
	if delta == math.MinInt64 {
		return resp.Error("ERR decrement would overflow")
	}
	return add(c, -delta)
}

func add(c *engine.Call, delta int64) error {
	key := c.Args[1]
	v, found, err := c.Edit(key, value.String)
	var old int64
	if found {
		old, err = arg.Int(v.Bytes)
	}
	if err != nil {
		return err
	}
	sum, fits := number.Add(old, delta)
	if !fits {
		return resp.ErrOverflow
	}
	c.Store(key, value.OfString(strconv.AppendInt(c.Scratch(0), sum, 10)))
	c.Notify(settings.EventString, "incrby", key)
	c.Reply.Int64(sum)
	return nil
}

func incrementByFloat(c *engine.Call) error {
	key := c.Args[1]
	v, found, err := c.Edit(key, value.String)
	if err != nil {
		return err
	}
	old, oldValid := number.ParseExtended(v.Bytes)
	delta, deltaValid := number.ParseExtended(c.Args[2])
	if (found && !oldValid) || !deltaValid {
		return resp.ErrNotFloat
	}
	sum, finite := old.Add(delta)
	if !finite {
		return resp.ErrNotFinite
	}
	text := sum.Append(c.Scratch(0))
	c.Store(key, value.Value{Type: value.String, Encoding: value.Text, Bytes: text})
	c.Notify(settings.EventString, "incrbyfloat", key)
	// Another machine might round the sum otherwise.
	c.Replicate("SET", key, text, []byte("KEEPTTL"))
	c.Reply.Bulk(text)
	return nil
}
