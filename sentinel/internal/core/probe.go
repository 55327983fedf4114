package core

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
)

// probe sends the routine requests that are due.
func (m *Machine) probe(g *group) {
	period := max(min(m.timing.PingPeriod, g.DownAfter/2), shortestPingPeriod)
	m.pingMaster(g)
	for _, s := range g.replicas() {
		m.pingEvery(g, s.link, m.replicaPingPeriod(s, period))
	}
	for _, s := range g.servers {
		if s.connected() {
			m.probeServer(s)
		}
	}
	for _, p := range g.peers {
		m.pingEvery(g, p.link, period)
		m.sendHello(g, p.link, &p.helloProbe)
	}
}

// replicaPingPeriod lets a working replica's PINGs ride with its hellos when
// down-after is so long that the difference cannot matter.
func (m *Machine) replicaPingPeriod(s *server, usual time.Duration) time.Duration {
	if s.reachable() && s.group.DownAfter >= 10*m.timing.PublishPeriod {
		return max(usual, m.timing.PublishPeriod)
	}
	return usual
}

func (m *Machine) pingMaster(g *group) {
	l := g.master.link
	m.pingEvery(g, l, max(min(m.timing.PingPeriod, g.DownAfter/masterPingsPerDownAfter), shortestPingPeriod))
	// Only a refusal at the end of the period shows that it lasted so long.
	if g.RefusedAfter > 0 && !l.refusedSince.IsZero() && !g.refusing() && m.due(l, &l.ping, l.refusedSince.Add(g.RefusedAfter)) {
		m.send(g, l, &l.ping, Request{Verb: Ping})
	}
}

func (m *Machine) pingEvery(g *group, l *link, period time.Duration) {
	if m.due(l, &l.ping, m.nextPeriod(l.ping.sentAt, period)) {
		m.send(g, l, &l.ping, Request{Verb: Ping})
	}
	if l.id == 0 || l.ping.inFlight(l) {
		m.track(&l.unansweredSince, true)
		// Keep ticking while waiting: a late tick is how a stall is noticed.
		m.reached(m.nextPeriod(m.now, period))
	}
}

func (m *Machine) probeServer(s *server) {
	g := s.group
	if m.due(s.link, &s.infoProbe, m.nextInfo(s)) {
		m.send(g, s.link, &s.infoProbe, Request{Verb: FetchInfo})
	}
	if s.foreign == "" && !s.repliedAt.IsZero() {
		m.checkRights(s)
	}
	m.sendHelloToServer(s)
}

// sendHelloToServer takes care over a server that has paused writes. That holds PUBLISH
// too, and with it every PING, INFO and order that follows on the connection.
func (m *Machine) sendHelloToServer(s *server) {
	g, hello := s.group, &s.helloProbe
	urgent := g.failover != nil || g.request.pending()
	if hello.inFlight(s.link) {
		wait := min(helloTimeout, g.DownAfter/4) + 4*s.roundTrip
		// An idle sentinel sets no timer for this: its next PING is soon enough.
		if m.now.Sub(hello.sentAt) >= wait || urgent && m.elapsed(hello.sentAt, wait) {
			m.abandonHello(s)
		}
		return
	}
	lately := !s.helloHeldAt.IsZero() && m.now.Sub(s.helloHeldAt) < m.helloLifetime()
	if s.trusted() && !lately && (s != g.master || !g.request.pending() && !m.handoverPossible(g)) {
		m.sendHello(g, s.link, hello)
	}
}

// abandonHello opens a new connection, and leaves the server without hellos for a while.
func (m *Machine) abandonHello(s *server) {
	if s.order.inFlight(s.link) {
		// The order may yet be carried out, or never, like one whose reply is lost.
		m.orderAnswered(s, Reply{Request: s.lastOrder, Result: Lost})
	}
	s.helloHeldAt = m.now
	m.close(s.link)
	m.open(s.link)
	m.send(s.group, s.link, &s.ping, Request{Verb: Ping})
	m.send(s.group, s.link, &s.infoProbe, Request{Verb: FetchInfo})
}

