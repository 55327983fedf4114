// Package bitmapcmd is the commands that treat a string as bits.
package bitmapcmd

import (
	"math"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/text/number"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{
		"getbit": getBit, "setbit": setBit, "bitcount": bitCount, "bitpos": bitPosition, "bitop": bitOperation,
		"bitfield": bitField, "bitfield_ro": bitField,
	})
}

const errOffset resp.Error = "ERR bit offset is not an integer or out of range"

// parseOffset parses an offset that is counted in units of so many bits.
func parseOffset(c *engine.Call, text []byte, unit int64) (int64, error) {
	n, ok := number.Int(text)
	if !ok || n < 0 || n > (math.MaxInt64-64)/unit || c.CheckStringSize(n*unit/8+1) != nil {
		return 0, errOffset
	}
	return n * unit, nil
}

func getBit(c *engine.Call) error {
	offset, err := parseOffset(c, c.Args[2], 1)
	if err != nil {
		return err
	}
	v, _, err := c.Read(c.Args[1], value.String)
	c.Reply.Int(int(bitmap(v.Bytes).get(offset, 1)))
	return err
}

func setBit(c *engine.Call) error {
	offset, err := parseOffset(c, c.Args[2], 1)
	if err != nil {
		return err
	}
	bit, ok := number.Int(c.Args[3])
	if !ok || bit&^1 != 0 {
		return resp.Error("ERR bit is not an integer or out of range")
	}
	e, err := edit(c, offset+1)
	if err != nil {
		return err
	}
	c.Reply.Int(int(e.bits.get(offset, 1)))
	e.write(offset, 1, uint64(bit))
	e.finish()
	return nil
}

// editor changes the command's key in place. Writing what is already there
// does not count as a change.
type editor struct {
	call    *engine.Call
	bits    bitmap
	changed bool
}

// edit returns an editor of a string that is at least size bits long.
func edit(c *engine.Call, size int64) (editor, error) {
	v, _, err := c.Edit(c.Args[1], value.String)
	e := editor{call: c, bits: v.Bytes}
	if bytes := int((size + 7) / 8); err == nil && bytes > len(e.bits) {
		e.bits, e.changed = c.Extend(c.Args[1], bytes), true
	}
	return e, err
}

func (e *editor) write(offset, width int64, word uint64) {
	if !e.changed {
		if (e.bits.get(offset, width)^word)<<(64-width) == 0 {
			return
		}
		e.bits, e.changed = e.call.Extend(e.call.Args[1], len(e.bits)), true
	}
	e.bits.set(offset, width, word)
}

func (e *editor) finish() {
	if e.changed {
		e.call.Notify(settings.EventString, "setbit", e.call.Args[1])
	}
}

// span turns indexes of bits or bytes, which count from the end if negative, into a span.
func (b bitmap) span(start, end int64, inBits bool) span {
	unit := int64(8)
	if inBits {
		unit = 1
	}
	size := int64(len(b)) * 8 / unit
	resolve := func(index int64) int64 {
		if index < 0 {
			return max(index+size, 0)
		}
		return min(index, size)
	}
	return span{resolve(start) * unit, min(resolve(end)+1, size)*unit - 1}
}

// parseUnit reads the optional last argument, BIT or BYTE.
func parseUnit(rest [][]byte) (inBits bool, err error) {
	if len(rest) == 0 {
		return false, nil
	}
	return arg.Choice(rest[0], "bit", "byte")
}

func bitCount(c *engine.Call) error {
	v, found, err := c.Read(c.Args[1], value.String)
	b, rest := bitmap(v.Bytes), c.Args[2:]
	if !found || len(rest) == 0 {
		c.Reply.Int(b.count(b.span(0, -1, false)))
		return err
	}
	if len(rest) != 2 && len(rest) != 3 {
		return resp.ErrSyntax
	}
	start, err := arg.Int(rest[0])
	if err != nil {
		return err
	}
	end, err := arg.Int(rest[1])
	if err != nil {
		return err
	}
	if end < start && start < 0 {
		c.Reply.Int(0)
		return nil
	}
	inBits, err := parseUnit(rest[2:])
	if err == nil {
		c.Reply.Int(b.count(b.span(start, end, inBits)))
	}
	return err
}

func bitPosition(c *engine.Call) error {
	bit, err := arg.Int(c.Args[2])
	if err != nil {
		return err
	}
	if bit&^1 != 0 {
		return resp.Error("ERR The bit argument must be 1 or 0.")
	}
	v, found, err := c.Read(c.Args[1], value.String)
	if !found {
		c.Reply.Int64(-bit) // endless zeros: a zero comes first, and a one never
		return err
	}
	b, rest := bitmap(v.Bytes), c.Args[3:]
	within, err := parseSearchSpan(b, rest)
	if err != nil {
		return err
	}
	offset, found := b.find(bit == 1, within)
	switch openEnded := len(rest) < 2; {
	case found:
		c.Reply.Int64(offset)
	case bit == 0 && openEnded && !within.empty():
		c.Reply.Int64(within.last + 1)
	default:
		c.Reply.Int(-1)
	}
	return nil
}

// parseSearchSpan reads [start [end [BIT|BYTE]]].
func parseSearchSpan(b bitmap, args [][]byte) (_ span, err error) {
	start, end, inBits := int64(0), int64(-1), false
	if len(args) > 3 {
		return span{}, resp.ErrSyntax
	}
	if len(args) > 0 {
		start, err = arg.Int(args[0])
	}
	if len(args) > 1 && err == nil {
		inBits, err = parseUnit(args[2:])
		if err == nil {
			end, err = arg.Int(args[1])
		}
	}
	return b.span(start, end, inBits), err
}
