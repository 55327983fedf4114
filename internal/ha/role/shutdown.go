package role

import (
	"context"
	"math"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

const (
	// handoverHint makes sentinels look at INFO, where the request itself is.
	handoverHint = "picket-handover"
	hintPeriod   = 100 * time.Millisecond
	// picketSentinelSuffix ends the client name of a sentinel that acts on the hint.
	picketSentinelSuffix = "-picket"
	// announcementWait bounds the wait for sentinels to announce the new master.
	announcementWait = time.Second
	// successorMaxLag is the silence after which a replica is not expected to take over.
	successorMaxLag = 2500 * time.Millisecond
	// handoverShare is the fraction of shutdown-timeout for which a master serves on.
	handoverShare   = 5
	longestHandover = 2 * time.Second
	// exitShare is the fraction that a supervised server keeps for saving and exiting.
	exitShare = 3
	// saveAheadAfter is how long replicas may lag before the data is saved without waiting.
	saveAheadAfter = 250 * time.Millisecond
)

// stopping is how far a shutdown has come.
type stopping struct {
	handoverRequested bool
	// committed is set when the waiting is over, and the data's position is final.
	committed bool
	// save is what has been written since then, and saved is set once that is durable.
	save  finalSave
	saved bool
}

// PrepareToStop hands a supervised master's role to a replica. Failing that, it
// pauses writes until the replicas have them all. Call it without the lock.
//
// Whoever stops the server may kill it at shutdown-timeout, as containers do by
// default. So the sentinels get only a part of that time, and the data is saved
// while the wait for replicas goes on.
func (r *Replicator) PrepareToStop(ctx context.Context, options settings.ShutdownOptions) {
	defer r.hub.Do(func() { r.stopping.handoverRequested = false })
	// Clients that were closed sooner would be sent back to this server.
	defer r.await(ctx, switchWait, func() bool { return r.workers.deferredClose.timer == nil })
	deadline, _ := ctx.Deadline()
	timeout := time.Until(deadline)
	r.hub.Do(func() {
		if r.Supervised() {
			deadline = deadline.Add(-timeout / exitShare)
		}
	})
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	handover, cancel := context.WithTimeout(ctx, min(timeout/handoverShare, longestHandover))
	defer cancel()
	if !r.handOver(handover) && ctx.Err() == nil {
		r.drain(ctx, options)
	}
}

// Stop keeps the stream where it is, so that what is saved next is its very
// end. Call it without the lock, while all clients are paused.
func (r *Replicator) Stop() { r.hub.Do(func() { r.stopping = stopping{committed: true} }) }

// handOver keeps serving while it waits, and reports whether another server has the role.
func (r *Replicator) handOver(ctx context.Context) (done bool) {
	var epoch int64
	requested := false
	r.hub.Do(func() {
		requested, epoch = r.node.IsMaster() && r.standing != replication.Behind && r.canHandOver(), r.supervision.epoch
		r.stopping.handoverRequested = requested
	})
	if !requested {
		return false
	}
	r.hub.Log.Info("asking the sentinels to promote a replica before this server stops")

	settled := func() bool {
		// Links come and go in the middle of a swap, during which writes are paused.
		done = !r.failingOver && !r.node.IsMaster()
		return done || !r.failingOver && !r.canHandOver()
	}
	for over := false; !over && ctx.Err() == nil; over = r.await(ctx, hintPeriod, settled) {
		r.hub.Do(r.AlertSentinels)
	}
	r.hub.Do(func() { settled() })
	if !done {
		r.hub.Log.Warn("no replica has been promoted, so pausing writes")
		return false
	}
	r.await(context.WithoutCancel(ctx), announcementWait, func() bool { return r.supervision.epoch > epoch })
	return true
}

func (r *Replicator) canHandOver() bool {
	successors := r.countReplicas(func(replica replication.ReplicaStatus) bool {
		return replica.Promotable && replica.Lag < successorMaxLag
	})
	for c := range r.hub.Subscribers(session.Channel, helloChannel) {
		if strings.HasSuffix(c.Name, picketSentinelSuffix) {
			return successors > 0
		}
	}
	return false
}

func (r *Replicator) drain(ctx context.Context, options settings.ShutdownOptions) {
	var goal int64
	r.hub.Do(func() {
		r.hub.Pause(session.PausedForShutdown, session.PauseWrites, 0)
		goal = r.node.Drain()
	})
	lags := func(replica replication.ReplicaStatus) bool {
		return replica.Follows && (!replica.Online() || replica.Offset < goal)
	}
	// A handover that has begun by now may as well finish.
	drained := func() bool { return r.standing == replication.Behind || !r.failingOver && r.countReplicas(lags) == 0 }
	if r.await(ctx, saveAheadAfter, drained) {
		return
	}
	if ctx.Err() == nil {
		r.hub.Do(func() { r.Persistence.SaveAhead(options) })
	}
	if r.await(ctx, math.MaxInt64, drained) {
		return
	}
	r.hub.Do(func() {
		for _, replica := range r.node.Status().Replicas {
			if lags(replica) {
				r.hub.Log.Warn("no longer waiting for a replica that lags", "replica", replica.Address.String(), "bytes", goal-replica.Offset)
			}
		}
	})
}

// AlertSentinels makes Picket's sentinels read this server's INFO now.
func (r *Replicator) AlertSentinels() { r.hub.Publish([]byte(helloChannel), []byte(handoverHint)) }
