package replicator

import (
	"context"
	"math"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/session"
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
	// heirMaxLag is the silence after which a replica is not expected to take over.
	heirMaxLag = 2500 * time.Millisecond
)

// stopping is how far a shutdown has come.
type stopping struct {
	handoverRequested bool
	// committed is set when the waiting is over, and the data's position is final.
	committed bool
}

// PrepareToStop hands a supervised master's role to a replica. Failing that, it
// pauses writes until the replicas have them all. Call it without the lock.
func (r *Replicator) PrepareToStop(ctx context.Context) {
	// Some of the time is kept for catching up, in case the sentinels never act.
	deadline, _ := ctx.Deadline()
	left := time.Until(deadline)
	handover, cancel := context.WithTimeout(ctx, left-min(left/4, time.Second))
	defer cancel()
	if !r.handOver(handover) && ctx.Err() == nil {
		r.drain(ctx)
	}
}

// Stop keeps the stream where it is, so that what is saved next is its very
// end. Call it without the lock, while all clients are paused.
func (r *Replicator) Stop() { r.hub.Do(func() { r.stopping.committed = true }) }

// handOver keeps serving while it waits, and reports whether another server has the role.
func (r *Replicator) handOver(ctx context.Context) (done bool) {
	var epoch int64
	requested := false
	r.hub.Do(func() {
		requested, epoch = r.node.IsMaster() && r.standing == replication.Settled && r.canHandOver(), r.supervision.epoch
		r.stopping.handoverRequested = requested
	})
	if !requested {
		return false
	}
	defer r.hub.Do(func() { r.stopping.handoverRequested = false })
	r.hub.Log.Info("asking the sentinels to promote a replica before this server stops")

	settled := func() bool {
		// Links come and go in the middle of a swap, during which writes are paused.
		done = !r.failingOver && !r.node.IsMaster()
		return done || r.hub.Paused() == session.NotPaused && !r.canHandOver()
	}
	for over := false; !over && ctx.Err() == nil; over = r.await(ctx, hintPeriod, settled) {
		r.hub.Do(r.AlertSentinels)
	}
	r.hub.Do(func() { settled() })
	if !done {
		r.hub.Log.Warn("stopping without a handover: no replica has been promoted")
		return false
	}
	r.await(ctx, announcementWait, func() bool { return r.supervision.epoch > epoch })
	return true
}

func (r *Replicator) canHandOver() bool {
	heirs := r.countReplicas(func(replica replication.ReplicaStatus) bool { return replica.Promotable && replica.Lag < heirMaxLag })
	for c := range r.hub.Subscribers(session.Channel, helloChannel) {
		if strings.HasSuffix(c.Name, picketSentinelSuffix) {
			return heirs > 0
		}
	}
	return false
}

func (r *Replicator) drain(ctx context.Context) {
	var goal int64
	r.hub.Do(func() {
		r.hub.Pause(session.PausedForShutdown, session.PauseWrites, 0)
		goal = r.node.Drain()
	})
	lags := func(replica replication.ReplicaStatus) bool {
		return replica.Follows && (!replica.Online() || replica.Offset < goal)
	}
	if r.await(ctx, math.MaxInt64, func() bool { return r.standing == replication.Behind || r.countReplicas(lags) == 0 }) {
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