func (m *Machine) checkRights(s *server) {
	period := rightsPeriod
	if !s.rightsKnown || len(s.missingRights) > 0 {
		period = m.timing.InfoPeriod
	}
	if m.due(s.link, &s.rightsProbe, m.nextPeriod(s.rightsProbe.sentAt, period)) {
		m.send(s.group, s.link, &s.rightsProbe, Request{Verb: CheckRights})
	}
}

func (m *Machine) nextInfo(s *server) time.Time {
	g, period, last := s.group, m.timing.InfoPeriod, s.infoProbe.sentAt
	if g.master.down() || g.failover != nil || g.request.pending() || m.troubled(s) {
		period = min(period, troubledInfoPeriod)
	}
	if f := g.failover; f != nil && f.watches(s) {
		return m.nextPoll(last, latest(f.since, f.hintedAt), urgentPoll, min(period, alertPoll))
	}
	return m.nextPoll(last, g.changedAt, alertPoll, period)
}

func (m *Machine) troubled(s *server) bool {
	g := s.group
	if s.foreign != "" {
		return false
	}
	if s == g.master {
		// In quorum mode it can be replaced with no sentinel's help.
		return s.info.Role != events.Master || g.UnwritableAfter > 0 || s.info.Quorum != nil
	}
	return !s.info.LinkUp || !s.misconfiguredSince.IsZero() || !g.master.faultSince.IsZero()
}

func (m *Machine) serverReplied(s *server, r Reply) {
	switch r.Request.Verb {
	case Ping:
		m.pinged(s, r)
	case FetchInfo:
		s.infoProbe.on = 0
		m.informed(s, r)
	case SayHello:
		s.helloProbe.on = 0
	case CheckRights:
		s.rightsProbe.on = 0
		m.rightsChecked(s, r)
	case Promote, Follow, HandOver:
		s.order.on, s.infoProbe.wanted = 0, true
		s.roleUnsaved = s.roleUnsaved && (r.Request.Verb == HandOver || !r.arrived())
		if r.Result == Rejected {
			m.emitServer(events.CommandRefused, s, "#"+r.Error)
		}
		m.orderAnswered(s, r)
	}
}

func (m *Machine) pinged(s *server, r Reply) {
	switch {
	case r.Result == Answered:
		s.rebootedAt, s.scriptKilled = time.Time{}, false
		if s.info.Role == events.Master && s.trusted() {
			s.servedAt = m.now
		}
	case s.pingError == errBusy && s.down() && !s.scriptKilled:
		s.scriptKilled = true
		m.send(s.group, s.link, nil, Request{Verb: KillScript})
	}
	m.noteFault(s)
}

func (m *Machine) informed(s *server, r Reply) {
	g := s.group
	if r.Result != Answered || r.Info.Role == "" {
		s.infoProbe.wanted = s.infoProbe.wanted || !r.arrived()
		return
	}
	old, info := s.info, r.Info
	s.info, s.infoAskedAt, s.infoAt = info, r.Request.SentAt, m.now
	if old.RunID != "" && old.RunID != info.RunID {
		m.emitServer(events.Reboot, s, "")
		s.rightsProbe.wanted, s.misconfiguredSince, s.restartSeenAt = true, time.Time{}, m.now
		s.deposed = s.deposed || s.formerMaster && info.Role == events.Master
		s.restartedAsMaster = old.Role == events.Replica || s.restartedAsMaster || s.deposed
		if s.pingError != "" || info.Loading {
			s.rebootedAt = m.now
		}
		m.refreshInfo(g)
	}
	m.placeRestarted(s)
	if info.Role != old.Role && s.addr.Named() && !m.options.AnnounceHostnames {
		m.Touch() // Its role decides how it is saved.
	}
	if info.Role != m.reportedRole(s, old) {
		m.roleChanged(s)
	}
	if old.Role != "" && info.Quorum != nil && (info.Quorum.terms() != old.Quorum.terms() || info.Role != old.Role) {
		m.refreshInfo(g)
	}
	if info.Role == events.Replica {
		s.priority = info.Priority
	}
	if old.Master != info.Master {
		s.misconfiguredSince, s.source = time.Time{}, source{since: m.now}
	}
	if s.faultSince.IsZero() {
		s.faultOffset = old.Offset
	}
	faultChanged := m.noteFault(s)
	if faultChanged && !info.Loading {
		s.faultOffset = info.Offset
	}
	m.noteSources(g)
	m.checkMembership(s)
	if s == g.master {
		m.learnReplicas(g)
		m.noteSources(g)
	} else if s.trusted() {
		m.learnFollowers(s)
	}
	m.dropAlias(s)
}

