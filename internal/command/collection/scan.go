package collection

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// Visitor is given a member and, except in a set, its value or score.
type Visitor = func(member, val listpack.Element)

// Scan returns the handler of HSCAN, SSCAN or ZSCAN, given one step over a value of type t.
func Scan(t value.Type, step func(v value.Value, cursor uint64, count int, visit Visitor) uint64) engine.Handler {
	return func(c *engine.Call) error {
		cursor, err := arg.Cursor(c.Args[2])
		if err != nil {
			return err
		}
		v, found, err := c.Read(c.Args[1], t)
		if err != nil {
			return err
		}
		// Redis does not look at the options for a key that is absent.
		options, err := arg.ScanOptions(c.Args[3:], false)
		if err != nil && found {
			return err
		}
		page, items := c.Reply, 0
		page.Buf = c.Scratch(0)
		cursor = step(v, cursor, options.Count, func(member, val listpack.Element) {
			var room listpack.Digits
			if name := member.Bytes(&room); options.Pattern.Matches(name) {
				page.Bulk(name)
				items++
				if t != value.Set {
					Write(&page, val)
					items++
				}
			}
		})
		c.Reply.Array(2)
		c.Reply.BulkInt(int64(cursor))
		c.Reply.Array(items)
		c.Reply.Buf = append(c.Reply.Buf, page.Buf...)
		return nil
	}
}
