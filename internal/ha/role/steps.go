package role

import (
	"math"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/session"
)

// These are the steps that replication takes on a command's path, after Admit.

// sink gives the engine's effects to the node.
type sink struct{ *Replicator }

func (s sink) Append(effects []byte, origin *engine.Call) {
	s.node.Append(effects)
	s.appendedInUnit = true
	if origin != nil {
		origin.ReplicationOffset = s.node.History().Offset
	}
}

// AfterCommand learns what sentinels and job workers are doing from what they send.
func (r *Replicator) AfterCommand(c *session.Client) {
	switch c.Spec.Name {
	case "publish":
		r.notePublish(c)
	case "client|setname":
		r.supervision.visited = r.supervision.visited || strings.HasPrefix(c.Name, sentinelPrefix)
	case "watch":
		r.workers.watchedAt = r.hub.Now()
	}
	if r.workers.deferredClose.timer != nil {
		r.hastenDeferredClose(c.Spec.Name == "client|kill")
	}
}

// Appended reports, until EndUnit, whether the unit has added to the stream.
func (r *Replicator) Appended() bool { return r.appendedInUnit }

// EndUnit holds the replies of a master that may have been replaced.
func (r *Replicator) EndUnit(c *engine.Call) {
	if r.appendedInUnit {
		r.noteWork(c)
		r.holdIfUnconfirmed(c)
	}
	r.appendedInUnit = false
	// A transaction that both wrote and demoted this server left writes that no
	// stream holds, so the data is no longer what its offset says.
	if r.demotedInUnit && r.Engine.Changes != r.changes {
		r.node.Disown()
	}
	r.demotedInUnit, r.changes = false, r.Engine.Changes
}

// EndBatch readies the stream for SendStream, and wakes what waited for the batch.
func (r *Replicator) EndBatch() {
	r.spacePings()
	r.updatePositionNote()
	r.node.Flush()
	if len(r.conditions) > 0 {
		r.conditions = slices.DeleteFunc(r.conditions, condition.settle)
	}
	if r.supervision.visited && r.started {
		r.supervision.visited = false
		r.node.SawSentinel()
	}
}

// spacePings follows pauses. A PING after a replica's promotion, or after the
// last save, would make this server's history differ from theirs.
func (r *Replicator) spacePings() {
	switch {
	case r.hub.Paused() == session.NotPaused:
		r.stopping.committed = false
		r.node.SpacePings(0)
	case r.stopping.committed:
		r.node.SpacePings(math.MaxInt64)
	default:
		r.node.SpacePings(r.settings().ReplTimeout / 2)
	}
}

// SendStream writes to the replicas that keep up. It runs without the lock.
func (r *Replicator) SendStream() {
	r.hub.FlushOrder.Reach(session.ToReplicas)
	r.node.Send()
}
