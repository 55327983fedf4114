package dataset

import (
	"context"
	"io"
	"strconv"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hash"
	"github.com/picket-ha/picket/internal/store/value/list"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/store/value/zset"
	"github.com/picket-ha/picket/internal/text/number"
)

const (
	itemsPerCommand = 64
	scriptChunk     = 128 << 10
)

// WriteCommands is Write in another format: the commands that rebuild the
// image. They have no place for its aux fields.
func WriteCommands(ctx context.Context, sink io.Writer, image Image, config *settings.Settings, progress *Progress) error {
	s, pace, db := &script{sink: sink}, NewPacer(progress, config.RDBKeySaveDelay), -1
	for _, source := range image.Libraries {
		s.out.Strings("FUNCTION", "LOAD", source)
	}
	for record := range image.records() {
		if record.DB != db {
			db = record.DB
			s.out.Strings("SELECT", strconv.Itoa(db))
		}
		s.writeKey(record)
		if s.err != nil {
			return s.err
		}
		if err := pace.Step(ctx, 0); err != nil {
			return err
		}
	}
	pace.Report(0)
	s.flush()
	return s.err
}

// script writes commands. Its first error sticks.
type script struct {
	sink   io.Writer
	out    resp.Writer
	err    error
	key    []byte
	digits listpack.Digits
}

func (s *script) flush() {
	if s.err == nil {
		_, s.err = s.sink.Write(s.out.Buf)
	}
	s.out.Buf = s.out.Buf[:0]
}

// begin starts a command on the present key, with so many words to follow.
func (s *script) begin(more int, name ...string) {
	if len(s.out.Buf) >= scriptChunk {
		s.flush()
	}
	s.out.Array(len(name) + 1 + more)
	for _, word := range name {
		s.out.BulkString(word)
	}
	s.out.Bulk(s.key)
}

func (s *script) words(words ...string) {
	for _, word := range words {
		s.out.BulkString(word)
	}
}

func (s *script) element(e listpack.Element) { s.out.Bulk(e.Bytes(&s.digits)) }

// batches returns a function to call before each of total items, of width
// words each. It begins a new command whenever one is full.
func (s *script) batches(name string, total, width int) func() {
	done := 0
	return func() {
		if done%itemsPerCommand == 0 {
			s.begin(width*min(itemsPerCommand, total-done), name)
		}
		done++
	}
}

func (s *script) writeKey(record keyspace.Record) {
	s.key = record.Key
	s.writeValue(record.Value)
	if record.Deadline != keyspace.NoDeadline {
		s.begin(1, "PEXPIREAT")
		s.out.BulkInt(record.Deadline)
	}
}

func (s *script) writeValue(v value.Value) {
	switch v.Type {
	case value.String:
		s.begin(1, "SET")
		s.out.Bulk(v.Bytes)
	case value.List:
		next := s.batches("RPUSH", list.Open(v).Len(), 1)
		for element := range list.Open(v).All() {
			next()
			s.element(element)
		}
	case value.Set:
		next := s.batches("SADD", set.Open(v).Len(), 1)
		for member := range set.Open(v).All() {
			next()
			s.element(member)
		}
	case value.SortedSet:
		next := s.batches("ZADD", zset.Open(v).Len(), 2)
		var room [32]byte
		for member, score := range zset.Open(v).All() {
			next()
			s.out.Bulk(number.AppendFloat(room[:0], score))
			s.element(member)
		}
	case value.Hash:
		next := s.batches("HMSET", hash.Open(v).Len(), 2)
		for field, val := range hash.Open(v).All() {
			next()
			s.element(field)
			s.element(val)
		}
	case value.Stream:
		s.writeStream(v.Object.(*stream.Stream))
	}
}

func (s *script) writeStream(log *stream.Stream) {
	if log.Len() == 0 {
		s.begin(5, "XADD")
		s.words("MAXLEN", "0", "0-1", "x", "y")
	}
	for entry := range log.Ascend(stream.ID{}, stream.MaxID()) {
		s.begin(1+2*entry.Len(), "XADD")
		s.words(entry.ID.String())
		for field, val := range entry.Fields() {
			s.element(field)
			s.element(val)
		}
	}
	s.begin(5, "XSETID")
	s.words(log.LastID.String(), "ENTRIESADDED", decimal(log.Added), "MAXDELETEDID", log.MaxDeletedID.String())
	for group := range log.Groups() {
		s.begin(4, "XGROUP", "CREATE")
		s.words(group.Name(), group.LastID.String(), "ENTRIESREAD", decimal(group.EntriesRead))
		for consumer := range group.Consumers() {
			s.begin(2, "XGROUP", "CREATECONSUMER")
			s.words(group.Name(), consumer.Name())
		}
		for p := range group.PendingFrom(stream.ID{}, nil) {
			s.begin(10, "XCLAIM")
			s.words(group.Name(), p.Consumer(), "0", p.ID.String(),
				"TIME", decimal(p.DeliveredAt), "RETRYCOUNT", decimal(p.Deliveries), "JUSTID", "FORCE")
		}
	}
}

func decimal(n int64) string { return strconv.FormatInt(n, 10) }
