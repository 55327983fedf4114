package session

import (
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
)

// Block describes a command that replies later.
type Block struct {
	// Timeout is zero to wait for ever.
	Timeout time.Duration
	// TimedOut writes the reply when time runs out. If it is nil, neither a
	// timeout nor CLIENT UNBLOCK ends the wait.
	TimedOut func(*resp.Writer)
	// Release, if set, is called once, however the wait ends.
	Release func()
}

type block struct {
	Block
	timer *time.Timer
}

// CanBlock reports whether the running command may wait. One in a transaction,
// a script or a replayed stream must reply at once.
func (c *Client) CanBlock() bool { return c.conn != nil && !c.Nested() }

// Block suspends the client after the running command, which writes no reply.
// Whoever ends the wait writes one to Output, and calls Unblock.
func (c *Client) Block(wait Block) {
	b := &block{Block: wait}
	c.block = b
	if wait.Timeout > 0 {
		b.timer = time.AfterFunc(wait.Timeout, func() {
			c.Hub.Do(func() {
				if c.block == b {
					c.Interrupt(nil)
				}
			})
		})
	}
}

// Blocked reports whether the client waits, for a reply or to start a command.
func (c *Client) Blocked() bool { return c.block != nil || c.postponed }

// Waiting reports whether the client waits for data, for replicas or to start a
// command. One that waits for a shutdown or a save does not count.
func (c *Client) Waiting() bool { return c.postponed || c.block != nil && c.block.TimedOut != nil }

// Unblock lets a blocked client go on with its next command.
func (c *Client) Unblock() {
	c.endBlock()
	c.LastActive = c.Hub.Now()
	c.wakeUp()
}

// Interrupt ends a wait with err or, if that is nil, as a timeout. It reports
// whether the client was in a wait that can be ended so.
func (c *Client) Interrupt(err error) bool {
	if c.block == nil || c.block.TimedOut == nil {
		return false
	}
	if out := c.Output(); c.replyMode != RepliesOff {
		if err != nil {
			c.WriteError(err)
		} else {
			c.block.TimedOut(out)
			c.Hub.Steps.AfterTimeout(c)
		}
	}
	c.Unblock()
	return true
}

func (c *Client) endBlock() {
	b := c.block
	if b == nil {
		return
	}
	c.block = nil
	if b.timer != nil {
		b.timer.Stop()
	}
	if b.Release != nil {
		b.Release()
	}
}

func (c *Client) wakeUp() {
	if c.unread > 0 {
		c.wake = true
		c.markDirty()
	}
}

func (c *Client) postpone() {
	if !c.postponed {
		c.postponed = true
		c.Hub.postponed = append(c.Hub.postponed, c)
	}
}

// RetryPostponed has every postponed command tried again.
func (h *Hub) RetryPostponed() {
	for _, c := range h.postponed {
		c.postponed = false
		c.wakeUp()
	}
	h.postponed = nil
}

// PauseMode says which commands wait.
type PauseMode uint8

// The modes, from least to most.
const (
	NotPaused PauseMode = iota
	PauseWrites
	PauseAll
)

// PauseOwner tells apart pauses that end independently.
type PauseOwner uint8

// The owners.
const (
	PausedByCommand PauseOwner = iota
	PausedForFailover
	PausedForShutdown
	pauseOwners
)

type pauses struct {
	mode    PauseMode
	byOwner [pauseOwners]pause
}

type pause struct {
	mode  PauseMode
	until time.Time
	timer *time.Timer
}

// Pause postpones commands until Unpause or, if duration is positive, for that
// long. A second pause by one owner can only lengthen or widen the first.
func (h *Hub) Pause(owner PauseOwner, mode PauseMode, duration time.Duration) {
	p := &h.pauses.byOwner[owner]
	p.mode = max(p.mode, mode)
	h.pauses.mode = max(h.pauses.mode, mode)
	until := h.Now().Add(duration)
	if duration <= 0 || !until.After(p.until) {
		return
	}
	if p.timer != nil {
		p.timer.Stop()
	}
	p.until = until
	p.timer = time.AfterFunc(duration, func() {
		h.Do(func() {
			if p.until.Equal(until) {
				h.Unpause(owner)
			}
		})
	})
}

// Unpause ends one owner's pause.
func (h *Hub) Unpause(owner PauseOwner) {
	if timer := h.pauses.byOwner[owner].timer; timer != nil {
		timer.Stop()
	}
	h.pauses.byOwner[owner], h.pauses.mode = pause{}, NotPaused
	for _, p := range h.pauses.byOwner {
		h.pauses.mode = max(h.pauses.mode, p.mode)
	}
	h.RetryPostponed()
}

// Paused returns the widest pause in force.
func (h *Hub) Paused() PauseMode { return h.pauses.mode }

// Paused reports whether a command of the client's with these flags must wait.
func (c *Client) Paused(flags command.Flags) bool {
	mode := c.Hub.pauses.mode
	if mode == NotPaused || c.Kind != Normal {
		return false
	}
	return mode == PauseAll || flags&(command.Write|command.MayReplicate) != 0
}
