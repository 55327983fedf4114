package stringcmd

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
)

func appendText(c *engine.Call) error {
	key, tail := c.Args[1], c.Args[2]
	v, found, err := c.Edit(key, value.String)
	if err != nil {
		return err
	}
	size := len(v.Bytes) + len(tail)
	if err := c.CheckStringSize(int64(size)); err != nil {
		return err
	}
	if found {
		copy(c.Extend(key, size)[len(v.Bytes):], tail)
	} else {
		c.Store(key, value.OfString(tail))
	}
	c.Notify(settings.EventString, "append", key)
	c.Reply.Int(size)
	return nil
}

func getRange(c *engine.Call) error {
	start, err := arg.Int(c.Args[2])
	if err != nil {
		return err
	}
	end, err := arg.Int(c.Args[3])
	if err != nil {
		return err
	}
	v, _, err := c.Read(c.Args[1], value.String)
	if err != nil {
		return err
	}
	size := int64(len(v.Bytes))
	backwards := start < 0 && end < 0 && start > end
	// Unlike in LRANGE, an end before the first byte still takes that byte.
	clamp := func(index int64) int64 {
		if index < 0 {
			return max(index+size, 0)
		}
		return index
	}
	start, end = clamp(start), min(clamp(end), size-1)
	if backwards || start > end {
		c.Reply.Bulk(nil)
	} else {
		c.Reply.Bulk(v.Bytes[start : end+1])
	}
	return nil
}

func setRange(c *engine.Call) error {
	key, patch := c.Args[1], c.Args[3]
	offset, err := arg.Int(c.Args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return resp.Error("ERR offset is out of range")
	}
	v, _, err := c.Edit(key, value.String)
	if err != nil || len(patch) == 0 {
		c.Reply.Int(len(v.Bytes))
		return err
	}
	end := offset + int64(len(patch))
	if err := c.CheckStringSize(end); err != nil {
		return err
	}
	text := c.Extend(key, int(end))
	copy(text[offset:], patch)
	c.Notify(settings.EventString, "setrange", key)
	c.Reply.Int(len(text))
	return nil
}
