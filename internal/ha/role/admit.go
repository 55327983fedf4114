package role

import (
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/replication"
)

const (
	errReadOnly   resp.Error = "READONLY You can't write against a read only replica."
	errMasterDown resp.Error = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
	errNoReplicas resp.Error = "NOREPLICAS Not enough good replicas to write."
)

// Admit refuses or postpones the requests that the server's role rules out.
func (r *Replicator) Admit(c *engine.Call, request *engine.Request) error {
	s, writes := r.settings(), request.Has(command.Write)
	if writes && c.Kind == session.Normal {
		r.node.NoteTime(r.hub.Now())
	}
	switch {
	case r.holdsBack(c, request):
		return session.ErrPostponed
	case r.Engine.Replica && writes && s.ReplicaReadOnly:
		return errReadOnly
	case r.RefusesStaleData() && !request.Has(command.Stale) && !r.syncsIntroduced(c, request.Spec):
		return errMasterDown
	case r.Engine.Replica:
		return nil
	case r.standing != replication.Settled && c.Kind == session.Normal:
		if err := admitUnsettled(r.standing, request); err != nil {
			return err
		}
	}
	if writes && s.MinReplicasToWrite > r.node.GoodReplicas() && s.MinReplicasMaxLag > 0 {
		return errNoReplicas
	}
	return nil
}

// RefusesStaleData reports whether this is a replica that has lost its master and may not be read.
func (r *Replicator) RefusesStaleData() bool {
	return r.Engine.Replica && !r.settings().ReplicaServeStaleData && !r.node.LinkUp()
}

// admitUnsettled leaves alone all that sentinels and replicas send, bar the PING
// by which a master that is behind must look down.
func admitUnsettled(standing replication.Standing, r *engine.Request) error {
	switch {
	case standing == replication.Behind && (r.UsesData() || r.Spec.Name == "ping"):
		return replication.ErrBehind
	case standing == replication.Listening && r.UsesData(), standing == replication.Unconfirmed && r.MayWrite():
		return session.ErrPostponed
	}
	return nil
}

// syncsIntroduced leaves it to the node whether another Picket may copy stale data.
func (r *Replicator) syncsIntroduced(c *engine.Call, spec *command.Spec) bool {
	h := r.handshakes[c.Client]
	return spec.Name == "psync" && h != nil && h.Introduced()
}
