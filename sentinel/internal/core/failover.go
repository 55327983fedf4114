package core

import (
	"time"

	"github.com/picket-ha/picket/events"
)

// motive is why a failover happens.
type motive int

const (
	// byFailure replaces a master that is objectively down.
	byFailure motive = iota
	// byPlan replaces a working master, and must lose nothing.
	byPlan
	// byForce promotes a replica without an election or any care for writes.
	byForce
)

type stage int

const (
	electing stage = iota
	selecting
	promoting
	handingOver
	// reconfiguring comes after the switch: clients already use the new master.
	reconfiguring
)

// failover is an attempt that this sentinel leads, or hopes to.
type failover struct {
	motive motive
	epoch  uint64
	stage  stage
	since  time.Time // when the stage began
	// oldMaster is the master that the attempt's events name, to its end.
	oldMaster events.Instance

	target      *server
	targetRunID string
	// acceptedAt is when the order to promote or hand over was acknowledged.
	acceptedAt time.Time
	prompted   bool
	cancelled  bool
	swapped    bool // the master handed over by itself
	progress   map[*server]progress
}

// committed reports whether a server may have acted on the attempt already.
func (f *failover) committed() bool { return f.stage == promoting || f.stage == handingOver }

// watches reports whether the attempt is waiting for a change in s.
func (f *failover) watches(s *server) bool {
	if f.stage == reconfiguring {
		return f.progress[s] == told || f.progress[s] == syncing
	}
	return f.committed() && (s == f.target || f.stage == handingOver && s == s.group.master)
}

func (m *Machine) enter(f *failover, next stage) { f.stage, f.since = next, m.now }

// driveFailover takes the attempt through every stage that is ready.
func (m *Machine) driveFailover(g *group) {
	for f := g.failover; f != nil; f = g.failover {
		before := f.stage
		switch {
		case f.motive == byFailure && f.stage <= selecting && !g.odown():
			m.giveUp(g, "the master is no longer objectively down")
		case m.followWinner(g, f):
		case f.stage == electing:
			m.awaitVotes(g, f)
		case f.stage == selecting:
			m.selectTarget(g, f)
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
	g.candidacy.requestedAt = time.Time{}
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
	if !m.surveyed(g, f.since) {
		return
	}
	planned := f.motive == byPlan && !g.odown()
	if planned && (!g.master.informedSince(f.since) || g.master.info.Role != events.Master) {
		// The master may be dead. If so, the others will soon agree.
		if m.elapsed(f.since, g.DownAfter+g.handoverTimeout()) {
			m.abort(g, events.AbortHandover, "the master does not answer this sentinel, but is not objectively down")
		}
		return
	}
	if f.target = m.choose(g, f.motive, f.since); f.target == nil {
		if planned && !m.elapsed(f.since, settleTime) {
			return // a replica may be just finishing its sync
		}
		g.complaint = ""
		m.complain(g, f.motive, f.since)
		m.backOff(g)
		return
	}
	f.targetRunID = f.target.info.RunID
	m.emitFailover(g, events.SelectedReplica, f.target)
	if !planned {
		m.beginPromotion(g, f)
		return
	}
	m.enter(f, handingOver)
	m.emitFailover(g, events.StateHandover, f.target)
	m.send(g, g.master.link, &g.master.order, Request{Verb: HandOver, Target: f.target.listedAs, Patience: g.handoverTimeout()})
	m.emitFailover(g, events.StateWaitPromotion, f.target)
}

func (m *Machine) beginPromotion(g *group, f *failover) {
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
	if f == nil || r.Request.SentAt.Before(f.since) {
		return
	}
	switch verb := r.Request.Verb; {
	case verb == Follow:
		if !r.arrived() && f.progress[s] == told {
			f.progress[s] = untold
		}
	case r.Result == Rejected && verb == HandOver:
		m.abort(g, events.AbortHandover, r.Error)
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
	f.target.failedToServe = m.now
	m.abort(g, events.AbortReplicaTimeout, reason)
}

// awaitHandover follows the master's own FAILOVER. Master and replica swap
// roles between themselves, so nothing is lost if this sentinel dies meanwhile.
func (m *Machine) awaitHandover(g *group, f *failover) {
	master := g.master
	resumed := !f.acceptedAt.IsZero() && master.informedSince(f.acceptedAt) &&
		master.info.Role == events.Master && !master.info.HandingOver
	switch {
	case resumed:
		// Even if the replica was promoted, it lacks the writes taken since.
		f.target.failedToServe = m.now
		m.abort(g, events.AbortHandover, "the replica did not take over in time; the master carries on")
	case f.promoted() && !f.cancelled && (master.info.Role == events.Replica || !master.reachable()):
		f.swapped = true
		m.complete(g, f)
	case g.odown():
		f.motive = byFailure
		m.enter(f, selecting)
	case m.elapsed(f.since, 2*(g.handoverTimeout()+settleTime)+g.DownAfter):
		m.abort(g, events.AbortHandover, "the master did not report the outcome")
	case !f.cancelled && m.elapsed(f.since, g.handoverTimeout()+settleTime):
		// The master's own timeout does not cover its wait for the replica's answer.
		f.cancelled = true
		m.send(g, master.link, nil, Request{Verb: CancelHandOver})
	case !f.prompted && f.awaitsOnlyAnAck(master):
		f.prompted = true
		m.send(g, f.target.link, nil, Request{Verb: PromptAck})
	}
}

// awaitsOnlyAnAck reports whether the target has all that the paused master has.
// A Redis master learns that from a report that comes once a second, and cannot
// ask for one while it is paused.
func (f *failover) awaitsOnlyAnAck(master *server) bool {
	paused := master.informedSince(f.since) && master.info.HandingOver && master.info.Role == events.Master
	return paused && f.target.info.Role == events.Replica && f.target.info.Offset >= master.info.Offset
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
	f.target.failedToServe = time.Time{}
	m.switchMaster(g, f.target, f.epoch, true)
	g.lineage.extend(f.target.info)
	m.judge(g)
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
// the other sentinels' patience, so that one of them gets its turn.
func (m *Machine) backOff(g *group) {
	c := &g.candidacy
	if m.now.Sub(c.notBefore) > 2*g.FailoverTimeout {
		c.setbacks = 0
	}
	c.notBefore = m.now.Add(doubled(settleTime/2, c.setbacks, 2*g.FailoverTimeout+settleTime))
	c.setbacks++
	g.failover = nil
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
