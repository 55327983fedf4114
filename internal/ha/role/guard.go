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

// guard refuses or postpones the commands that the server's role rules out.
func (r *Replicator) guard(c *engine.Call, spec *command.Spec, flags command.Flags) error {
	s, writes := r.settings(), flags&command.Write != 0
	if writes && c.Kind == session.Normal {
		r.node.NoteTime(r.hub.Now())
	}
	switch {
	case r.holdsBack(c, spec, flags):
		return session.ErrPostponed
	case r.Engine.Replica && writes && s.ReplicaReadOnly:
		return errReadOnly
	case r.Engine.Replica && !s.ReplicaServeStaleData && flags&command.Stale == 0 && !r.node.LinkUp() && !r.syncsIntroduced(c, spec):
		return errMasterDown
	case r.Engine.Replica:
		return nil
	case r.standing != replication.Settled && c.Kind == session.Normal:
		if err := guardRestart(r.standing, spec, flags); err != nil {
			return err
		}
	}
	if writes && s.MinReplicasToWrite > r.node.GoodReplicas() && s.MinReplicasMaxLag > 0 {
		return errNoReplicas
	}
	return nil
}

// guardRestart leaves alone all that sentinels and replicas send, bar the PING
// by which a master that is behind must look down.
func guardRestart(standing replication.Standing, spec *command.Spec, flags command.Flags) error {
	mayWrite, usesData := mayWrite(flags), usesData(spec, flags)
	switch {
	case standing == replication.Behind && (usesData || spec.Name == "ping"):
		return replication.ErrBehind
	case standing == replication.Listening && usesData, standing == replication.Unconfirmed && mayWrite:
		return session.ErrPostponed
	}
	return nil
}

func mayWrite(flags command.Flags) bool {
	return flags&command.Write != 0 || flags&(command.MayReplicate|command.PubSub) == command.MayReplicate
}

func usesData(spec *command.Spec, flags command.Flags) bool {
	return mayWrite(flags) || flags&command.ReadOnly != 0 || spec.Categories&command.CatScripting != 0 && spec.Parent == nil
}

// syncsIntroduced leaves it to the node whether another Picket may copy stale data.
func (r *Replicator) syncsIntroduced(c *engine.Call, spec *command.Spec) bool {
	h := r.handshakes[c.Client]
	return spec.Name == "psync" && h != nil && h.Introduced()
}
