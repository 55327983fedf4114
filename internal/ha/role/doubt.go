package role

import (
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/replication"
)

// holdIfInDoubt follows a unit that has written. If that took long enough for
// sentinels to replace this master, its replies wait until that is ruled out.
func (r *Replicator) holdIfInDoubt(c *engine.Call) {
	r.node.NoteTime(r.hub.Now())
	// A sentinel's hello is how the doubt may end.
	if r.standing == replication.Settled || c == nil || r.Engine.Changes == r.changes {
		return
	}
	if r.doubt == nil {
		r.doubt = new(transport.Gate)
	}
	r.hub.HoldOutput(r.doubt, 1)
}

// settleDoubt gives the held replies if the server is still the master, and
// otherwise closes their connections.
func (r *Replicator) settleDoubt() {
	gate := r.doubt
	if gate == nil || r.standing == replication.Unconfirmed {
		return
	}
	r.doubt = nil
	if r.standing == replication.Settled && r.node.IsMaster() {
		gate.Open(1)
	} else {
		gate.Break()
	}
}
