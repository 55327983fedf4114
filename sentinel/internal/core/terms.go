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
		return g.master.info.Seat != nil
	}
	return slices.ContainsFunc(g.replicas(), func(s *server) bool { return s.foreign == "" && s.seated() })
}

// seated reports whether the server is one of its quorum-members.
func (s *server) seated() bool { return s.info.Seat != nil && s.info.Seat.Listed }

// sitsWith reports whether the two servers' terms can be compared.
func (s *server) sitsWith(other *server) bool {
	a, b := s.info.Seat, other.info.Seat
	return a != nil && b != nil && a.Group != "" && a.Group == b.Group
}

// lostMajority goes by whichever of PING and INFO answered last.
func (s *server) lostMajority() bool {
	if s.infoAt.After(s.repliedAt) {
		return s.info.Seat != nil && s.info.Seat.MajorityLost
	}
	return s.pingError == errNoMajority
}

// reigns reports whether the server is a working master of the highest term known.
func (s *server) reigns() bool {
	return s.seated() && s.info.Role == events.Master && !s.lostMajority() &&
		!slices.ContainsFunc(s.group.servers, func(other *server) bool {
			return other.sitsWith(s) && other.info.Seat.Term > s.info.Seat.Term
		})
}

// winner returns the member that leads in the master's place, if there is one.
func (m *Machine) winner(g *group) *server {
	master := g.master
	for _, s := range g.replicas() {
		if !s.reigns() || !s.trusted() || !m.answers(s) || !s.informedSince(g.switchedAt) {
			continue
		}
		if !master.sitsWith(s) {
			// A group that was formed anew does not depose a master that works.
			if master.info.Seat != nil && master.info.Seat.Group == "" {
				return s
			}
			continue
		}
		// What the master said before the switch may be from before it won.
		follows := master.info.Role == events.Replica && master.informedSince(g.switchedAt)
		if follows || s.info.Seat.Term > master.info.Seat.Term {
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

// deserted reports whether the master has lost its majority, and the others have one.
func (m *Machine) deserted(g *group) bool {
	return g.master.lostMajority() && slices.ContainsFunc(g.replicas(), func(s *server) bool {
		return s.informedSince(g.master.faultSince) && m.objection(s, byFailure) == ""
	})
}

// followWinner ends an attempt in favour of a member that has won without it,
// and reports whether there was one.
func (m *Machine) followWinner(g *group, f *failover) bool {
	s := m.winner(g)
	mandated := f.stage == selecting && g.round.epoch == f.epoch || f.committed() && s != f.target
	if s == nil || !mandated {
		return false
	}
	f.target = s
	m.emitFailover(g, events.SelectedReplica, s)
	m.complete(g, f)
	return true
}

// takeoverFailure says why the chosen member has stopped trying, if it has.
func (m *Machine) takeoverFailure(f *failover) string {
	s := f.target
	seat := s.info.Seat
	if seat == nil || seat.Polling || seat.Standing || f.acceptedAt.IsZero() || !s.informedSince(f.acceptedAt) {
		return ""
	}
	// Without a failure of its own it gave way to a rival, whose win will show soon.
	if seat.Failure == "" && m.elapsed(f.acceptedAt, settleTime) {
		return "it gave way to another member"
	}
	return seat.Failure
}

// seatObjection takes the place of the objections about data: a member fetches
// what it lacks before it leads. FORCE overrides none of these, as the server
// would refuse.
func (m *Machine) seatObjection(s *server, why motive) string {
	switch {
	case !s.seated():
		return "it is not in quorum-members"
	case s.info.Seat.Blank:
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
	count := quorum.Takeover{Members: len(s.info.Seat.Members)}
	for _, c := range s.info.Seat.Members {
		if !c.Reachable || master.lostMajority() && master.sitsWith(s) && c.Name == master.info.Seat.Self {
			continue
		}
		count.Answered++
		if c.Intact {
			count.Intact++
		}
	}
	return count
}

// compareSeats orders eligible members, best first. One that has won or is
// standing comes before all else, since promoting another would undo its work.
// Among equals in priority, the most advanced of the intact has nothing to fetch.
func compareSeats(a, b *server) int {
	bid := func(s *server) int64 {
		if s.info.Seat.Standing || s.reigns() {
			return s.info.Seat.Promised
		}
		return 0
	}
	soundTerm := func(s *server) int64 {
		if s.info.Seat.Intact {
			return s.info.Seat.Term
		}
		return 0
	}
	return cmp.Or(
		cmp.Compare(bid(b), bid(a)),
		a.failedToServe.Compare(b.failedToServe),
		cmp.Compare(a.priority, b.priority),
		cmp.Compare(soundTerm(b), soundTerm(a)),
		cmp.Compare(b.info.Seat.Term, a.info.Seat.Term),
		cmp.Compare(b.info.Offset, a.info.Offset),
		cmp.Compare(a.info.RunID, b.info.RunID),
	)
}
