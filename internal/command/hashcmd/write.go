package hashcmd

import (
	"strconv"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hash"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/text/number"
)

func edit(c *engine.Call) (h hash.Editor, err error) {
	v, _, err := c.Edit(c.Args[1], value.Hash)
	h.Reset(&v, &c.Settings().Limits, c.Scratch(0))
	return h, err
}

func commit(c *engine.Call, h *hash.Editor, event string) {
	collection.Commit(c, c.Args[1], h.Value(), h.Len(), event)
}

func setPairs(c *engine.Call) (added int, err error) {
	if len(c.Args)%2 != 0 {
		return 0, resp.WrongArity(c.Spec.Name)
	}
	h, err := edit(c)
	if err != nil {
		return 0, err
	}
	for i := 2; i < len(c.Args); i += 2 {
		if h.Set(c.Args[i], c.Args[i+1]) {
			added++
		}
	}
	commit(c, &h, "hset")
	return added, nil
}

func set(c *engine.Call) error {
	added, err := setPairs(c)
	c.Reply.Int(added)
	return err
}

func multiSet(c *engine.Call) error {
	_, err := setPairs(c)
	c.Reply.OK()
	return err
}

func setIfAbsent(c *engine.Call) error {
	h, err := edit(c)
	if err != nil {
		return err
	}
	_, found := h.Get(c.Args[2])
	if !found {
		h.Set(c.Args[2], c.Args[3])
		commit(c, &h, "hset")
	}
	c.Reply.Flag(!found)
	return nil
}

func deleteFields(c *engine.Call) error {
	h, err := edit(c)
	if err != nil {
		return err
	}
	deleted := 0
	for _, field := range c.Args[2:] {
		if h.Delete(field) {
			deleted++
		}
	}
	if deleted > 0 {
		commit(c, &h, "hdel")
	}
	c.Reply.Int(deleted)
	return nil
}

func incrementBy(c *engine.Call) error {
	delta, err := arg.Int(c.Args[3])
	if err != nil {
		return err
	}
	h, err := edit(c)
	if err != nil {
		return err
	}
	stored, found := h.Get(c.Args[2])
	old, isInt := stored.Canonical().Int()
	if found && !isInt {
		return resp.Error("ERR hash value is not an integer")
	}
	sum, fits := number.Add(old, delta)
	if !fits {
		return resp.ErrOverflow
	}
	h.Set(c.Args[2], strconv.AppendInt(c.Scratch(1), sum, 10))
	commit(c, &h, "hincrby")
	c.Reply.Int64(sum)
	return nil
}

func incrementByFloat(c *engine.Call) error {
	delta, valid := number.ParseExtended(c.Args[3])
	if !valid {
		return resp.ErrNotFloat
	}
	if delta.IsInf() {
		return resp.Error("ERR value is NaN or Infinity")
	}
	h, err := edit(c)
	if err != nil {
		return err
	}
	var old number.Extended
	if stored, found := h.Get(c.Args[2]); found {
		var room listpack.Digits
		old, valid = number.ParseExtended(stored.Bytes(&room))
		if !valid {
			return resp.Error("ERR hash value is not a float")
		}
	}
	sum, finite := old.Add(delta)
	if !finite {
		return resp.ErrNotFinite
	}
	text := sum.Append(c.Scratch(1))
	h.Set(c.Args[2], text)
	commit(c, &h, "hincrbyfloat")
	// A replica must not repeat the arithmetic, whose precision depends on the machine.
	c.Replicate("HSET", c.Args[1], c.Args[2], text)
	c.Reply.Bulk(text)
	return nil
}
