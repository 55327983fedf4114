package core

import (
	"fmt"
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/quorum"
)

// checkDown decides which instances are down.
func (m *Machine) checkDown(g *group) {
	for _, s := range g.replicas() {
		// Clients read from replicas that are not down, so a foreign one must be.
		changed := m.track(&s.downSince, m.silent(g, s.link) || s.foreign != "")
		if changed {
			m.emitServer(downEvent(s.down()), s, "")
		}
	}
	for _, p := range g.peers {
		changed := m.track(&p.downSince, m.silent(g, p.link))
		if changed {
			m.emit(downEvent(p.down()), g, m.describePeer(p), "")
		}
	}
	changed := m.track(&g.master.downSince, m.masterFailed(g))
	if changed {
		m.emitServer(downEvent(g.master.down()), g.master, "")
		m.refreshInfo(g)
		for _, p := range g.peers {
			p.seesDown, p.question.wanted = false, g.master.down()
		}
	}
	// Before opinions are counted, or a sentinel that was reset would act alone.
	m.reviewRetained(g)
	m.checkObjectivelyDown(g)
	if !g.master.down() && m.unwritable(g) {
		m.reportNoGoodReplica(g, byFailure, time.Time{})
	} else if !g.master.down() && g.master.lostMajority() && m.allInformedSince(g, g.master.faultSince) {
		m.reportNoGoodReplica(g, byFailure, g.master.faultSince)
	}
	wants := g.master.info.WantsHandover && g.master.info.Role == events.Master && g.master.reachable()
	changed = m.track(&g.handoverSince, wants)
	if changed && wants {
		m.emitServer(events.HandoverRequested, g.master, "")
		m.refreshInfo(g)
	}
}

func downEvent(down bool) events.Kind {
	if down {
		return events.SubjectivelyDown
	}
	return events.SubjectivelyUp
}

func (m *Machine) silent(g *group, l *link) bool { return m.elapsed(l.unansweredSince, g.DownAfter) }

func (m *Machine) masterFailed(g *group) bool {
	s := g.master
	// Once it is down, only a good reply brings it back, not an open port.
	stillSilent := s.down() && s.aliveAt.Before(s.downSince) && !s.unansweredSince.IsZero()
	switch {
	case stillSilent, m.silent(g, s.link), g.refusing():
		return true
	case s.pingError == errBehind, s.foreign != "", m.masterCameBackEmpty(g), m.masterSteppedDown(g), m.superseded(g), m.masterInMinority(g):
		return true
	case g.RebootDownAfter > 0 && m.elapsed(s.rebootedAt, g.RebootDownAfter):
		return true
	}
	return m.unwritable(g) && slices.ContainsFunc(g.replicas(), func(r *server) bool { return m.objection(r, byFailure) == "" })
}

func (g *group) refusing() bool {
	s := g.master
	return g.RefusedAfter > 0 && !s.refusedSince.IsZero() && s.refusedAt.Sub(s.refusedSince) >= g.RefusedAfter
}

// masterSteppedDown reports whether the master has called itself a replica for longer than a
// handover, and the news of it, can explain. If it has evidently handed over, and
// nobody has announced that, clients need not wait so long.
func (m *Machine) masterSteppedDown(g *group) bool {
	s := g.master
	if s.info.Role != events.Replica {
		return false
	}
	newMaster := m.sourceOf(s)
	handedOver := newMaster != nil && newMaster != s && s.info.LinkUp && !s.info.HandingOver && s.info.Quorum == nil && !s.infoAt.Before(s.roleSince) &&
		newMaster.trusted() && newMaster.info.History == s.info.History && m.roleRank(newMaster) == successor && m.provenance(newMaster) == proven
	return handedOver && m.elapsed(s.roleSince, announcementTime) || s.informedSince(s.roleSince.Add(g.DownAfter+settleTime))
}

func (m *Machine) unwritable(g *group) bool {
	return g.UnwritableAfter > 0 && m.elapsed(g.master.faultSince, g.UnwritableAfter)
}

// agrees reports whether the peer has lately said that the master is down.
func (m *Machine) agrees(p *peer) bool {
	return p.seesDown && !m.elapsed(p.opinionAt, 5*m.timing.AskPeriod)
}

