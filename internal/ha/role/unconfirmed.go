package role

import (
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/replication"
)

// holdIfUnconfirmed follows a unit that has written. If that took long enough for
// sentinels to replace this master, its replies wait until that is ruled out.
func (r *Replicator) holdIfUnconfirmed(c *engine.Call) {
	r.node.NoteTime(r.hub.Now())
	// A sentinel's hello may be what confirms the role.
	if r.standing == replication.Settled || c == nil || r.Engine.Changes == r.changes {
		return
	}
	if r.heldReplies == nil {
		r.heldReplies = new(transport.Gate)
	}
	r.hub.HoldOutput(r.heldReplies, 1)
}

// settleHeldReplies gives the held replies if the server is still the master, and
// otherwise closes their connections.
func (r *Replicator) settleHeldReplies() {
	gate := r.heldReplies
	if gate == nil || r.standing == replication.Unconfirmed {
		return
	}
	r.heldReplies = nil
	if r.standing == replication.Settled && r.node.IsMaster() {
		gate.Open(1)
	} else {
		gate.Break()
	}
}
