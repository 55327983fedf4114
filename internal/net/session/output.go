package session

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/process/settings"
)

const (
	// commitAbove is the size at which output goes to the connection before the
	// batch ends, so that limits apply and the buffer is not copied as it grows.
	commitAbove = 48 << 10
	// maxAnonymousOutput bounds unread replies to a client that has not authenticated.
	maxAnonymousOutput = 64 << 10
)

// ReplyMode is the setting of CLIENT REPLY.
type ReplyMode uint8

// The modes.
const (
	RepliesOn ReplyMode = iota
	RepliesOff
	SkipNextReply
	skipThisReply
)

// unit is one top-level command, or one step of background work: the output of
// a unit is held or released as a whole.
type unit struct {
	client  *Client // nil for background work
	touched []*Client
}

type output struct {
	replyMode  ReplyMode
	depth      int
	firstError error
	// Messages that a command causes for its own client wait in these, since
	// they must not land inside its reply.
	before, after resp.Writer

	touched   bool      // in the present unit
	unitStart resp.Mark // where that unit's output starts
	frozen    bool      // touched in a unit that has yielded
	dirty     bool      // in the hub's list
	wake      bool      // its input is to be offered again
	sealed    bool      // hijacked, and its last reply is queued
	holds     []transport.Hold

	overSoftLimitSince time.Time
	writtenAtSweep     int64
	lastWritten        time.Time
}

// Current returns the client whose top-level command is running, or nil.
func (h *Hub) Current() *Client { return h.unit.client }

// SetReplyMode applies CLIENT REPLY, to the running command's own reply too.
func (c *Client) SetReplyMode(mode ReplyMode) {
	if mode != SkipNextReply || c.replyMode != RepliesOff {
		c.replyMode = mode
	}
}

// Output returns where to write to the client from outside its own handler: a
// message, or the reply that it was blocked for.
func (c *Client) Output() *resp.Writer {
	if c == c.Hub.unit.client {
		c.before.RESP3 = c.Reply.RESP3
		return &c.before
	}
	c.touch()
	return &c.Reply
}

// OutputAfterReply is Output for a message that must follow the reply to the
// command that caused it.
func (c *Client) OutputAfterReply() *resp.Writer {
	if c == c.Hub.unit.client {
		c.after.RESP3 = c.Reply.RESP3
		return &c.after
	}
	return c.Output()
}

func (c *Client) touch() {
	if !c.touched {
		c.touched, c.unitStart = true, c.Reply.Mark()
		c.Hub.unit.touched = append(c.Hub.unit.touched, c)
		c.markDirty()
	}
}

func (c *Client) markDirty() {
	if !c.dirty && c.conn != nil {
		c.dirty = true
		c.Hub.dirty = append(c.Hub.dirty, c)
	}
}

func (c *Client) beginUnit() {
	c.Hub.endUnit()
	c.Hub.unit.client = c
	c.touch()
}

// Resume runs work as a unit of the client's own, such as the end of a blocked
// command. No other unit may be running.
func (c *Client) Resume(work func()) {
	c.beginUnit()
	work()
	if c.replyMode == RepliesOff {
		c.Reply.Rewind(c.unitStart)
	}
	c.placeOwnMessages()
	c.Hub.endUnit()
}

func (c *Client) finishReply() {
	switch c.replyMode {
	case RepliesOn:
	case SkipNextReply:
		c.replyMode = skipThisReply
		c.Reply.Rewind(c.unitStart)
	case skipThisReply:
		c.replyMode = RepliesOn
		c.Reply.Rewind(c.unitStart)
	case RepliesOff:
		c.Reply.Rewind(c.unitStart)
	}
	c.placeOwnMessages()
}

func (c *Client) placeOwnMessages() {
	if len(c.before.Buf)+len(c.after.Buf) > 0 {
		c.Reply.Buf = append(slices.Insert(c.Reply.Buf, int(c.unitStart), c.before.Buf...), c.after.Buf...)
		c.before.Buf, c.after.Buf = nil, nil
	}
}

// HoldOutput keeps all that the present unit has written, to any client, from
// being sent until gate has passed offset, and returns its size. Later output
// queues behind it.
func (h *Hub) HoldOutput(gate *transport.Gate, offset int64) (bytes int) {
	for _, c := range h.unit.touched {
		if c.conn != nil {
			c.hold(gate, offset)
			bytes += len(c.Reply.Buf) - int(c.unitStart)
		}
	}
	return bytes
}

