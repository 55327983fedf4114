package core

import (
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
)

// A handover is the master's own FAILOVER. Master and replica swap roles between
// themselves, so nothing is lost, even if this sentinel dies meanwhile.

// handover is how far that has come.
type handover struct {
	prompted    bool
	cancelledAt time.Time
	// hintedAt is the master's last hint. One that first waits for its job workers
	// gives one as it pauses writes.
	hintedAt time.Time
	// caughtUp is set once the replica is known to have had all of the data.
	caughtUp bool
	swapped  bool
}

func (m *Machine) beginHandover(g *group, f *failover) {
	m.enter(f, handingOver)
	m.emitFailover(g, events.StateHandover, f.target)
	m.send(g, g.master.link, &g.master.order, Request{
		Verb: HandOver, Target: f.target.listedAs, HandOverTimeout: g.handoverTimeout(),
		// Redis answers them with an error as it steps down, on which job workers exit.
		CloseClients: g.master.info.HasBlockedClients && !g.master.info.Picket,
	})
	m.emitFailover(g, events.StateWaitPromotion, f.target)
}

func (m *Machine) awaitHandover(g *group, f *failover) {
	master := g.master
	steppedDown := master.info.Role == events.Replica && master.informedSince(latest(f.since, f.cancelledAt))
	f.caughtUp = f.caughtUp || steppedDown || f.awaitsOnlyAnAck(master)
	resumed := !f.acceptedAt.IsZero() && master.informedSince(f.acceptedAt) &&
		master.info.Role == events.Master && !master.info.HandingOver
	cancelled := !f.cancelledAt.IsZero()
	switch {
	// Even if the replica was promoted, it lacks the writes taken since.
	case resumed && (f.caughtUp || master.infoAskedAt.Sub(f.since) < g.handoverTimeout()):
		m.failHandover(g, f, "the replica did not take over; the master carries on")
	case resumed:
		f.target.promotionFailedAt = m.now
		if g.request.accepted {
			g.request.requiredOffsets[f.target] = master.info.Offset
		}
		m.abort(g, events.AbortHandover, "the replica did not catch up in time; the master carries on")
	case f.promoted() && (steppedDown || !cancelled && !master.reachable()):
		f.swapped, master.roleUnsaved = true, true
		m.complete(g, f)
	case g.odown():
		f.trigger = byFailure
		m.enter(f, selecting)
	case g.request.accepted && !master.connected(), m.elapsed(f.since, 2*(g.handoverTimeout()+settleTime)):
		m.abort(g, events.AbortHandover, "the master did not report the outcome")
	case !cancelled && m.handoverStuck(g, f, steppedDown):
		f.cancelledAt = m.now
		m.send(g, master.link, nil, Request{Verb: CancelHandOver})
	case !f.prompted && f.awaitsOnlyAnAck(master):
		f.prompted = true
		m.send(g, f.target.link, nil, Request{Verb: PromptAck})
	}
}

// handoverStuck covers what the master's own timeout does not: its wait for the
// answer of a replica that it cannot reach, or cannot log in to.
func (m *Machine) handoverStuck(g *group, f *failover, steppedDown bool) bool {
	offering := steppedDown && g.master.info.HandingOver
	return offering && m.elapsed(g.master.roleSince, settleTime) || m.elapsed(f.since, g.handoverTimeout()+settleTime)
}

// awaitsOnlyAnAck reports whether the target has all that the paused master has.
// A Redis master learns that from a report that comes once a second, and cannot
// ask for one while it is paused.
func (f *failover) awaitsOnlyAnAck(master *server) bool {
	paused := master.informedSince(f.since) && master.info.HandingOver && master.info.Role == events.Master
	return paused && f.target.info.Role == events.Replica && f.target.info.Offset >= master.info.Offset
}

// failHandover takes a failure of the means, not of the replica's data. An
// operator's request is tried once more, unless that is hopeless, and then goes on
// without the master.
func (m *Machine) failHandover(g *group, f *failover, reason string) {
	r := &g.request
	if r.accepted {
		r.refusals++
		if strings.HasPrefix(reason, "NOPERM") || strings.HasPrefix(reason, "ERR unknown") {
			r.refusals = handoverAttempts
		}
	}
	if r.refusals < handoverAttempts {
		m.abort(g, events.AbortHandover, reason)
		return
	}
	m.emitServer(events.Fallback, g.master, "#promoting without a pause in writes: "+reason)
	m.enter(f, selecting)
}
