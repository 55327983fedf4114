package replication

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
)

const errAlreadyMaster resp.Error = "ERR PSYNC FAILOVER can't be sent to a master."

// FailoverState is how far a planned swap of roles has come, in the words of INFO.
type FailoverState string

// The states of a failover. In all but the first, the host must pause writes once
// the plan's Notice is over.
const (
	NoFailover         FailoverState = "no-failover"
	FailoverCatchingUp FailoverState = "waiting-for-sync"
	FailoverSwapping   FailoverState = "failover-in-progress"
)

// FailoverPlan says how to hand over.
type FailoverPlan struct {
	// Target is the replica to promote. Nil takes the first that catches up.
	Target *Address
	// Timeout bounds the wait for it. Zero is no bound.
	Timeout time.Duration
	// Force goes ahead after the timeout, even if that loses writes.
	Force bool
	// Notice is how long writes go on before they are paused. It is part of Timeout.
	Notice time.Duration
}

type failover struct {
	FailoverPlan
	started time.Time
	// member is the target's name in a group.
	member string
	// goal is the acknowledgement that proves a replica to have the whole stream.
	goal int64
	// offers counts the times that the target may have been told to take over.
	offers int
	// pausing is set once the notice is over.
	pausing bool
}

func (f *failover) expired(now time.Time) bool {
	return f.Timeout > 0 && now.Sub(f.started) >= f.Timeout
}

// FailoverState returns how far a planned failover has come.
func (n *Node) FailoverState() FailoverState {
	switch {
	case n.failover == nil:
		return NoFailover
	case n.IsMaster():
		return FailoverCatchingUp
	default:
		return FailoverSwapping
	}
}

// PausesWrites reports whether a failover is past its notice.
func (n *Node) PausesWrites() bool { return n.failover != nil && n.failover.pausing }

// Failover starts to swap roles with a replica. An error's text is the reply.
func (n *Node) Failover(plan FailoverPlan) error {
	if err := n.checkFailover(plan); err != nil {
		return err
	}
	n.failover = &failover{FailoverPlan: plan, started: time.Now(), goal: -1, pausing: plan.Notice == 0}
	if target := n.replicaAt(plan.Target); target != nil {
		n.failover.member = target.member
	}
	n.host.Log.Info("handing over to a replica")
	n.host.Changed()
	// The caller may be in the middle of a transaction, whose stream must not be
	// split or cut off. The next step waits for the lock to be released.
	n.workers.Go(func() {
		if sleep(n.ctx, plan.Notice) {
			n.locked(func() { n.advanceFailover(time.Now()) })
		}
	})
	return nil
}

// EndNotice cuts a failover's notice short, if it is still running.
func (n *Node) EndNotice() {
	if f := n.failover; f != nil && !f.pausing {
		f.Notice = 0
		n.advanceFailover(time.Now())
	}
}

func (n *Node) checkFailover(plan FailoverPlan) error {
	switch {
	case n.ctx.Err() != nil:
		return resp.Errorf("FAILOVER is not valid when the server is stopping.")
	case n.failover != nil:
		return resp.Errorf("FAILOVER already in progress.")
	case !n.IsMaster():
		return resp.Errorf("FAILOVER is not valid when server is a replica.")
	case !slices.ContainsFunc(n.replicas, (*Replica).mayInherit):
		return resp.Errorf("FAILOVER requires connected replicas.")
	case plan.Force && (plan.Timeout == 0 || plan.Target == nil):
		return resp.Errorf("FAILOVER with force option requires both a timeout and target HOST and IP.")
	case plan.Target == nil:
		return nil
	}
	switch target := n.replicaAt(plan.Target); {
	case target == nil:
		return resp.Errorf("FAILOVER target HOST and PORT is not a replica.")
	case target.state != online:
		return resp.Errorf("FAILOVER target replica is not online.")
	case !target.mayInherit():
		return resp.Errorf("FAILOVER target replica is not in quorum-members.")
	}
	return nil
}

func (n *Node) replicaAt(address *Address) *Replica {
	for _, r := range n.replicas {
		if address != nil && sameAddress(r.handshake.Address, *address) {
			return r
		}
	}
	return nil
}

// AbortFailover gives up a failover, and reports whether there was one.
func (n *Node) AbortFailover() bool {
	if n.failover == nil {
		return false
	}
	n.abortFailover("it was told to")
	return true
}

func (n *Node) abortFailover(reason string) {
	n.host.Log.Warn("gave up the failover, and remains the master", "reason", reason)
	n.failover = nil
	if n.IsMaster() {
		n.host.Changed()
	} else {
		n.promote()
	}
}

// advanceFailover runs at each acknowledgement, and at each tick for the timeout.
func (n *Node) advanceFailover(now time.Time) {
	f := n.failover
	if f == nil {
		return
	}
	if !n.IsMaster() {
		if f.expired(now) && f.offers == 0 && !f.Force {
			n.abortFailover("the target could not be reached in time")
		}
		return
	}
	if !f.pausing {
		if now.Sub(f.started) < f.Notice {
			return
		}
		f.pausing = true
		n.host.Changed()
	}
	if f.goal < 0 || n.acksAskedAt != n.history.Offset {
		f.goal = n.Drain()
	}
	at := slices.IndexFunc(n.replicas, func(r *Replica) bool {
		return r.acked >= f.goal && r.mayInherit() && (f.Target == nil || sameAddress(r.handshake.Address, *f.Target))
	})
	switch {
	case at >= 0:
		n.handOver(n.replicas[at].handshake.Address, n.replicas[at].member, f.expired(now))
	case f.expired(now) && f.Force:
		n.handOver(*f.Target, f.member, true)
	case f.expired(now):
		n.abortFailover("no replica caught up in time")
	}
}

// handOver steps down. In a group that ends the failover: the target must win a
// term, and if it fails the members choose among themselves.
func (n *Node) handOver(target Address, member string, force bool) {
	if n.group == nil {
		n.follow(target)
	} else if n.group.HandOver(member, force) {
		n.link.master = target
		n.host.Changed()
	}
}

// failSwap follows a failed attempt to reach the target of a failover. With a
// timeout, writes are not kept waiting for a target that turns this server away.
func (n *Node) failSwap(cause error) {
	if f := n.failover; f != nil && f.offers == 0 && f.Timeout > 0 && !f.Force {
		n.abortFailover(cause.Error())
	}
}

// offerMastership reports whether the PSYNC about to be sent hands over the role.
func (n *Node) offerMastership() bool {
	if n.failover == nil {
		return false
	}
	n.failover.offers++
	return true
}

// settleFailover ends a failover by the target's answer to PSYNC.
func (n *Node) settleFailover(reply string, refusal error) error {
	if n.failover == nil {
		return nil
	}
	// If the answer to an earlier offer was lost, the target has taken over all
	// the same, and going back would make two masters.
	tookOver := n.failover.offers > 1 && reply == "-"+string(errAlreadyMaster)
	if refusal != nil && !tookOver {
		n.abortFailover(refusal.Error())
		return errors.New("the target refused to take over")
	}
	n.failover = nil
	n.host.Log.Info("handed over to a replica")
	n.host.Changed()
	return nil
}

// takeOver is the target's side: its master, at history id, has stepped down.
func (n *Node) takeOver(id string) error {
	if n.IsMaster() {
		return errAlreadyMaster
	}
	if !strings.EqualFold(id, n.history.ID) {
		return resp.Errorf("PSYNC FAILOVER replid must match my replid.")
	}
	n.promote()
	return nil
}
