package core

import (
	"time"

	"github.com/picket-ha/picket/events"
)

// trigger is why a failover happens.
type trigger int

const (
	// byFailure replaces a master that is objectively down.
	byFailure trigger = iota
	// byPlan replaces a working master, and must lose nothing.
	byPlan
	// byForce promotes a replica without an election or any care for writes.
	byForce
)

type stage int

const (
	electing stage = iota
	selecting
	catchingUp
	promoting
	handingOver
	// reconfiguring comes after the switch: clients already use the new master.
	reconfiguring
)

// failover is an attempt that this sentinel leads, or hopes to.
type failover struct {
	trigger trigger
	epoch   uint64
	stage   stage
	since   time.Time // when the stage began
	// oldMaster is the master that the attempt's events name, to its end.
	oldMaster events.Instance

	target      *server
	targetRunID string
	// acceptedAt is when the order to promote or hand over was acknowledged.
	acceptedAt time.Time
	progress   map[*server]progress
	catchUp
	handover
}

// committed reports whether a server may have acted on the attempt already.
func (f *failover) committed() bool { return f.stage == promoting || f.stage == handingOver }

// watches reports whether the attempt is waiting for a change in s.
func (f *failover) watches(s *server) bool {
	if f.stage == reconfiguring {
		return f.progress[s] == told || f.progress[s] == syncing
	}
	return f.stage > selecting && (s == f.target || f.stage == handingOver && s == s.group.master)
}

func (m *Machine) enter(f *failover, next stage) { f.stage, f.since = next, m.now }

// driveFailover takes the attempt through every stage that is ready.
func (m *Machine) driveFailover(g *group) {
	for f := g.failover; f != nil; f = g.failover {
		before := f.stage
		switch {
		case f.trigger == byFailure && f.stage <= catchingUp && !g.odown():
			m.giveUp(g, "the master is no longer objectively down")
		case m.mayFollowWinner(g, f):
			m.followWinner(g, f)
		case f.stage == electing:
			m.awaitVotes(g, f)
		case f.stage == selecting:
			m.selectTarget(g, f)
		case f.stage == catchingUp:
			m.awaitCatchUp(g, f)
		case f.stage == promoting:
			m.awaitPromotion(g, f)
		case f.stage == handingOver:
			m.awaitHandover(g, f)
		default:
			m.reconfigure(g, f)
		}
		if g.failover == f && f.stage == before || m.out.Crash {
			return
		}
	}
}

func (m *Machine) elected(g *group, f *failover) {
	g.request.seekingSince = time.Time{}
	m.emitServer(events.ElectedLeader, g.master, "")
	m.out.Crash = m.out.Crash || m.crashAt&CrashAfterElection != 0
	m.enter(f, selecting)
	m.emitServer(events.StateSelectReplica, g.master, "")
}

func (m *Machine) selectTarget(g *group, f *failover) {
	if g.round.epoch > f.epoch {
		m.giveUp(g, "a later election has begun")
		return
	}
	if !m.allInformedSince(g, f.since) {
		return
	}
	why := f.trigger
	if why == byPlan {
		why = m.requestTrigger(g, f.since)
	}
	// Only an operator can have a master passed over that others may still see at work.
	passedOver := why != f.trigger && !g.odown()
	if passedOver && !g.request.accepted {
		m.abort(g, events.AbortHandover, "the master does not answer this sentinel, but is not objectively down")
		return
	}
	f.target = m.choose(g, why, f.since)
	if f.target == nil {
		if why == byPlan && !m.elapsed(f.since, settleTime) {
			return // a replica may be just finishing its sync
		}
		g.objections = ""
		m.reportNoGoodReplica(g, why, f.since)
		m.backOff(g)
		return
	}
	if passedOver {
		m.emitServer(events.Fallback, g.master, "#promoting without a pause in writes: the master is not at work")
	}
	f.targetRunID = f.target.info.RunID
	m.emitFailover(g, events.SelectedReplica, f.target)
	switch donor := m.donorFor(f.target, f.since); {
	case why == byPlan && g.request.refusals < handoverAttempts:
		m.beginHandover(g, f)
	case why == byFailure && donor != nil:
		m.beginCatchUp(g, f, donor)
	default:
		m.beginPromotion(g, f)
	}
}

func (m *Machine) beginPromotion(g *group, f *failover) {
	if s := f.target; s.info.Quorum == nil && m.provenance(s) == blank && !m.dataGivenUp(g, f.trigger) {
		m.failPromotion(g, f, "it holds no data, and could not copy any")
		return
	}
	m.enter(f, promoting)
	f.acceptedAt = time.Time{}
	m.emitFailover(g, events.StateSendPromotion, f.target)
	m.command(f.target, Request{Verb: Promote})
	f.target.infoProbe.wanted = true // in the same round trip
	m.emitFailover(g, events.StateWaitPromotion, f.target)
}

