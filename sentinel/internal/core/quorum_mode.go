package core

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/quorum"
)

// In quorum mode the servers decide who leads, by winning numbered terms. Nothing
// that a sentinel does can lose a write, so the rules here only serve
// availability: start a takeover that can succeed, disturb none that is under
// way, and tell clients who won.

// inQuorumMode goes by the master, or by the others if that was never reached.
func (g *group) inQuorumMode() bool {
	if g.master.info.Role != "" {
		return g.master.info.Quorum != nil
	}
	return slices.ContainsFunc(g.replicas(), func(s *server) bool { return s.foreign == "" && s.inQuorumMembers() })
}

// inQuorumMembers reports whether the server is one of its quorum-members.
func (s *server) inQuorumMembers() bool { return s.info.Quorum != nil && s.info.Quorum.Listed }

// sameQuorumGroup reports whether the two servers' terms can be compared.
func (s *server) sameQuorumGroup(other *server) bool {
	a, b := s.info.Quorum, other.info.Quorum
	return a != nil && b != nil && a.Group != "" && a.Group == b.Group
}

// lostMajority goes by whichever of PING and INFO answered last.
func (s *server) lostMajority() bool {
	if s.infoAt.After(s.repliedAt) {
		return s.info.Quorum != nil && s.info.Quorum.MajorityLost
	}
	return s.pingError == errNoMajority
}

// leadsLatestTerm reports whether the server is a working master of the highest term known.
func (s *server) leadsLatestTerm() bool {
	return s.inQuorumMembers() && s.info.Role == events.Master && !s.lostMajority() &&
		!slices.ContainsFunc(s.group.servers, func(other *server) bool {
			return other.sameQuorumGroup(s) && other.info.Quorum.Term > s.info.Quorum.Term
		})
}

// winner returns the member that leads in the master's place, if there is one.
func (m *Machine) winner(g *group) *server {
	master := g.master
	for _, s := range g.replicas() {
		if !s.leadsLatestTerm() || !s.trusted() || !m.answers(s) || !s.informedSince(g.switchedAt) {
			continue
		}
		if !master.sameQuorumGroup(s) {
			// A group that was formed anew does not depose a master that works.
			if master.info.Quorum != nil && master.info.Quorum.Group == "" {
				return s
			}
			continue
		}
		// What the master said before the switch may be from before it won.
		follows := master.info.Role == events.Replica && master.informedSince(g.switchedAt)
		if follows || s.info.Quorum.Term > master.info.Quorum.Term {
			return s
		}
	}
	return nil
}

// superseded reports whether the members have chosen another master. If a
// sentinel may have arranged that, it gets a moment to say so.
func (m *Machine) superseded(g *group) bool {
	s := m.winner(g)
	return s != nil && (g.master.down() || !g.roundOpen() || m.elapsed(s.roleSince, settleTime/2))
}

// masterInMinority reports whether the master has lost its majority, and the others have one.
func (m *Machine) masterInMinority(g *group) bool {
	return g.master.lostMajority() && slices.ContainsFunc(g.replicas(), func(s *server) bool {
		return s.informedSince(g.master.faultSince) && m.objection(s, byFailure) == ""
	})
}

// mayFollowWinner reports whether a member has won without the attempt, and this
// sentinel is the one to announce that.
func (m *Machine) mayFollowWinner(g *group, f *failover) bool {
	s := m.winner(g)
	return s != nil && (f.stage == selecting && g.round.epoch == f.epoch || f.committed() && s != f.target)
}

// followWinner ends the attempt in favour of that member.
func (m *Machine) followWinner(g *group, f *failover) {
	f.target = m.winner(g)
	m.emitFailover(g, events.SelectedReplica, f.target)
	m.complete(g, f)
}

// takeoverFailure says why the chosen member has stopped trying, if it has.
func (m *Machine) takeoverFailure(f *failover) string {
	s := f.target
	q := s.info.Quorum
	if q == nil || q.Polling || q.Standing || f.acceptedAt.IsZero() || !s.informedSince(f.acceptedAt) {
		return ""
	}
	// Without a failure of its own it gave way to a rival, whose win will show soon.
	if q.Failure == "" && m.elapsed(f.acceptedAt, settleTime) {
		return "it gave way to another member"
	}
	return q.Failure
}

// quorumObjection takes the place of the objections about data: a member fetches
// what it lacks before it leads. FORCE overrides none of these, as the server
// would refuse.
func (m *Machine) quorumObjection(s *server, why trigger) string {
	switch {
	case !s.inQuorumMembers():
		return "it is not in quorum-members"
	case s.info.Quorum.Blank:
		return "it has no state file, and must first hear from every other member"
	case s.info.Role == events.Master:
		return "it is a master that has lost its majority or its term"
	}
	if count := m.backers(s); !count.Safe() && !count.Unanimous() {
		return fmt.Sprintf("no safe takeover: it needs %d intact members or all %d, but has %d, of which %d intact",
			quorum.Majority(count.Members), count.Members, count.Answered, count.Intact)
	}
	if why == byPlan && !s.group.odown() {
		return m.handoverObjection(s)
	}
	return ""
}

// backers counts the members that s can reach, by its own account. A master that
// has lost its majority is left out: if the rest need it, it may as well stay.
func (m *Machine) backers(s *server) quorum.Takeover {
	master := s.group.master
	count := quorum.Takeover{Members: len(s.info.Quorum.Members)}
	for _, c := range s.info.Quorum.Members {
		if !c.Reachable || master.lostMajority() && master.sameQuorumGroup(s) && c.Name == master.info.Quorum.Self {
			continue
		}
		count.Answered++
		if c.Intact {
			count.Intact++
		}
	}
	return count
}

// compareQuorumMembers orders eligible members, best first. One that has won or is
// standing comes before all else, since promoting another would undo its work.
// Among equals in priority, the most advanced of the intact has nothing to fetch.
func compareQuorumMembers(a, b *server) int {
	claimedTerm := func(s *server) int64 {
		if s.info.Quorum.Standing || s.leadsLatestTerm() {
			return s.info.Quorum.Promised
		}
		return 0
	}
	intactTerm := func(s *server) int64 {
		if s.info.Quorum.Intact {
			return s.info.Quorum.Term
		}
		return 0
	}
	return cmp.Or(
		cmp.Compare(claimedTerm(b), claimedTerm(a)),
		a.promotionFailedAt.Compare(b.promotionFailedAt),
		cmp.Compare(a.priority, b.priority),
		cmp.Compare(intactTerm(b), intactTerm(a)),
		cmp.Compare(b.info.Quorum.Term, a.info.Quorum.Term),
		cmp.Compare(b.info.Offset, a.info.Offset),
		cmp.Compare(a.info.RunID, b.info.RunID),
	)
}
