package host

import (
	"slices"
	"sync/atomic"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/net/transport"
)

// maxHeld bounds the replies and the stream that wait for a majority. Beyond
// it, data commands wait to be run.
const maxHeld = 64 << 20

const (
	errNoMajority resp.Error = "NOREPLICAS This master cannot reach a majority of its quorum-members."
	errOutdated   resp.Error = "MASTERDOWN This member has yet to catch up with a master of its quorum group."
	errDeposed    resp.Error = "MASTERDOWN This member has stepped down since the connection was made."
	errReadOnly   resp.Error = "READONLY You can't write against a read only replica."
)

// gate holds replies back. It is told how far to open under the lock, and opens after.
type gate struct {
	transport.Gate
	due atomic.Int64
}

// held counts what waits at the gate.
type held struct {
	total   batch
	batches []batch
	// open is set while the last batch may grow.
	open      bool
	released  int64
	throttles bool
}

type batch struct{ offset, replies, bytes int64 }

func (h *held) add(offset int64, bytes int) {
	if !h.open || len(h.batches) == 0 {
		h.batches, h.open = append(h.batches, batch{}), true
	}
	last := &h.batches[len(h.batches)-1]
	*last = batch{max(last.offset, offset), last.replies + 1, last.bytes + int64(bytes)}
	h.total.replies++
	h.total.bytes += int64(bytes)
}

func (h *held) remove(offset int64) {
	done := 0
	for ; done < len(h.batches) && h.batches[done].offset <= offset; done++ {
		h.total.replies -= h.batches[done].replies
		h.total.bytes -= h.batches[done].bytes
	}
	h.batches, h.released = slices.Delete(h.batches, 0, done), offset
}

// usesData reports whether a command may read or change keys or functions.
func usesData(spec *command.Spec, flags command.Flags) bool {
	if flags&(command.Write|command.ReadOnly) != 0 {
		return true
	}
	return spec.Categories&command.CatScripting != 0 && (spec.Parent == nil || spec.Name == "function|list" || spec.Name == "function|dump")
}

// revealsData takes in every EXEC, since even an empty one tells of watched keys.
func revealsData(spec *command.Spec) bool { return usesData(spec, spec.Flags) || spec.Name == "exec" }

func (q *Mode) guard(c *engine.Call, spec *command.Spec, flags command.Flags) error {
	m := q.member
	switch {
	case m == nil || q.engine.Loading:
	case m.Leads():
		return q.guardMaster(c, spec, revealsData(spec) || flags&command.Write != 0)
	case flags&command.Write != 0:
		return errReadOnly
	case q.overseers[c.Client].spared && usesData(spec, flags):
		c.CloseAfterReply()
		return errDeposed
	case m.Outdated() && usesData(spec, flags):
		return errOutdated
	}
	return nil
}

func (q *Mode) guardMaster(c *engine.Call, spec *command.Spec, waits bool) error {
	switch h := &q.held; {
	case q.member.MajorityLost() && (waits || spec.Name == "ping"):
		return errNoMajority
	case spec.Name == "ping" && c.CanBlock() && q.member.Stalled():
		// As on Redis, the sentinels' down-after decides how long a disk may hang.
		h.throttles = true
		return session.ErrPostponed
	case c.Kind != session.Normal || !waits:
	case q.replicator.FailingOver():
		// Each read's barrier would leave the target behind again.
		return session.ErrPostponed
	case h.total.bytes+q.replicator.History().Offset-h.released > maxHeld:
		h.throttles = true
		return session.ErrPostponed
	}
	return nil
}

// hold follows a unit: a client's, or with a nil c one of expiry or eviction.
func (q *Mode) hold(c *engine.Call, appended bool) {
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
	if bytes := q.hub.HoldOutput(&q.gate.Load().Gate, offset); bytes > 0 {
		q.held.add(offset, bytes)
	}
}

func (q *Mode) release(offset int64) {
	q.gate.Load().due.Store(offset)
	q.held.remove(offset)
	if q.held.throttles {
		q.held.throttles = false
		q.hub.RetryPostponed()
	}
}

// openGate runs without the lock.
func (q *Mode) openGate() {
	if g := q.gate.Load(); g.due.Load() > g.Passed() {
		g.Open(g.due.Load())
	}
}
