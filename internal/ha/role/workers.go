package role

import (
	"time"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/session"
)

// A job worker bears the loss of a connection that is idle or waits for a job. If
// any other command is cut off, some exit, and some drop the job in hand. So under
// sentinels a handover begins with a notice, in which writes go on but no job is
// handed out, and which ends when the workers have come back for more.
const (
	// followUpTime is allowed after any pop, for the client to record what it took.
	followUpTime = 200 * time.Millisecond
	// jobTime is allowed after a blocking pop, for the worker to ask for its next job.
	// With followUpTime it fits in what a stopping master gives its sentinels by default.
	jobTime    = 1600 * time.Millisecond
	noticePoll = 5 * time.Millisecond
)

type popKind uint8

const (
	notAPop popKind = iota
	plainPop
	blockingPop
)

type workers struct {
	// pops is indexed by a command's ID.
	pops     []popKind
	poppedAt time.Time
	// servedAt holds the clients that a blocking pop has served, and when it last did.
	servedAt map[*session.Client]time.Time
	// watchedAt is the last WATCH. That is how the end of a long job first shows when
	// a child process runs it, as in RQ, and the worker's own commands then follow.
	watchedAt time.Time
	// notice runs until writes are paused.
	notice *time.Timer
	// busy is set while the notice waits for jobs to end. Plain pops, whose senders
	// do not expect to wait, are held only after that.
	busy          bool
	holding       bool
	deferredClose deferredClose
}

func (r *Replicator) watchWorkers() {
	w, commands := &r.workers, r.hub.Commands
	w.pops, w.servedAt = make([]popKind, len(commands.All())), map[*session.Client]time.Time{}
	for kind, names := range map[popKind][]string{
		plainPop:    {"lpop", "rpop", "lmpop", "lmove", "rpoplpush", "zpopmin", "zpopmax", "zmpop"},
		blockingPop: {"blpop", "brpop", "blmpop", "blmove", "brpoplpush", "bzpopmin", "bzpopmax", "bzmpop", "xreadgroup"},
	} {
		for _, name := range names {
			w.pops[commands.ByName(name).ID] = kind
		}
	}
	r.hub.OnDisconnect(func(c *session.Client) { delete(w.servedAt, c) })
}

// noteWork follows a command that has written.
func (r *Replicator) noteWork(c *engine.Call) {
	w := &r.workers
	if c == nil || c.Spec == nil || w.pops[c.Spec.ID] == notAPop {
		return
	}
	w.poppedAt = r.hub.Now()
	if w.pops[c.Spec.ID] == blockingPop && c.Connected() {
		w.servedAt[c.Client] = w.poppedAt
	}
}

// notice returns the longest that a failover which begins now may let writes go on.
func (r *Replicator) notice(timeout time.Duration) time.Duration {
	switch {
	case !r.Supervised() || r.workersAtRest():
		return 0
	case timeout > 0:
		return min(jobTime+followUpTime, timeout/2)
	default:
		return jobTime + followUpTime
	}
}

func (r *Replicator) workersAtRest() bool {
	return !r.workersBusy() && r.hub.Now().Sub(r.workers.poppedAt) >= followUpTime
}

func (r *Replicator) workersBusy() bool {
	now := r.hub.Now()
	jobMayBeEnding := now.Sub(r.workers.watchedAt) < followUpTime
	for c, servedAt := range r.workers.servedAt {
		if !c.Waiting() && (jobMayBeEnding || now.Sub(servedAt) < jobTime) {
			return true
		}
	}
	return false
}

// giveNotice follows the start of a failover, and ends its notice as soon as it can.
func (r *Replicator) giveNotice() {
	if r.pausing {
		return
	}
	w := &r.workers
	var timer *time.Timer
	timer = time.AfterFunc(noticePoll, func() {
		r.hub.Do(func() {
			if w.notice != timer {
				return
			}
			w.busy = r.workersBusy()
			// No job can end during a pause, such as a shutdown's, and waiting would prolong it.
			if r.failingOver && r.hub.Paused() == session.NotPaused && !r.workersAtRest() {
				timer.Reset(noticePoll)
				return
			}
			r.endNotice()
			// Their polls have slowed down by now, and the pause lasts until the next.
			r.AlertSentinels()
			r.node.EndNotice()
		})
	})
	w.notice, w.busy = timer, r.workersBusy()
}

func (r *Replicator) endNotice() {
	if w := &r.workers; w.notice != nil {
		w.notice.Stop()
		w.notice, w.busy = nil, false
	}
}

// holdsBack reports whether a command must wait for a change of master to end.
func (r *Replicator) holdsBack(c *engine.Call, request *engine.Request) bool {
	switch {
	case c.Kind != session.Normal:
		return false
	case r.workers.deferredClose.timer != nil:
		return r.needsMaster(request)
	case !r.failingOver || c.InTransaction() || !r.Supervised():
		return false
	}
	kind := r.workers.pops[request.Spec.ID]
	return kind == blockingPop || kind == plainPop && !r.workers.busy
}

func (r *Replicator) holdWaiters() {
	r.workers.holding = true
	r.Engine.HoldWaiters(true)
}

// ServeHeldWaiters gives blocked clients what a handover kept from them, once it is over.
func (r *Replicator) ServeHeldWaiters() {
	if w := &r.workers; w.holding && !r.failingOver && w.deferredClose.timer == nil {
		w.holding = false
		r.Engine.HoldWaiters(false)
	}
}