// hold keeps one hold for each gate in a batch: the whole batch passes together anyway.
func (c *Client) hold(gate *transport.Gate, offset int64) {
	for i := range c.holds {
		if c.holds[i].Gate == gate {
			c.holds[i].Offset = max(c.holds[i].Offset, offset)
			return
		}
	}
	c.holds = append(c.holds, transport.Hold{At: int64(c.unitStart), Gate: gate, Offset: offset})
}

func (h *Hub) endUnit() {
	for i, c := range h.unit.touched {
		c.touched, h.unit.touched[i] = false, nil
		if len(c.Reply.Buf) > commitAbove && c.conn != nil {
			c.commit()
		}
	}
	h.unit.client, h.unit.touched = nil, h.unit.touched[:0]
}

// commitOutput hands each client's output to its connection, and appends those
// that need a flush.
func (h *Hub) commitOutput(conns []*transport.Conn) []*transport.Conn {
	waiting := h.dirty[:0]
	for _, c := range h.dirty {
		if c.frozen {
			waiting = append(waiting, c)
			continue
		}
		c.dirty = false
		c.commit()
		if c.closing {
			c.conn.CloseWhenSent()
		} else if c.wake {
			c.wake = false
			c.conn.Redeliver()
		}
		conns = append(conns, c.conn)
	}
	clear(h.dirty[len(waiting):])
	h.dirty = waiting
	if len(conns) > 0 {
		h.evictClients()
	}
	return conns
}

func (c *Client) commit() {
	if c.sealed {
		c.Reply.Rewind(0)
	}
	c.sealed = c.hijacked
	if len(c.Reply.Buf) > 0 {
		c.Reply.Buf = c.conn.Send(c.Reply.Buf, c.holds)
		c.checkOutputLimit()
	}
	c.holds = c.holds[:0]
}

func (c *Client) outputLimit() settings.OutputLimit {
	limits := &c.Hub.Settings.Current().ClientOutputBufferLimit
	switch {
	case c.NeedsAuth():
		return settings.OutputLimit{Hard: maxAnonymousOutput}
	case c.member:
		return settings.OutputLimit{Hard: maxMemberOutput}
	case c.subscribed > 0 || c.Monitor:
		// Redis leaves monitors unbounded by default, though they fall behind as subscribers do.
		return limits.Pubsub
	}
	return limits.Normal
}

func (c *Client) checkOutputLimit() {
	limit, queued := c.outputLimit(), c.conn.Queued()
	over := limit.Hard > 0 && queued >= limit.Hard
	switch {
	case limit.Soft == 0 || queued < limit.Soft:
		c.overSoftLimitSince = time.Time{}
	case c.overSoftLimitSince.IsZero():
		c.overSoftLimitSince = c.Hub.Now()
	case c.Hub.Now().Sub(c.overSoftLimitSince) > limit.SoftFor:
		over = true
	}
	if over {
		c.Hub.Log.Warn("closing a client that passed its output buffer limit", "client", c.Describe())
		c.Hub.Stats.OutputLimitDisconnects++
		c.abort()
	}
}

// evictClients applies maxmemory-clients, the largest client first.
func (h *Hub) evictClients() {
	current := h.Settings.Current()
	limit := current.MaxmemoryClients.Of(current.Maxmemory)
	if limit == 0 || h.Meter.Buffered.Load() <= limit {
		return
	}
	var total int64
	candidates := slices.DeleteFunc(h.Clients(), func(c *Client) bool { return c.Kind != Normal || c.NoEvict })
	for _, c := range candidates {
		total += c.Memory()
	}
	for total > limit && len(candidates) > 0 {
		largest := slices.MaxFunc(candidates, func(a, b *Client) int { return int(a.Memory() - b.Memory()) })
		candidates = slices.DeleteFunc(candidates, func(c *Client) bool { return c == largest })
		total -= largest.Memory()
		h.Log.Warn("evicting a client to stay within maxmemory-clients", "client", largest.Describe())
		h.Stats.EvictedClients++
		largest.abort()
	}
}
