package streamcmd

import (
	"fmt"
	"strconv"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/text/words"
)

func noGroup(format string, first, second []byte) resp.Error {
	return resp.Error("NOGROUP " + fmt.Sprintf(format, words.UpToNUL(first), words.UpToNUL(second)))
}

const noKeyOrGroup = "No such key '%s' or consumer group '%s'"

// groupOf returns nil if there is no stream or no such group in it.
func groupOf(s *stream.Stream, name []byte) *stream.Group {
	if s == nil {
		return nil
	}
	return s.Group(string(name))
}

// editForGroup looks up a stream in order to change one of its groups. Redis
// counts that as a read of the key.
func editForGroup(c *engine.Call, key []byte) (*stream.Stream, error) {
	if _, found := c.Inspect(key); !found {
		return nil, nil
	}
	return asStream(c.Edit(key, value.Stream))
}

// delivery hands entries of a group to one consumer. What it decides depends on
// the clock, so each change is replicated as a command that forces the outcome.
type delivery struct {
	call   *engine.Call
	key    []byte
	stream *stream.Stream
	group  *stream.Group

	consumerName []byte
	consumer     *stream.Consumer // nil until join

	changed bool
	// What replicas have yet to be told, unless a claim implies it.
	newConsumer, newLastID, newEntriesRead bool
}

// join finds or creates the consumer, and notes that it was seen.
func (d *delivery) join() *stream.Consumer {
	if d.consumer != nil {
		return d.consumer
	}
	d.consumer = d.group.Consumer(string(d.consumerName))
	if d.consumer == nil {
		d.consumer = d.group.AddConsumer(string(d.consumerName), 0)
		d.changed, d.newConsumer = true, true
		d.call.Notify(settings.EventStream, "xgroup-createconsumer", d.key)
	}
	d.consumer.SeenAt = d.call.Now()
	return d.consumer
}

// advance moves the group on to its next entry.
func (d *delivery) advance(id stream.ID) {
	before := d.group.EntriesRead
	d.group.Advance(id)
	d.changed, d.newLastID = true, true
	d.newEntriesRead = d.newEntriesRead || d.group.EntriesRead != before
}

// skipTo moves the group forward to id, if it is not there yet.
func (d *delivery) skipTo(id stream.ID) {
	if d.group.LastID.Less(id) {
		d.group.LastID = id
		d.changed, d.newLastID = true, true
	}
}

// assign makes an entry pending for the consumer.
func (d *delivery) assign(p stream.Pending) {
	d.group.Assign(p, d.join())
	d.newConsumer = false
	d.replicateClaim(p, d.consumerName)
}

// drop forgets a pending entry that is no longer in the stream, as any claim of it does.
func (d *delivery) drop(p stream.Pending) {
	d.group.Acknowledge(p.ID)
	d.replicateClaim(p, []byte(p.Consumer()))
}

func (d *delivery) replicateClaim(p stream.Pending, consumer []byte) {
	d.changed, d.newLastID = true, false
	if !d.call.Replicating() {
		return
	}
	var id, lastID, time, count [stream.MaxIDText]byte
	d.call.Replicate("XCLAIM", d.key, []byte(d.group.Name()), consumer, []byte("0"), p.ID.Append(id[:0]),
		[]byte("TIME"), strconv.AppendInt(time[:0], p.DeliveredAt, 10),
		[]byte("RETRYCOUNT"), strconv.AppendInt(count[:0], p.Deliveries, 10),
		[]byte("FORCE"), []byte("JUSTID"), []byte("LASTID"), d.group.LastID.Append(lastID[:0]))
}

// finish commits the changes, and replicates those that no claim has carried.
func (d *delivery) finish() {
	if !d.changed {
		return
	}
	c, g := d.call, d.group
	c.Amend(d.key, value.OfObject(value.Stream, d.stream))
	if !c.Replicating() {
		return
	}
	if d.newConsumer {
		c.Replicate("XGROUP", []byte("CREATECONSUMER"), d.key, []byte(g.Name()), d.consumerName)
	}
	if d.newLastID || d.newEntriesRead {
		c.Replicate("XGROUP", []byte("SETID"), d.key, []byte(g.Name()), g.LastID.Append(nil),
			[]byte("ENTRIESREAD"), strconv.AppendInt(nil, g.EntriesRead, 10))
	}
}