// command changes a server's role. One that is stuck in a handover accepts no
// such order until that is cancelled.
func (m *Machine) command(s *server, r Request) {
	if s.info.HandingOver {
		m.send(s.group, s.link, nil, Request{Verb: CancelHandOver})
	}
	m.send(s.group, s.link, &s.order, r)
}

func (m *Machine) orderAnswered(s *server, r Reply) {
	g, f := s.group, s.group.failover
	if f == nil || f.stage <= selecting || r.Request.SentAt.Before(f.since) {
		return
	}
	switch verb := r.Request.Verb; {
	case f.stage == catchingUp:
		f.refused = f.refused || r.Result != Answered
	case verb == Follow:
		if !r.arrived() && f.progress[s] == told {
			f.progress[s] = untold
		}
	case r.Result == Rejected && verb == HandOver:
		m.failHandover(g, f, r.Error)
	case r.Result == Rejected:
		m.failPromotion(g, f, "")
	case r.Result == Answered, verb == HandOver:
		// A handover that may have been lost is not repeated; INFO will tell.
		f.acceptedAt = m.now
	}
}

// promoted reports whether the chosen process has become a master. The order's
// reply does not show that: a takeover may finish later, or fail.
func (f *failover) promoted() bool {
	s := f.target
	return s.informedSince(f.since) && s.info.Role == events.Master && s.info.RunID == f.targetRunID
}

func (m *Machine) awaitPromotion(g *group, f *failover) {
	s := f.target
	switch {
	case f.promoted():
		m.complete(g, f)
	case m.silent(g, s.link) || s.info.RunID != f.targetRunID || m.elapsed(f.since, g.FailoverTimeout):
		m.failPromotion(g, f, "")
	case m.takeoverFailure(f) != "":
		m.failPromotion(g, f, m.takeoverFailure(f))
	case f.acceptedAt.IsZero() && !s.order.inFlight(s.link) && s.trusted() && s.informedSince(s.order.sentAt):
		if g.round.epoch > f.epoch {
			m.giveUp(g, "a later election has begun")
		} else if m.elapsed(s.order.sentAt, urgentPoll) {
			m.command(s, Request{Verb: Promote})
		}
	}
}

func (m *Machine) failPromotion(g *group, f *failover, reason string) {
	f.target.promotionFailedAt = m.now
	m.abort(g, events.AbortReplicaTimeout, reason)
}

// complete announces the new master. Clients are not made to wait while the
// other replicas are moved to it.
func (m *Machine) complete(g *group, f *failover) {
	m.send(g, f.target.link, nil, Request{Verb: SaveRole})
	m.emitFailover(g, events.PromotedReplica, f.target)
	if m.crashAt&CrashAfterPromotion != 0 {
		m.out.Crash = true
		return
	}
	m.emit(events.StateReconfigure, g, f.oldMaster, "")
	m.enter(f, reconfiguring)
	f.progress = map[*server]progress{}
	f.target.promotionFailedAt = time.Time{}
	if f.donorPromoted {
		f.donor.deposed = true
	}
	m.switchMaster(g, f.target, f.epoch, true)
	g.histories.extend(f.target.info)
	m.checkDown(g)
}

// abort ends an attempt that was won but failed.
func (m *Machine) abort(g *group, kind events.Kind, reason string) {
	if reason != "" {
		reason = "#" + reason
	}
	m.emitServer(kind, g.master, reason)
	m.backOff(g)
}

// backOff ends the attempt and delays the next. In the end the delay outlasts
// the other sentinels' wait for a leader, so that one of them gets its turn.
func (m *Machine) backOff(g *group) {
	c := &g.candidacy
	if m.now.Sub(c.notBefore) > 2*g.FailoverTimeout {
		c.failures = 0
	}
	c.notBefore = m.now.Add(doubled(settleTime/2, c.failures, 2*g.FailoverTimeout+settleTime))
	c.failures++
	c.afterHandover = !g.odown()
	g.failover, g.request.seekingSince = nil, time.Time{}
	m.reached(c.notBefore)
}

// giveUp ends an attempt that events have overtaken.
func (m *Machine) giveUp(g *group, reason string) {
	switch g.failover.stage {
	case electing:
		m.emitServer(events.AbortNotElected, g.master, "")
	case reconfiguring:
		m.endFailover(g)
	default:
		m.emitServer(events.AbortInterrupted, g.master, "#"+reason)
	}
	g.failover = nil
}

func (m *Machine) emitFailover(g *group, kind events.Kind, s *server) {
	m.publish(g, events.Event{Kind: kind, Master: g.failover.oldMaster, Subject: m.describeReplica(s)})
}