func (m *Machine) checkObjectivelyDown(g *group) {
	agreeing := 0
	for _, p := range g.peers {
		if m.agrees(p) {
			agreeing++
		}
	}
	changed := m.track(&g.odownSince, quorum.ObjectivelyDown(g.master.down(), agreeing, g.Quorum))
	if !changed {
		return
	}
	if g.odown() {
		// Handovers that have failed say nothing about a failover.
		if g.candidacy.afterHandover {
			g.candidacy = candidacy{}
		}
		m.emitServer(events.ObjectivelyDown, g.master, fmt.Sprintf("#quorum %d/%d", agreeing+1, g.Quorum))
	} else {
		m.emitServer(events.ObjectivelyUp, g.master, "")
		g.objections = ""
	}
}

// staleAfterDownPeriods is how many times down-after a sentinel must be silent
// before it is reported as probably gone.
const staleAfterDownPeriods = 10

// watchVoters warns of sentinels that count as voters but do not vote. It
// never removes one: from here a partition looks the same as a retirement.
func (m *Machine) watchVoters(g *group) {
	usable, voters, needed := g.usableVoters(), len(g.peers)+1, g.election().Needed()
	count := func() string {
		return fmt.Sprintf("#%d of %d sentinels answer and a failover needs %d", usable, voters, needed)
	}
	for _, p := range g.peers {
		stale := m.elapsed(p.downSince, (staleAfterDownPeriods-1)*g.DownAfter)
		if stale && !p.stale {
			m.emit(events.StaleSentinel, g, m.describePeer(p),
				fmt.Sprintf("%s; if this one is gone for good, send SENTINEL FORGET %s %s", count(), g.name, p.id))
		}
		p.stale = stale
	}
	atRisk := usable < voters && usable <= needed
	changed := m.track(&g.atRiskSince, atRisk)
	if changed {
		kind := events.MajoritySafe
		if atRisk {
			kind = events.MajorityAtRisk
		}
		m.emitServer(kind, g.master, count())
	}
}

func (g *group) usableVoters() int {
	usable := 1
	for _, p := range g.peers {
		if !p.down() {
			usable++
		}
	}
	return usable
}

// advance moves the clock. An input that comes well after the deadline means
// that this process was not running, and replies may be waiting unread.
func (m *Machine) advance(now time.Time) {
	late := now.Sub(latest(m.deadline, m.now))
	m.now = latest(m.now, now)
	if m.deadline.IsZero() || late < min(shortestStall, m.timing.TiltTrigger) {
		return
	}
	// Time in which nobody listened is not silence.
	for _, l := range m.links {
		if !l.unansweredSince.IsZero() {
			l.unansweredSince = earliest(l.unansweredSince.Add(late), m.now)
		}
	}
	if late >= m.timing.TiltTrigger {
		m.enterTilt()
	}
}

func (m *Machine) tilted() bool { return !m.tiltSince.IsZero() }

// enterTilt stops the sentinel from acting on what it knew before a long stall.
func (m *Machine) enterTilt() {
	m.tiltSince = m.now
	m.emitText(events.Tilt, nil, "#tilt mode entered")
	for _, l := range m.links {
		l.ping.wanted = true
	}
	for _, g := range m.groups {
		if f := g.failover; f != nil && !f.committed() {
			m.giveUp(g, "this sentinel was stalled")
		}
		m.refreshInfo(g)
		for _, s := range g.servers {
			s.misconfiguredSince = time.Time{}
		}
		for _, p := range g.peers {
			p.seesDown = false
		}
	}
}

// checkTilt ends TILT after one fresh round of PINGs. An instance that does not
// answer is waited for one period.
func (m *Machine) checkTilt() {
	if !m.tilted() {
		return
	}
	if !m.elapsed(m.tiltSince, min(m.timing.PingPeriod, m.timing.TiltPeriod)) {
		for _, l := range m.links {
			if l.probedAt.Before(m.tiltSince) {
				return
			}
		}
	}
	m.tiltSince = time.Time{}
	m.emitText(events.TiltOver, nil, "#tilt mode exited")
	m.stepAll()
}
