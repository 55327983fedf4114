package replicator

import (
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/session"
)

// Job workers survive Redis Sentinel's failover, in which all that they see is a
// closed connection. They exit on most error replies, and some lose a job if the
// connection closes between taking it and recording that they have. So under
// sentinels a master hands out no work for a moment before it hands over, and then
// keeps its clients waiting until the sentinel closes them.
const (
	// workNotice is the time that a worker has to follow up the last job it took.
	workNotice = 200 * time.Millisecond
	// dismissalWait is how long a master that has stepped down waits for that sentinel.
	dismissalWait = 300 * time.Millisecond
)

type workers struct {
	// takesWork is indexed by a command's ID.
	takesWork []bool
	// takenAt is when a job was last handed out.
	takenAt time.Time
	// dismissal runs from stepping down until the clients have been closed.
	dismissal *time.Timer
	holding   bool
}

func (r *Replicator) watchWorkers() {
	commands := r.hub.Commands
	r.workers.takesWork = make([]bool, len(commands.All()))
	for _, name := range []string{
		"lpop", "rpop", "lmpop", "lmove", "rpoplpush", "zpopmin", "zpopmax", "zmpop", "xreadgroup",
		"blpop", "brpop", "blmpop", "blmove", "brpoplpush", "bzpopmin", "bzpopmax", "bzmpop",
	} {
		r.workers.takesWork[commands.ByName(name).ID] = true
	}
	kill := commands.ByName("client|kill")
	r.hub.OnCommand(func(c *session.Client, _ time.Duration) {
		if c.Spec == kill && r.workers.dismissal != nil && !r.failingOver {
			r.workers.dismissal.Reset(0)
		}
	})
}

// noteWork follows a command that has written.
func (r *Replicator) noteWork(c *engine.Call) {
	if c != nil && c.Spec != nil && r.workers.takesWork[c.Spec.ID] {
		r.workers.takenAt = r.hub.Now()
	}
}

// notice returns how long a failover that begins now must let writes go on.
func (r *Replicator) notice(timeout time.Duration) time.Duration {
	if !r.Supervised() || timeout > 0 && timeout < 2*workNotice {
		return 0
	}
	return max(workNotice-r.hub.Now().Sub(r.workers.takenAt), 0)
}

// holdsBack reports whether a command must wait for a change of master to end.
func (r *Replicator) holdsBack(c *engine.Call, spec *command.Spec, flags command.Flags) bool {
	switch {
	case c.Kind != session.Normal:
		return false
	case r.workers.dismissal != nil:
		return flags&command.Write != 0 || r.group != nil && usesData(spec, flags)
	default:
		return r.failingOver && r.workers.takesWork[spec.ID] && !c.InTransaction() && r.Supervised()
	}
}

// releaseClients deals with those who wait on a master that has become a replica.
func (r *Replicator) releaseClients() {
	switch {
	case r.failingOver && r.Supervised():
		r.awaitDismissal()
	case r.group != nil:
		r.closeWaiting()
	default:
		r.Engine.InterruptBlocked(errUnblocked)
	}
}

func (r *Replicator) awaitDismissal() {
	var timer *time.Timer
	timer = time.AfterFunc(dismissalWait, func() {
		r.hub.Do(func() {
			if r.workers.dismissal != timer {
				return
			}
			if r.failingOver {
				// The swap may yet be undone.
				timer.Reset(dismissalWait)
				return
			}
			r.closeWaiting()
			r.endDismissal()
		})
	})
	r.workers.dismissal = timer
}

func (r *Replicator) endDismissal() {
	if timer := r.workers.dismissal; timer != nil {
		timer.Stop()
		r.workers.dismissal = nil
		r.hub.RetryPostponed()
	}
}

func (r *Replicator) closeWaiting() {
	for _, c := range r.hub.Clients() {
		if c.Kind == session.Normal && c.Waiting() {
			c.CloseAfterReply()
		}
	}
}

func (r *Replicator) holdWaiters() {
	r.workers.holding = true
	r.Engine.HoldWaiters(true)
}

// serveHeldWaiters runs between commands.
func (r *Replicator) serveHeldWaiters() {
	if w := &r.workers; w.holding && !r.failingOver && w.dismissal == nil {
		w.holding = false
		r.Engine.HoldWaiters(false)
	}
}
