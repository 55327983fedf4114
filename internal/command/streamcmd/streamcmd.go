// Package streamcmd is the commands on streams and their consumer groups.
package streamcmd

import (
	"cmp"
	"iter"
	"math"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/text/words"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{
		"xadd": add, "xtrim": trim, "xdel": deleteEntries, "xsetid": setID, "xlen": length,
		"xrange": readRange(false), "xrevrange": readRange(true), "xread": read(false), "xreadgroup": read(true),
		"xack": acknowledge, "xpending": pending, "xclaim": claim, "xautoclaim": autoClaim,
		"xgroup|create": createGroup, "xgroup|setid": setGroupID, "xgroup|destroy": destroyGroup,
		"xgroup|createconsumer": createConsumer, "xgroup|delconsumer": deleteConsumer,
		"xinfo|stream": describe(describeStream), "xinfo|groups": describe(describeGroups),
		"xinfo|consumers": describe(describeConsumers),
	})
}

// noLimit is a count that is never reached.
const noLimit = math.MaxInt64

// asStream takes the result of a lookup. An absent key gives nil.
func asStream(v value.Value, found bool, err error) (*stream.Stream, error) {
	if !found {
		return nil, err
	}
	return v.Object.(*stream.Stream), nil
}

// commit stores a stream whose entries have changed.
func commit(c *engine.Call, key []byte, s *stream.Stream, event string) {
	c.StoreObject(key, value.Stream, s)
	c.Notify(settings.EventStream, event, key)
}

// amend stores a stream in which only the history or a group has changed.
func amend(c *engine.Call, key []byte, s *stream.Stream, event string) {
	c.Amend(key, value.OfObject(value.Stream, s))
	c.Wake(key)
	c.Notify(settings.EventStream, event, key)
}

func writeID(w *resp.Writer, id stream.ID) {
	var room [stream.MaxIDText]byte
	w.Bulk(id.Append(room[:0]))
}

func writeEntry(w *resp.Writer, e stream.Entry) {
	var digits listpack.Digits
	w.Array(2)
	writeID(w, e.ID)
	w.Array(2 * e.Len())
	for field, text := range e.Fields() {
		w.Bulk(field.Bytes(&digits))
		w.Bulk(text.Bytes(&digits))
	}
}

// writeArray writes an array of the items, unless that makes the reply too large.
func writeArray[T any](c *engine.Call, items iter.Seq[T], write func(*resp.Writer, T)) error {
	mark, count := c.Reply.Mark(), 0
	for item := range items {
		write(&c.Reply, item)
		if err := c.CheckReplySize(); err != nil {
			return err
		}
		count++
	}
	c.Reply.ArrayAt(mark, count)
	return nil
}

// limited yields no more than count of the items.
func limited[T any](items iter.Seq[T], count int64) iter.Seq[T] {
	return func(yield func(T) bool) {
		if left := count; left > 0 {
			items(func(item T) bool { left--; return yield(item) && left > 0 })
		}
	}
}

func length(c *engine.Call) error {
	s, err := asStream(c.Read(c.Args[1], value.Stream))
	if s == nil {
		c.Reply.Int(0)
		return err
	}
	c.Reply.Int64(s.Len())
	return nil
}

func readRange(backwards bool) engine.Handler {
	return func(c *engine.Call) error {
		start, end, walk := c.Args[2], c.Args[3], (*stream.Stream).Ascend
		if backwards {
			start, end, walk = end, start, (*stream.Stream).Descend
		}
		low, high, err := parseInterval(start, end)
		count := int64(noLimit)
		for rest := c.Args[4:]; err == nil && len(rest) > 0; rest = rest[2:] {
			if len(rest) < 2 || !words.Is(rest[0], "count") {
				return resp.ErrSyntax
			}
			count, err = arg.Int(rest[1])
		}
		if err != nil {
			return err
		}
		s, err := asStream(c.Read(c.Args[1], value.Stream))
		switch {
		case s == nil:
			c.Reply.Array(0)
		case count <= 0:
			c.Reply.NullArray()
		default:
			err = writeArray(c, limited(walk(s, low, high), count), writeEntry)
		}
		return err
	}
}

func deleteEntries(c *engine.Call) error {
	key := c.Args[1]
	s, err := asStream(c.Edit(key, value.Stream))
	if s == nil {
		c.Reply.Int(0)
		return err
	}
	deleted, err := countForIDs(c.Args[2:], s.Delete)
	if deleted > 0 {
		commit(c, key, s, "xdel")
	}
	c.Reply.Int(deleted)
	return err
}

// countForIDs applies change to each ID if all are valid, and counts its successes.
func countForIDs(args [][]byte, change func(stream.ID) bool) (count int, err error) {
	ids := parseLeadingIDs(args)
	if len(ids) < len(args) {
		return 0, errInvalidID
	}
	for _, id := range ids {
		if change(id) {
			count++
		}
	}
	return count, nil
}

// parseHistory reads the arguments of XSETID. What they leave out is Unknown or zero.
func parseHistory(args [][]byte) (h stream.History, err error) {
	h.Added = stream.Unknown
	h.LastID, err = parseID(args[0])
	for args = args[1:]; err == nil && len(args) > 0; args = args[2:] {
		switch {
		case len(args) > 1 && words.Is(args[0], "entriesadded"):
			h.Added, err = arg.Int(args[1])
			if h.Added < 0 {
				err = resp.Error("ERR entries_added must be positive")
			}
		case len(args) > 1 && words.Is(args[0], "maxdeletedid"):
			h.MaxDeletedID, err = parseID(args[1])
			if err == nil && h.LastID.Less(h.MaxDeletedID) {
				err = resp.Error("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			return h, resp.ErrSyntax
		}
	}
	return h, err
}

func setID(c *engine.Call) error {
	key := c.Args[1]
	h, err := parseHistory(c.Args[2:])
	if err != nil {
		return err
	}
	s, err := asStream(c.Edit(key, value.Stream))
	if s == nil {
		return cmp.Or(err, error(resp.ErrNoSuchKey))
	}
	if last, _ := s.Last(); h.LastID.Less(last.ID) {
		return resp.Error("ERR The ID specified in XSETID is smaller than the target stream top item")
	}
	if h.Added == stream.Unknown {
		h.Added = s.Added
	} else if h.Added < s.Len() {
		return resp.Error("ERR The entries_added specified in XSETID is smaller than the target stream length")
	}
	h.MaxDeletedID = cmp.Or(h.MaxDeletedID, s.MaxDeletedID)
	s.History = h
	amend(c, key, s, "xsetid")
	c.Reply.OK()
	return nil
}
