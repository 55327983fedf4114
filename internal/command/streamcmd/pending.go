package streamcmd

import (
	"iter"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/text/words"
)

func acknowledge(c *engine.Call) error {
	key := c.Args[1]
	s, err := editForGroup(c, key)
	g := groupOf(s, c.Args[2])
	if g == nil {
		c.Reply.Int(0)
		return err
	}
	acknowledged, err := countForIDs(c.Args[3:], g.Acknowledge)
	if acknowledged > 0 {
		c.Amend(key, value.OfObject(value.Stream, s))
	}
	c.Reply.Int(acknowledged)
	return err
}

// pendingFilter is the long form of XPENDING.
type pendingFilter struct {
	minIdle   int64
	low, high stream.ID
	count     int64
	// rest starts with the consumer, if one is named.
	rest [][]byte
}

func parsePendingFilter(args [][]byte) (f pendingFilter, err error) {
	if len(args) < 3 || len(args) > 6 {
		return f, resp.ErrSyntax
	}
	if words.Is(args[0], "idle") {
		f.minIdle, err = arg.Int(args[1])
		if err != nil {
			return f, err
		}
		args = args[2:]
		if len(args) < 3 {
			return f, resp.ErrSyntax
		}
	}
	f.count, err = arg.Int(args[2])
	if err == nil {
		f.low, f.high, err = parseInterval(args[0], args[1])
	}
	f.rest = args[3:]
	return f, err
}

func (f pendingFilter) apply(g *stream.Group, now int64) iter.Seq[stream.Pending] {
	return func(yield func(stream.Pending) bool) {
		var consumer *stream.Consumer
		if len(f.rest) > 0 {
			consumer = g.Consumer(string(f.rest[0]))
			if consumer == nil {
				return
			}
		}
		for p := range g.PendingFrom(f.low, consumer) {
			tooFresh := f.minIdle != 0 && now-p.DeliveredAt < f.minIdle
			if f.high.Less(p.ID) || !tooFresh && !yield(p) {
				return
			}
		}
	}
}

func pending(c *engine.Call) (err error) {
	key, name, options := c.Args[1], c.Args[2], c.Args[3:]
	var filter pendingFilter
	if len(options) > 0 {
		filter, err = parsePendingFilter(options)
		if err != nil {
			return err
		}
	}
	s, err := asStream(c.Read(key, value.Stream))
	g := groupOf(s, name)
	switch {
	case err != nil:
		return err
	case g == nil:
		return noGroup(noKeyOrGroup, key, name)
	case len(options) == 0:
		summarizePending(&c.Reply, g)
		return nil
	}
	return writeArray(c, limited(filter.apply(g, c.Now()), filter.count), func(w *resp.Writer, p stream.Pending) {
		writePending(w, p, max(c.Now()-p.DeliveredAt, 0))
	})
}

// writePending shows an entry's time as millis, which is an age or a date.
func writePending(w *resp.Writer, p stream.Pending, millis int64) {
	w.Array(4)
	writeID(w, p.ID)
	w.BulkString(p.Consumer())
	w.Int64(millis)
	w.Int64(p.Deliveries)
}

func summarizePending(w *resp.Writer, g *stream.Group) {
	w.Array(4)
	w.Int(g.PendingCount())
	if g.PendingCount() == 0 {
		w.Null()
		w.Null()
		w.NullArray()
		return
	}
	low, high := g.PendingSpan()
	writeID(w, low)
	writeID(w, high)
	mark, count := w.Mark(), 0
	for consumer := range g.Consumers() {
		if consumer.PendingCount() > 0 {
			w.Array(2)
			w.BulkString(consumer.Name())
			w.BulkInt(int64(consumer.PendingCount()))
			count++
		}
	}
	w.ArrayAt(mark, count)
}
