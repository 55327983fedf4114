package replication

import (
	"io"
	"sync/atomic"
	"time"
)

const (
	// heartbeatPeriod is well inside the shortest quorum-timeout, since a member does not know its master's.
	heartbeatPeriod = 20 * time.Millisecond
	// gatherTime lets members that need a snapshot at the same moment share one.
	gatherTime = 100 * time.Millisecond
)

// Conditions is what a Group knows that bears on its node's links.
type Conditions struct {
	// Patience is how long one step, such as a command or an fsync, counts as
	// work. It is zero while the disk fails.
	Patience time.Duration
	// Progressed says that a load or a snapshot has moved on since the last call.
	Progressed bool
	// Released is the offset that a master knows a majority to have.
	Released int64
	// Starved says that the group waits for those that sync from this node.
	Starved bool
}

// Work is what has been going on at a node's links that no acknowledgement shows yet.
type Work struct {
	// Receiving says that the node has been busy with what its source sent.
	Receiving bool
	// Working names the members that have said so of themselves, and Preparing
	// those that wait for a snapshot from this node.
	Working, Preparing []string
}

// pace is the last Conditions. A link reads the atomic ones without the lock,
// which the work that it reports on may hold.
type pace struct {
	released     int64
	starved      bool
	progressedAt time.Time

	patience, progress atomic.Int64
	receiving          atomic.Bool
}

// Observe tells the node of its conditions, and returns the work since the last
// call. It should be called many times within the group's timeout.
func (m Membership) Observe(conditions Conditions) Work {
	n, p, now := m.node, &m.node.pace, time.Now()
	p.released, p.starved = conditions.Released, conditions.Starved
	p.patience.Store(int64(conditions.Patience))
	if conditions.Progressed {
		p.progressedAt = now
		p.progress.Add(1)
	}
	work := Work{Receiving: p.receiving.Swap(false)}
	for _, r := range n.replicas {
		if r.member != "" && r.gotHeartbeat {
			work.Working, r.gotHeartbeat = append(work.Working, r.member), false
		}
		still := min(now.Sub(r.attachedAt)-n.config.SyncDelay, now.Sub(p.progressedAt))
		if r.member != "" && r.state == awaitingSnapshot && !r.sending.Load() && still < n.config.Timeout {
			work.Preparing = append(work.Preparing, r.member)
		}
	}
	return work
}

// awaitedByGroup reports whether a snapshot for the replica is too urgent for Config.SyncDelay.
func (r *Replica) awaitedByGroup(now time.Time) bool {
	n := r.node
	return r.member != "" && (!n.IsMaster() || n.pace.starved && n.group.Lists(r.member) && now.Sub(r.attachedAt) >= gatherTime)
}

// countedBacklog is what the output limits apply to. A member is not dropped for what
// no majority has yet: the group needs it to take that, and bounds it.
func (r *Replica) countedBacklog() int64 {
	if r.member == "" {
		return r.Backlog()
	}
	return r.Backlog() - max(r.node.history.Offset-r.node.pace.released, 0)
}

// effort is what a link's goroutine is doing.
type effort struct {
	// waiting is set while it waits for the source, and reads counts the waits that brought something.
	waiting atomic.Bool
	reads   atomic.Int64
	// applied is the data's offset, and acked the highest that the source was told.
	applied, acked atomic.Int64
}

func (e *effort) watch(source io.Reader) io.Reader { return watchedReader{e, source} }

type watchedReader struct {
	effort *effort
	source io.Reader
}

func (w watchedReader) Read(p []byte) (int, error) {
	w.effort.waiting.Store(true)
	n, err := w.source.Read(p)
	w.effort.waiting.Store(false)
	w.effort.reads.Add(1)
	return n, err
}

// heartbeat tells a member's source that the member is at work, for as long as that
// is all that keeps it from acknowledging. A frozen process cannot, and one that
// is cut off has nothing to work on.
type heartbeat struct {
	conn *masterConn
	// These are the counts at the last beat.
	reads, acked, progress int64
	// steppedAt is when the present step began.
	steppedAt time.Time
}

// startHeartbeat does nothing unless the node is in a group.
func (c *masterConn) startHeartbeat() (stop func(), started bool) {
	n := c.link.node
	n.locked(func() {
		started = n.group != nil
		if c.link.state == LinkConnected {
			c.effort.applied.Store(n.history.Offset)
		}
	})
	if !started {
		return func() {}, false
	}
	h := &heartbeat{conn: c, steppedAt: time.Now()}
	return c.every(heartbeatPeriod, heartbeatPeriod, func() error { return h.beat(time.Now()) }), true
}

func (h *heartbeat) beat(now time.Time) error {
	e, pace := &h.conn.effort, &h.conn.link.node.pace
	reads, acked, progress := e.reads.Load(), e.acked.Load(), pace.progress.Load()
	received, acknowledged, progressed := reads != h.reads, acked != h.acked, progress != h.progress
	h.reads, h.acked, h.progress = reads, acked, progress

	// More of the stream is no progress while the disk has yet to take the last.
	owes := e.applied.Load() > acked
	busy := owes || !e.waiting.Load()
	if !busy || acknowledged || progressed || received && !owes {
		h.steppedAt = now
	}
	working := (busy || received) && now.Sub(h.steppedAt) < time.Duration(pace.patience.Load())
	if working || received {
		pace.receiving.Store(true)
	}
	if !working || acknowledged {
		return nil
	}
	return h.conn.showLife()
}

func (c *masterConn) showLife() error {
	c.writing.Lock()
	defer c.writing.Unlock()
	return c.write([]byte{'\n'})
}
