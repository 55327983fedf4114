package core

import (
	"time"

	"github.com/picket-ha/picket/events"
)

// Priority says where the master should be, not which writes may be lost. So a
// chosen replica that lags first copies from the most advanced one, the donor.

// catchUp is how far that has come.
type catchUp struct {
	donor *server
	goal  int64
	// redirected is set once the target has been told to follow the donor, and
	// refused if either of the two has failed an order.
	redirected, refused bool
	donorPromoted       bool
}

// donorFor returns the replica that has the most of what the target lacks, or nil.
func (m *Machine) donorFor(target *server, since time.Time) *server {
	if m.roleRank(target) != follower || target.info.Quorum != nil {
		return nil
	}
	best := target
	for _, s := range target.group.replicas() {
		usable := s.informedSince(since) && m.answers(s) && s.foreign == "" && !s.loading() && m.roleRank(s) == follower
		// Redis feeds a replica only once it is promoted, which priority 0 forbids.
		if usable && (s.info.Picket || s.priority != 0 || s.restartedAsMaster) && m.provenance(s) == proven && (s.aheadOf(best) || m.provenance(best) > unproven) {
			best = s
		}
	}
	if best == target {
		return nil
	}
	return best
}

// canBeSeeded reports whether a server with no data could get it from one that
// only its priority keeps from being promoted.
func (m *Machine) canBeSeeded(s *server) bool {
	donor := m.donorFor(s, time.Time{})
	return donor != nil && donor.priority == 0 && s.info.Picket && m.dataObjection(donor) == ""
}

func (s *server) aheadOf(other *server) bool {
	if s.info.History == other.info.History {
		return s.info.Offset > other.info.Offset
	}
	// The latest history may be that of a master which has just come back empty.
	inLatest := s.info.History == s.group.histories.current() && (s.info.HasKeys || !other.info.HasKeys)
	return inLatest || s.info.PreviousHistory == other.info.History && s.info.BranchOffset >= other.info.Offset
}

func (m *Machine) beginCatchUp(g *group, f *failover, donor *server) {
	m.enter(f, catchingUp)
	f.catchUp = catchUp{donor: donor, goal: donor.info.Offset}
	m.emitFailover(g, events.StateCatchUp, donor)
	if donor.restartedAsMaster || !donor.info.Picket || !f.target.info.Picket {
		// No client is told of this promotion.
		f.donorPromoted = true
		m.command(donor, Request{Verb: Promote})
	}
}

func (m *Machine) awaitCatchUp(g *group, f *failover) {
	s, donor := f.target, f.donor
	switch {
	case g.round.epoch > f.epoch:
		m.giveUp(g, "a later election has begun")
	case s.informedSince(f.since) && s.info.LinkUp && m.sourceOf(s) == donor && s.info.Offset >= f.goal:
		m.beginPromotion(g, f)
	case f.refused, !m.answers(s), !m.answers(donor), m.elapsed(f.since, g.handoverTimeout()):
		// Clients have waited long enough. The data counts for more than the preference.
		if m.objection(donor, byFailure) == "" {
			f.target, f.targetRunID = donor, donor.info.RunID
			m.emitFailover(g, events.SelectedReplica, donor)
		}
		m.beginPromotion(g, f)
	case !f.redirected && !donor.order.inFlight(donor.link):
		f.redirected = true
		m.command(s, Request{Verb: Follow, Target: m.dialable(donor)})
	}
}
