package streamcmd

import (
	"cmp"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/text/words"
)

// defaultFullCount is how many items of each list XINFO STREAM FULL shows.
const defaultFullCount = 10

// fields writes the named values of a map.
type fields struct{ *resp.Writer }

func (f fields) number(name string, n int64) {
	f.BulkString(name)
	f.Int64(n)
}

func (f fields) count(name string, n int) { f.number(name, int64(n)) }

func (f fields) numberIfKnown(name string, n int64, known bool) {
	f.BulkString(name)
	if known {
		f.Int64(n)
	} else {
		f.Null()
	}
}

func (f fields) name(name string) {
	f.BulkString("name")
	f.BulkString(name)
}

func (f fields) id(name string, id stream.ID) {
	f.BulkString(name)
	writeID(f.Writer, id)
}

func (f fields) entry(name string, find func() (stream.Entry, bool)) {
	f.BulkString(name)
	if e, found := find(); found {
		writeEntry(f.Writer, e)
	} else {
		f.Null()
	}
}

// overview writes the seven fields that both forms of XINFO STREAM begin with.
func (f fields) overview(s *stream.Stream) {
	f.number("length", s.Len())
	// There is no radix tree here. Its keys are the nodes, and this is the least
	// size that Redis would need for them.
	f.count("radix-tree-keys", s.NodeCount())
	f.count("radix-tree-nodes", s.NodeCount()+1)
	f.id("last-generated-id", s.LastID)
	f.id("max-deleted-entry-id", s.MaxDeletedID)
	f.number("entries-added", s.Added)
	f.id("recorded-first-entry-id", s.FirstID())
}

// progress writes three fields on how far a group has read.
func (f fields) progress(g *stream.Group) {
	f.id("last-delivered-id", g.LastID)
	f.numberIfKnown("entries-read", g.EntriesRead, g.EntriesRead != stream.Unknown)
	lag, known := g.Lag()
	f.numberIfKnown("lag", lag, known)
}

func describe(write func(*engine.Call, *stream.Stream) error) engine.Handler {
	return func(c *engine.Call) error {
		s, err := asStream(c.Read(c.Args[2], value.Stream))
		if s == nil {
			return cmp.Or(err, error(resp.ErrNoSuchKey))
		}
		return write(c, s)
	}
}

func describeConsumers(c *engine.Call, s *stream.Stream) error {
	g, err := namedGroup(c, s)
	if err != nil {
		return err
	}
	f := fields{&c.Reply}
	f.Array(g.ConsumerCount())
	for consumer := range g.Consumers() {
		f.Map(3)
		f.name(consumer.Name())
		f.count("pending", consumer.PendingCount())
		f.number("idle", max(c.Now()-consumer.SeenAt, 0))
	}
	return nil
}

func describeGroups(c *engine.Call, s *stream.Stream) error {
	f := fields{&c.Reply}
	f.Array(s.GroupCount())
	for g := range s.Groups() {
		f.Map(6)
		f.name(g.Name())
		f.count("consumers", g.ConsumerCount())
		f.count("pending", g.PendingCount())
		f.progress(g)
	}
	return nil
}

func describeStream(c *engine.Call, s *stream.Stream) error {
	switch options := c.Args[3:]; {
	case len(options) == 1 && words.Is(options[0], "full"):
		return describeInFull(c, s, defaultFullCount)
	case len(options) == 3 && words.Is(options[0], "full") && words.Is(options[1], "count"):
		count, err := arg.Int(options[2])
		if err != nil {
			return err
		}
		if count < 0 {
			count = defaultFullCount
		}
		return describeInFull(c, s, cmp.Or(count, noLimit))
	case len(options) > 0:
		return c.SubcommandSyntaxError()
	}
	f := fields{&c.Reply}
	f.Map(10)
	f.overview(s)
	f.count("groups", s.GroupCount())
	f.entry("first-entry", s.First)
	f.entry("last-entry", s.Last)
	return nil
}

func describeInFull(c *engine.Call, s *stream.Stream, count int64) error {
	f := fields{&c.Reply}
	f.Map(9)
	f.overview(s)
	f.BulkString("entries")
	if err := writeArray(c, limited(s.Ascend(stream.ID{}, stream.MaxID()), count), writeEntry); err != nil {
		return err
	}
	f.BulkString("groups")
	f.Array(s.GroupCount())
	for g := range s.Groups() {
		f.Map(7)
		f.name(g.Name())
		f.progress(g)
		f.count("pel-count", g.PendingCount())
		f.BulkString("pending")
		err := writeArray(c, limited(g.PendingFrom(stream.ID{}, nil), count), func(w *resp.Writer, p stream.Pending) {
			writePending(w, p, p.DeliveredAt)
		})
		if err != nil {
			return err
		}
		f.consumersInFull(g, count)
	}
	return nil
}

func (f fields) consumersInFull(g *stream.Group, count int64) {
	f.BulkString("consumers")
	f.Array(g.ConsumerCount())
	for consumer := range g.Consumers() {
		f.Map(4)
		f.name(consumer.Name())
		f.number("seen-time", consumer.SeenAt)
		f.count("pel-count", consumer.PendingCount())
		f.BulkString("pending")
		f.Array(int(min(int64(consumer.PendingCount()), count)))
		for p := range limited(g.PendingFrom(stream.ID{}, consumer), count) {
			f.Array(3)
			writeID(f.Writer, p.ID)
			f.Int64(p.DeliveredAt)
			f.Int64(p.Deliveries)
		}
	}
}
