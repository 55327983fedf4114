package host

import (
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
)

// These are the steps that quorum mode takes on a command's path. Each does
// nothing while the mode is off.

const (
	errNoMajority resp.Error = "NOREPLICAS This master cannot reach a majority of its quorum-members."
	errOutdated   resp.Error = "MASTERDOWN This member has yet to catch up with a master of its quorum group."
	errDeposed    resp.Error = "MASTERDOWN This member has stepped down since the connection was made."
	errReadOnly   resp.Error = "READONLY You can't write against a read only replica."
)

// Admit refuses or postpones the requests that the member's state rules out.
func (q *Mode) Admit(c *engine.Call, r *engine.Request) error {
	m := q.member
	switch {
	case m == nil || q.engine.Loading:
	case m.Leads():
		return q.admitAsMaster(c, r)
	case r.Has(command.Write):
		return errReadOnly
	case r.UsesData() && q.controlClients[c.Client].spared:
		c.CloseAfterReply()
		return errDeposed
	case r.UsesData() && m.Outdated():
		return errOutdated
	}
	return nil
}

func (q *Mode) admitAsMaster(c *engine.Call, r *engine.Request) error {
	waits, ping := r.UsesData() || revealsData(r.Spec), r.Spec.Name == "ping"
	switch h := &q.held; {
	case q.member.MajorityLost() && (waits || ping):
		return errNoMajority
	case ping && c.CanBlock() && q.member.Stalled():
		// As on Redis, the sentinels' down-after decides how long a disk may hang.
		h.throttles = true
		return session.ErrPostponed
	case c.Kind != session.Normal || !waits:
	case q.replicator.FailingOver():
		// Each read's barrier would leave the target behind again.
		return session.ErrPostponed
	case h.total.bytes+q.node.History().Offset-h.released > maxHeld:
		h.throttles = true
		return session.ErrPostponed
	}
	return nil
}

// revealsData takes in every EXEC, since even an empty one tells of watched keys.
func revealsData(spec *command.Spec) bool {
	return spec.Access(spec.Flags) != command.NoData || spec.Name == "exec"
}

// AfterCommand tells members and sentinels from clients, by what they send.
func (q *Mode) AfterCommand(c *session.Client) {
	if q.group == nil {
		return
	}
	switch c.Spec.Name {
	case "replconf":
		q.noteTicket(c)
	case "publish":
		q.notePublish(c)
	}
}

// Hold keeps a unit's output back until a majority has all that it could tell
// of. C is nil for expiry and eviction. Appended says whether the unit added to the stream.
func (q *Mode) Hold(c *engine.Call, appended bool) {
	if q.member == nil || !q.member.Leads() {
		return
	}
	// Background work and DEBUG wait only if they wrote.
	switch {
	case c == nil || c.Spec != nil && c.Spec.Name == "debug":
		if !appended {
			return
		}
	case c.Spec == nil || !revealsData(c.Spec):
		return
	}
	offset := q.member.Hold(appended)
	bytes := q.hub.HoldOutput(&q.gate.Load().Gate, offset)
	if bytes > 0 {
		q.held.add(offset, bytes)
	}
}

// EndBatch adds the barrier that the batch's reads need, and notes the position in the AOF.
func (q *Mode) EndBatch() {
	if q.member == nil {
		return
	}
	q.held.open = false
	if q.member.Leads() {
		q.member.EndBatch()
	}
	q.followAOF()
}

// followAOF runs after each batch, and after each sync of the AOF.
func (q *Mode) followAOF() {
	q.keepJournal()
	// The last held reply may have waited for this master's own disk, and no acknowledgement follows that.
	if q.replicator.FailingOver() {
		q.membership.AdvanceFailover()
	}
}

// OpenGate lets out the replies that a majority has confirmed. It runs without the lock.
func (q *Mode) OpenGate() {
	if g := q.gate.Load(); g.due.Load() > g.Passed() {
		g.Open(g.due.Load())
	}
}