// reportedRole is the role in info, or the expected one if there is none yet.
func (m *Machine) reportedRole(s *server, info *Info) events.Role {
	switch {
	case info.Role != "":
		return info.Role
	case s == s.group.master:
		return events.Master
	default:
		return events.Replica
	}
}

func (m *Machine) roleChanged(s *server) {
	s.roleSince = m.now
	if s == s.group.master {
		m.refreshInfo(s.group)
	}
	kind := events.RoleUnexpected
	if (s.info.Role == events.Master) == (s == s.group.master) {
		kind = events.RoleAsExpected
	}
	m.emitServer(kind, s, fmt.Sprintf("new reported role is %s", s.info.Role))
}

// noteFault tracks whether the server can take writes, and reports a change.
func (m *Machine) noteFault(s *server) bool {
	changed := m.track(&s.faultSince, s.loading() || s.info.AOFFailing || s.pingError == errDiskFault || s.lostMajority())
	if changed && s == s.group.master {
		s.group.objections = ""
		m.refreshInfo(s.group)
	}
	return changed
}

// loading goes by whichever of PING and INFO answered last.
func (s *server) loading() bool {
	if s.infoAt.After(s.repliedAt) {
		return s.info.Loading
	}
	return s.pingError == errLoading
}

func (m *Machine) learnReplicas(g *group) {
	switch info := g.master.info; {
	case g.master.foreign != "":
	case info.Role == events.Master:
		for _, addr := range info.Replicas {
			if s := m.learnServer(g, addr); s != nil {
				s.listedAs = addr
			}
		}
	case g.master.inQuorumMembers() && info.LinkUp:
		// A member syncs only from the winner of a term, or from newer data.
		m.learnServer(g, info.Master)
	case len(g.replicas()) == 0 && len(g.histories) == 0 && (info.LinkUp || info.Master.Port != 0 && !info.Master.loopback()):
		// The config is from before a failover. Promoting the one server that it
		// names would leave the group with two masters. One that is only parked as
		// its own replica leads nowhere.
		m.learnServer(g, info.Master)
	}
}

// learnFollowers adds the replicas of a member that takes itself for the master, or
// has just been demoted, since nothing else would lead to them. Those of any other
// replica are a chain that somebody meant to build.
func (m *Machine) learnFollowers(s *server) {
	lately := !s.demotedAt.IsZero() && m.now.Sub(s.demotedAt) < max(s.group.FailoverTimeout, time.Minute)
	if s.info.Role != events.Master && !lately {
		return
	}
	for _, addr := range s.info.Replicas {
		m.learnServer(s.group, addr)
	}
}

// learnServer returns the server at an address, which it adds if it can.
func (m *Machine) learnServer(g *group, addr Addr) *server {
	s := m.findServer(g, addr)
	if s != nil && m.addressTaken(s.addr, addr) {
		m.evictDeadName(s.addr)
		s = nil
	}
	if s == nil {
		if len(g.replicas()) == MaxReplicas || !m.usable(addr) {
			return nil
		}
		s = m.addServer(g, addr)
		m.emitServer(events.ReplicaFound, s, "")
	}
	m.preferName(s, addr)
	return s
}

func (m *Machine) rightsChecked(s *server, r Reply) {
	s.rightsKnown = r.Result == Answered
	if !s.rightsKnown || slices.Equal(r.Missing, s.missingRights) {
		return
	}
	s.missingRights = r.Missing
	if len(r.Missing) == 0 {
		m.emitServer(events.MissingRightsOver, s, "")
	} else {
		m.emitServer(events.MissingRights, s, "#the server refuses this sentinel: "+strings.Join(r.Missing, " "))
	}
}
