package role

import (
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/session"
)

// Under Redis Sentinel, all that a client sees of a failover is a closed connection,
// and the sentinels name the new master by then. Job workers rely on both: they exit
// on most error replies, and some try only once to put back the jobs that they hold.
// So a master that has handed over keeps its clients waiting until a sentinel closes
// them. It does that itself if none does.
const (
	// closeWait is allowed for the sentinel, once it is known to have switched.
	closeWait = 300 * time.Millisecond
	// switchWait is allowed for that switch, if a sentinel ordered the handover.
	switchWait = 2 * time.Second
)

// deferredClose lasts from stepping down until the clients have been closed.
type deferredClose struct {
	// timer is nil at any other time.
	timer *time.Timer
	// awaitsSwitch is set from a sentinel's order until a hello has passed epoch.
	awaitsSwitch bool
	epoch        int64
	// clients are closed at its end even if they wait for nothing.
	clients []*session.Client
}

// hastenDeferredClose follows each command while the close is deferred.
func (r *Replicator) hastenDeferredClose(killedClients bool) {
	switch d := &r.workers.deferredClose; {
	case killedClients && !r.failingOver:
		d.awaitsSwitch = false
		d.timer.Reset(0)
	case d.awaitsSwitch && r.supervision.epoch > d.epoch:
		d.awaitsSwitch = false
		d.timer.Reset(closeWait)
	}
}

// expectDeferredClose follows a client's order to hand over.
func (r *Replicator) expectDeferredClose(from *session.Client) {
	d := &r.workers.deferredClose
	d.awaitsSwitch, d.epoch = strings.HasPrefix(from.Name, sentinelPrefix), r.supervision.epoch
}

// needsMaster reports whether a request would be refused now, or be out of date in a group.
func (r *Replicator) needsMaster(request *engine.Request) bool {
	switch {
	case r.group != nil:
		return request.UsesData() || request.Spec.Name == "exec"
	case !r.settings().ReplicaServeStaleData:
		return request.UsesData()
	default:
		return request.MayWrite()
	}
}

// releaseClients deals with those who wait on a master that has become a replica.
func (r *Replicator) releaseClients() {
	switch {
	case r.failingOver && r.Supervised():
		r.deferClose()
	case r.group != nil:
		r.closeWaiting()
	default:
		r.Engine.InterruptBlocked(errUnblocked)
	}
}

// CloseOrDefer closes a client of a member that is about to step down. If that is for
// a handover and there are job workers, it reports that the client stays open until
// the sentinels have switched.
func (r *Replicator) CloseOrDefer(c *session.Client) (stays bool) {
	if !r.pausing || !r.Supervised() || len(r.workers.servedAt) == 0 {
		c.CloseAfterReply()
		return false
	}
	r.workers.deferredClose.clients = append(r.workers.deferredClose.clients, c)
	return true
}

func (r *Replicator) deferClose() {
	wait := closeWait
	if r.workers.deferredClose.awaitsSwitch {
		wait = switchWait
	}
	var timer *time.Timer
	timer = time.AfterFunc(wait, func() {
		r.hub.Do(func() {
			if r.workers.deferredClose.timer != timer {
				return
			}
			if r.failingOver {
				// The swap may yet be undone.
				timer.Reset(closeWait)
				return
			}
			r.closeWaiting()
			r.endDeferredClose()
		})
	})
	r.workers.deferredClose.timer = timer
}

func (r *Replicator) endDeferredClose() {
	d := r.workers.deferredClose
	if d.timer == nil {
		return
	}
	d.timer.Stop()
	for _, c := range d.clients {
		if c.Connected() {
			c.CloseAfterReply()
		}
	}
	r.workers.deferredClose = deferredClose{}
	r.hub.RetryPostponed()
}

func (r *Replicator) closeWaiting() {
	for _, c := range r.hub.Clients() {
		if c.Kind == session.Normal && c.Waiting() {
			c.CloseAfterReply()
		}
	}
}
