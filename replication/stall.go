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
	// promotableMaxSilence is the silence after which a replica is not expected to answer.
	promotableMaxSilence = 2500 * time.Millisecond
)

// lastTick is what a supervised master knew when it last ran.
type lastTick struct {
	at time.Time
	// promotable lists the replicas that sentinels could have promoted since.
	promotable []Address
	epoch      int64
}

// stall lasts from when a master was stopped or busy until it knows that it still is one.
type stall struct {
	// lastTick.at is when the stall ended, and zero if there is none.
	lastTick
	// began is the last time that the node had run before it.
	began time.Time
	// goal is an acknowledgement that only a replica that still follows can give.
	goal int64
	// replaced is set by a sentinel's word that another server is the master.
	replaced bool
}

// NoteTime must be called before a write is run or answered, for Standing to
// take a stall of this process into account.
func (n *Node) NoteTime(now time.Time) {
	if len(n.lastTick.promotable) == 0 || now.Sub(n.lastTick.at) < shortestStall {
		return
	}
	began := n.lastTick.at
	n.lastTick.at = now
	if !n.Recording() || n.failover != nil || !n.stall.at.IsZero() {
		return
	}
	n.stall = stall{lastTick: lastTick{now, slices.Clone(n.lastTick.promotable), n.lastTick.epoch}, began: began}
	n.stall.goal = n.askForFreshAcks()
	n.reviewStanding(now)
}

func (n *Node) noteTick(now time.Time) {
	n.NoteTime(now)
	n.lastTick = lastTick{now, n.lastTick.promotable[:0], n.epoch}
	if !n.supervised || !n.IsMaster() || n.group != nil {
		return
	}
	for _, r := range n.replicas {
		if r.acked != noOffset && !r.legacy && !r.neverPromote && now.Sub(r.heardAt) < promotableMaxSilence {
			n.lastTick.promotable = append(n.lastTick.promotable, r.handshake.Address)
		}
	}
}

// expireStall forgets a stall once it need no longer hold writes back.
func (n *Node) expireStall(now time.Time) {
	s := &n.stall
	if s.at.IsZero() {
		return
	}
	var patience time.Duration
	for _, address := range s.promotable {
		// A dead link from an earlier run of the replica may still be listed.
		at := slices.IndexFunc(n.replicas, func(r *Replica) bool {
			return sameAddress(r.handshake.Address, address) && s.began.Sub(r.heardAt) < promotableMaxSilence
		})
		switch {
		case at < 0:
			patience = helloRound
		case n.replicas[at].acked < s.goal:
			patience = max(patience, stallAckPatience)
		}
	}
	if limit := n.config.Restart.Confirm; s.replaced || patience > limit {
		patience = limit
	}
	if now.Sub(s.at) >= patience {
		*s = stall{}
	}
}
