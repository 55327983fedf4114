package replication

import (
	"slices"
	"time"
)

const (
	// shortestStall is the gap between ticks from which sentinels may have given a master up.
	shortestStall = 300 * time.Millisecond
	// stallAckPatience is how long a replica that keeps its link may take to answer.
	// One that was promoted has closed it, and that is known by then.
	stallAckPatience = 100 * time.Millisecond
	// heirMaxSilence is the silence after which a replica is not expected to answer.
	heirMaxSilence = 2500 * time.Millisecond
)

// awake is what a supervised master knew when it last ran.
type awake struct {
	at time.Time
	// heirs are the replicas that sentinels could have promoted since.
	heirs []Address
	epoch int64
}

// stall is a master's doubt, after it was stopped or busy, whether it still is one.
type stall struct {
	// awake.at is when the stall ended, and zero while there is no doubt.
	awake
	// goal is an acknowledgement that only a replica that still follows can give.
	goal int64
	// replaced is set by a sentinel's word that another server is the master.
	replaced bool
}

// NoteTime must be called before a write is run or answered, for Standing to
// take a stall of this process into account.
func (n *Node) NoteTime(now time.Time) {
	if len(n.awake.heirs) == 0 || now.Sub(n.awake.at) < shortestStall {
		return
	}
	n.awake.at = now
	if !n.Recording() || n.failover != nil || !n.stall.at.IsZero() {
		return
	}
	n.stall = stall{awake: awake{now, slices.Clone(n.awake.heirs), n.awake.epoch}}
	n.stall.goal = n.askForFreshAcks()
	n.reviewStanding(now)
}

func (n *Node) noteAwake(now time.Time) {
	n.NoteTime(now)
	n.awake = awake{now, n.awake.heirs[:0], n.epoch}
	if !n.supervised || !n.IsMaster() || n.group != nil {
		return
	}
	for _, r := range n.replicas {
		if r.acked != noOffset && !r.legacy && !r.neverPromote && now.Sub(r.heardAt) < heirMaxSilence {
			n.awake.heirs = append(n.awake.heirs, r.handshake.Address)
		}
	}
}

// doubtsRole reports whether a stall still holds writes back, and forgets it if not.
func (n *Node) doubtsRole(now time.Time) bool {
	s := &n.stall
	if s.at.IsZero() {
		return false
	}
	var patience time.Duration
	for _, address := range s.heirs {
		switch r := n.replicaAt(&address); {
		case r == nil:
			patience = helloRound
		case r.acked < s.goal:
			patience = max(patience, stallAckPatience)
		}
	}
	if limit := n.config.Restart.Confirm; s.replaced || patience > limit {
		patience = limit
	}
	if now.Sub(s.at) >= patience {
		*s = stall{}
	}
	return !s.at.IsZero()
}
