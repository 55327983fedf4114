package engine

import (
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
)

// Targets is a set of destinations for effects.
type Targets uint8

// The destinations.
const (
	ToReplicas Targets = 1 << iota
	ToAOF
	ToAll = ToReplicas | ToAOF
)

// keptEffectBytes bounds the buffers that are kept from one command to the next.
const keptEffectBytes = 1 << 20

// Sink receives effects.
type Sink interface {
	// Append is given the effects of one unit, as commands in Redis's wire form
	// with any SELECT, MULTI and EXEC that they need. It must copy them, and not
	// block. It may hold the unit's output. Origin is nil for expiry and eviction.
	Append(effects []byte, origin *Call)
}

// Feed is the stream of effects for one target.
type Feed struct {
	target Targets
	sink   Sink
	db     int
}

// NoDB is the DB of a feed that has to say SELECT before anything else.
const NoDB = -1

// DB returns the database that the stream has selected, or NoDB.
func (f *Feed) DB() int { return f.db }

// Reselect makes the next effect start with SELECT, for a reader that joins here.
func (f *Feed) Reselect() { f.db = NoDB }

type effects struct {
	feeds    [2]Feed
	attached Targets
	// The present unit's effects, each encoded once.
	list    []effect
	encoded resp.Writer
	framed  resp.Writer
}

type effect struct {
	db       int
	targets  Targets
	from, to int
}

func (x *effects) feed(target Targets) *Feed { return &x.feeds[target-1] }

// Attach sends the effects for one target to sink from now on. If a transaction
// or script is running, the sink gets only what it does after this.
func (e *Engine) Attach(target Targets, sink Sink) *Feed {
	e.Detach(target)
	feed := e.effects.feed(target)
	*feed = Feed{target, sink, NoDB}
	e.effects.attached |= target
	return feed
}

// Detach stops the effects for one target.
func (e *Engine) Detach(target Targets) {
	e.effects.attached &^= target
	for i := range e.effects.list {
		e.effects.list[i].targets &^= target
	}
}

// Replicating reports whether effects go anywhere, for a handler whose effect
// is costly to work out.
func (c *Call) Replicating() bool { return c.targets() != 0 }

func (c *Call) targets() Targets { return c.Engine.effects.attached &^ c.Withhold }

// Replicate names one effect of the running command, in place of the command itself.
func (c *Call) Replicate(name string, args ...[]byte) {
	c.namedEffect = true
	c.Engine.effects.add(c.DB, c.targets(), name, args...)
}

// ReplicateNothing keeps the running command from being replicated as it stands.
func (c *Call) ReplicateNothing() { c.namedEffect = true }

// ReplicateVerbatim makes the running command its own effect, for some targets.
func (c *Call) ReplicateVerbatim(targets Targets) {
	c.namedEffect = true
	targets &= c.targets()
	if targets == 0 {
		return
	}
	x := &c.Engine.effects
	from := len(x.encoded.Buf)
	if encoded := c.Encoded(); encoded != nil {
		x.encoded.Buf = append(x.encoded.Buf, encoded...)
	} else {
		x.encoded.Buf = resp.AppendCommand(x.encoded.Buf, c.Args...)
	}
	x.list = append(x.list, effect{c.DB, targets, from, len(x.encoded.Buf)})
}

func (x *effects) add(db int, targets Targets, name string, args ...[]byte) {
	if targets == 0 {
		return
	}
	from := len(x.encoded.Buf)
	x.encoded.Array(1 + len(args))
	x.encoded.BulkString(name)
	for _, arg := range args {
		x.encoded.Bulk(arg)
	}
	x.list = append(x.list, effect{db, targets, from, len(x.encoded.Buf)})
}

// emit hands the unit's effects to the sinks. If atomic, several are wrapped in
// a transaction, so that no replica and no reload shows some without the rest.
func (x *effects) emit(origin *Call, atomic bool) {
	if len(x.list) == 0 {
		return
	}
	for i := range x.feeds {
		if feed := &x.feeds[i]; x.attached&feed.target != 0 {
			stream := x.frame(feed, atomic)
			if len(stream) > 0 {
				feed.sink.Append(stream, origin)
			}
		}
	}
	x.clear()
}

func (x *effects) clear() {
	x.list = x.list[:0]
	x.encoded.Rewind(0)
	if cap(x.encoded.Buf)+cap(x.framed.Buf) > keptEffectBytes {
		x.list, x.encoded.Buf, x.framed.Buf = nil, nil, nil
	}
}

func (x *effects) frame(feed *Feed, atomic bool) []byte {
	if only := x.list[0]; len(x.list) == 1 && only.db == feed.db && only.targets&feed.target != 0 {
		return x.encoded.Buf
	}
	count := 0
	for _, effect := range x.list {
		if effect.targets&feed.target != 0 {
			count++
		}
	}
	out := &x.framed
	out.Rewind(0)
	wrap, opened := atomic && count > 1, false
	for _, effect := range x.list {
		if effect.targets&feed.target == 0 {
			continue
		}
		if effect.db != feed.db {
			feed.db = effect.db
			out.Array(2)
			out.BulkString("SELECT")
			out.BulkInt(int64(effect.db))
		}
		if wrap && !opened {
			out.Strings("MULTI")
			opened = true
		}
		out.Buf = append(out.Buf, x.encoded.Buf[effect.from:effect.to]...)
	}
	if wrap {
		out.Strings("EXEC")
	}
	return out.Buf
}

// endUnit follows each top-level piece of work. Origin is nil for the engine's own.
func (e *Engine) endUnit(origin *Call) {
	if e.Hub.Yielded() || e.abandoned {
		return // the effects so far belong to a command that has not finished
	}
	// What is being loaded has been told before. Half of a master's transaction
	// must not reach the AOF, where a restart would take it for the group's data.
	if e.Loading || e.QuorumMember && origin != nil && origin.Kind == session.Master && origin.Failed() {
		e.effects.clear()
	}
	e.effects.emit(origin, origin != nil)
	e.Steps.EndUnit(origin)
}

// EffectsPending reports whether a change has yet to reach the sinks.
func (e *Engine) EffectsPending() bool { return len(e.effects.list) > 0 }
