package core

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
)

// staleLinkDownPeriods is how many times down-after a replica may have been cut
// off from a working master and still be promoted.
const staleLinkDownPeriods = 10

// blankWaitTimeouts is how many times failover-timeout a group that is known to have
// had data waits for it, before a server without any is promoted.
const blankWaitTimeouts = 10

// allInformedSince reports whether every server that is worth waiting for has described
// itself since the given time. A choice made on older offsets could pass over
// the most advanced replica.
func (m *Machine) allInformedSince(g *group, since time.Time) bool {
	complete := true
	for _, s := range g.servers {
		if !m.answers(s) || s.informedSince(since) {
			continue
		}
		switch {
		case s.infoProbe.inFlight(s.link):
			complete = m.elapsed(s.infoProbe.sentAt, min(g.DownAfter, settleTime)) && complete
		case s.infoProbe.sentAt.Before(since) || s.infoProbe.wanted:
			s.infoProbe.wanted, complete = true, false
		}
	}
	return complete
}

// answers differs from reachable for a master, which can be down for what it says.
func (m *Machine) answers(s *server) bool { return s.connected() && !m.silent(s.group, s.link) }

// contenders are the replicas, and the master itself if it has turned into one.
func (g *group) contenders() []*server {
	if g.master.info.Role == events.Replica {
		return g.servers
	}
	return g.replicas()
}

// choose returns the best server to promote among those that have described
// themselves since the given time, or nil.
func (m *Machine) choose(g *group, why trigger, since time.Time) *server {
	var best *server
	for _, s := range g.contenders() {
		if s.informedSince(since) && m.objection(s, why) == "" && (best == nil || m.compare(s, best) < 0) {
			best = s
		}
	}
	return best
}

// compare orders eligible servers, best first. Redis's order is priority, offset
// and run ID; the rest keeps offsets of different histories from being compared.
func (m *Machine) compare(a, b *server) int {
	if a.inQuorumMembers() && b.inQuorumMembers() {
		return compareQuorumMembers(a, b)
	}
	behind := func(s *server) int {
		if s.info.History == s.group.histories.current() {
			return 0
		}
		return 1
	}
	return cmp.Or(
		a.promotionFailedAt.Compare(b.promotionFailedAt),
		cmp.Compare(m.provenance(a), m.provenance(b)),
		cmp.Compare(m.roleRank(a), m.roleRank(b)),
		cmp.Compare(a.priority, b.priority),
		cmp.Compare(behind(a), behind(b)),
		cmp.Compare(b.info.Offset, a.info.Offset),
		cmp.Compare(a.info.RunID, b.info.RunID),
	)
}

// provenance ranks a server by what is known of its data.
type provenance int

const (
	// proven data comes from the group's stream.
	proven provenance = iota
	// unproven data came from elsewhere, or from a file that records no position.
	unproven
	// empty is a copy of some master that had no data.
	empty
	// blank is no data and no history.
	blank
)

func (m *Machine) provenance(s *server) provenance {
	histories := s.group.histories
	switch {
	case histories.includes(s.info), len(histories) == 0 && s.info.HasKeys && m.hasHistory(s):
		return proven
	case s.info.HasKeys:
		return unproven
	case m.hasHistory(s):
		return empty
	default:
		return blank
	}
}

// roleRank ranks a server by its place in the group.
type roleRank int

const (
	// successor has already been promoted, by a leader that did not live to say
	// so or by an operator. It may hold writes that no other server has.
	successor roleRank = iota
	follower
	// stray calls itself a master but does not continue the group's data.
	stray
)

func (m *Machine) roleRank(s *server) roleRank {
	g := s.group
	if s.info.Role != events.Master || s.restartedAsMaster {
		return follower
	}
	if s.info.PreviousHistory != "" && s.info.PreviousHistory == g.histories.current() {
		return successor
	}
	for _, other := range g.servers {
		if other == s || !m.answers(other) || other.info.Role != events.Replica {
			continue
		}
		// A sentinel that starts from an old config names a server that has since been demoted.
		demoted := other == g.master && g.configEpoch == 0 && s.info.HasKeys
		follows := (other.info.LinkUp || demoted) && m.sourceOf(other) == s
		if follows && !s.deposed || m.followsMaster(other) && other.info.History == s.info.PreviousHistory {
			return successor
		}
	}
	return stray
}

const overrideAdvice = "; SENTINEL FAILOVER with FORCE overrides this"

