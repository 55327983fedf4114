package core

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/quorum"
)

// reconcile makes every server follow the master, however it came not to. The
// danger is that this sentinel is the one that is out of date, so it acts only
// while its master is evidently well, and only after newer hellos had time to come.
func (m *Machine) reconcile(g *group) {
	if g.failover != nil {
		return
	}
	for _, s := range slices.Backward(g.replicas()) {
		m.dropHalfOpenLink(s)
		// One that answers PING with an error is down, but can still be told.
		misconfigured := s.connected() && !s.loading() && s.foreign == "" && s.informedSince(g.switchedAt) &&
			(!m.followsMaster(s) || s.roleUnsaved)
		// A member finds the master by itself, and may know better who that is.
		misconfigured = misconfigured && (!s.inQuorumMembers() || s.info.RunID == g.master.info.RunID)
		changed := m.track(&s.misconfiguredSince, misconfigured)
		if changed && misconfigured {
			g.master.infoProbe.wanted = true
		}
		if misconfigured {
			m.correct(s)
		} else if s.informedSince(g.switchedAt) && m.followsMaster(s) {
			s.deposed = false
		}
	}
}

func (m *Machine) correct(s *server) {
	g := s.group
	if g.master.down() || s.order.inFlight(s.link) || !m.promisesSaved(g) {
		return
	}
	ready := m.correctionTime(s)
	if !m.reached(ready) || !m.confirm(s, ready) || !m.confirm(g.master, ready) || g.master.info.Role != events.Master {
		return
	}
	if s.info.RunID == g.master.info.RunID {
		// This is the master under another address.
		m.emitServer(events.Duplicate, s, "")
		m.removeReplica(s)
		return
	}
	kind := events.ConvertToReplica
	if s.info.Role == events.Replica {
		if m.syncsInProgress(g) >= g.ParallelSyncs && !m.elapsed(s.misconfiguredSince, g.FailoverTimeout) {
			return
		}
		kind = events.FixReplicaConfig
	}
	if kind == events.ConvertToReplica {
		s.demotedAt = m.now
		m.learnFollowers(s)
	}
	m.emitServer(kind, s, "")
	m.follow(s)
}

// correctionTime returns the earliest time at which s may be told to follow.
func (m *Machine) correctionTime(s *server) time.Time {
	g := s.group
	since, wait := s.misconfiguredSince, 4*m.timing.PublishPeriod
	switch {
	case m.followsMaster(s) && m.configConfirmed(g):
		wait = 0
	case s.info.Role == events.Replica && m.sourceOf(s) == nil:
		wait = g.FailoverTimeout
	case s.info.Role == events.Replica:
		wait = min(wait, g.FailoverTimeout)
	case !s.deposed || !m.configConfirmed(g):
	case s.member():
		// Every write that a former master takes is lost.
		wait = 0
	default:
		// It came back without its data, or it is another group's. If so, one
		// round of hellos will show that. The server holds writes a little longer.
		wait = m.timing.PublishPeriod * 9 / 8
	}
	if g.roundOpen() {
		since = latest(since, g.round.since)
	}
	return latest(since.Add(wait), s.order.sentAt.Add(settleTime))
}

// configConfirmed reports whether a majority has lately announced the same
// configuration, with no election since.
func (m *Machine) configConfirmed(g *group) bool {
	agreeing := 1
	for _, p := range g.peers {
		if p.configEpoch == g.configEpoch && m.now.Sub(p.helloAt) < m.helloLifetime() {
			agreeing++
		}
	}
	return !g.roundOpen() && agreeing >= quorum.Majority(len(g.peers)+1)
}

// confirm reports whether s has described itself since t and lately, and asks
// it to if not.
func (m *Machine) confirm(s *server, t time.Time) bool {
	t = latest(t, m.now.Add(-s.group.DownAfter-2*troubledInfoPeriod))
	if s.checked && s.informedSince(t) {
		return true
	}
	if s.infoProbe.sentAt.Before(t) {
		s.infoProbe.wanted = true
	}
	return false
}

func (m *Machine) syncsInProgress(g *group) int {
	count := 0
	for _, s := range g.replicas() {
		justTold := s.order.inFlight(s.link) || !s.informedSince(s.order.sentAt)
		if s.reachable() && (justTold || m.followsMaster(s) && !s.info.LinkUp) {
			count++
		}
	}
	return count
}