// objection says why a server must not be promoted, or nothing if it may.
func (m *Machine) objection(s *server, why trigger) string {
	switch {
	case s.foreign != "":
		return "it belongs to another group"
	case !m.answers(s) || s.info.Role == "":
		return "it does not answer"
	case s.leadsLatestTerm():
		return ""
	case s.loading():
		return "it is still loading"
	case s.inQuorumMembers() && s.info.Quorum.Standing:
		return ""
	case s.pingError == errBehind:
		return "it restarted with less data than a replica holds"
	case s.priority == 0:
		return "its replica-priority is 0"
	case s.info.WantsHandover:
		return "it is shutting down"
	case s.info.Quorum != nil || s.group.inQuorumMode():
		return m.quorumObjection(s, why)
	case m.provenance(s) == blank && !m.dataGivenUp(s.group, why) && (why != byFailure || !m.canBeSeeded(s)):
		return "it has never synchronised and holds no data"
	case why == byForce:
		return ""
	case why == byPlan && !s.group.odown():
		return m.handoverObjection(s)
	default:
		return m.dataObjection(s)
	}
}

// dataGivenUp reports whether the group may start again with no data: its master
// is gone, and no server has any, an operator asks, or none has turned up for a long
// time. The wait is longer if this sentinel has seen the group at work.
func (m *Machine) dataGivenUp(g *group, why trigger) bool {
	if m.answers(g.master) && g.master.info.Role != events.Replica {
		return false
	}
	if !slices.ContainsFunc(g.servers, func(s *server) bool { return !m.answers(s) || !s.checked || s.info.HasKeys || s.loading() }) {
		return true
	}
	wait := g.FailoverTimeout
	if len(g.histories) > 0 {
		wait *= blankWaitTimeouts
	}
	return why == byForce || g.request.pending() || m.elapsed(g.master.downSince, wait)
}

func (m *Machine) handoverObjection(s *server) string {
	g := s.group
	switch {
	case !s.listed() || slices.Contains(g.master.info.Syncing, s.listedAs) || !s.info.LinkUp || !m.followsMaster(s):
		return "it is not in sync with the master"
	case s.info.Offset < g.request.requiredOffsets[s]:
		return "it has yet to catch up with the master"
	}
	return ""
}

// dataObjection says why promoting s might throw away data that exists elsewhere.
func (m *Machine) dataObjection(s *server) string {
	g, master := s.group, s.group.master
	if s.info.Role == events.Replica && m.lastLinked(s).Before(m.lastActivity(g).Add(-staleLinkDownPeriods*g.DownAfter)) {
		return "it lost its master long before the failure" + overrideAdvice
	}
	// The rest applies to a master that answers but takes no writes.
	if master.faultSince.IsZero() || m.silent(g, master.link) || g.refusing() {
		return ""
	}
	switch {
	case master.loading() && s.info.NeverLinked:
		return "the master is loading and may be ahead of it" + overrideAdvice
	case s.info.Offset < master.faultOffset:
		return "it is behind the master" + overrideAdvice
	case !s.faultSince.IsZero() || s.info.SnapshotFailing:
		return "it cannot write to its disk" + overrideAdvice
	}
	return ""
}

// hasHistory reports whether the server's data comes from the group's stream,
// live or by way of a saved file.
func (m *Machine) hasHistory(s *server) bool {
	info, histories := s.info, s.group.histories
	switch {
	case info.Role == events.Master:
		return histories.includes(info) || len(histories) == 0 && info.PreviousHistory != "" || m.roleRank(s) == successor
	case !info.NeverLinked:
		return true
	default:
		// Redis reports offset 0 or 1 when it has no position.
		return histories.includes(info) || info.Offset > 1 && len(histories) == 0
	}
}

// lastLinked returns the latest moment at which a replica may have been in sync,
// or a master itself.
func (m *Machine) lastLinked(s *server) time.Time {
	if s.info.NeverLinked {
		return latest(s.infoAt.Add(-s.info.Uptime), s.servedAt)
	}
	return latest(s.infoAt.Add(-s.info.LinkDownFor), s.servedAt)
}

// lastActivity returns the latest moment at which the master is known to have
// worked. After a cold start only the replicas can tell.
func (m *Machine) lastActivity(g *group) time.Time {
	last := g.master.servedAt
	for _, s := range g.replicas() {
		if s.reachable() && m.followsMaster(s) && !s.info.NeverLinked {
			// INFO counts in whole seconds.
			last = latest(last, m.lastLinked(s).Add(-time.Second))
		}
	}
	return last
}

// reportNoGoodReplica returns why each contender was passed over, and publishes that unless
// it is old news.
func (m *Machine) reportNoGoodReplica(g *group, why trigger, since time.Time) []string {
	contenders := g.contenders()
	reasons := make([]string, len(contenders))
	for i, s := range contenders {
		reasons[i] = m.objection(s, why)
		if reasons[i] == "" && !s.informedSince(since) {
			reasons[i] = "it does not answer INFO"
		}
	}
	objections := "#" + strings.Join(reasons, "#")
	if objections == g.objections {
		return reasons
	}
	g.objections = objections
	m.emitServer(events.AbortNoGoodReplica, g.master, "")
	for i, s := range contenders {
		m.emit(events.Ineligible, g, m.describeReplica(s), "#"+reasons[i])
	}
	return reasons
}
