package sim

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/sentinel/internal/core"
)

const quorumTimeout = 2 * time.Second

// seat models a server in quorum mode as far as a sentinel can see it. The real
// rules have a simulator of their own.
type seat struct {
	members        []*server
	group          string
	term, promised int64
	intact         bool
	standing       bool
	failure        string
	// backedAt is when it last led a majority.
	backedAt time.Duration
	// takeoverTime is how long it needs to win.
	takeoverTime time.Duration
}

// nobody is the master that a member shows while none leads.
func nobody() core.Addr { return core.Addr{Host: "?"} }

func (w *world) formGroup(members ...*server) {
	group := w.newID()
	for _, s := range members {
		s.seat = &seat{
			members: members, group: group, term: 1, promised: 1, intact: true,
			backedAt: w.clock, takeoverTime: 5 * time.Millisecond,
		}
	}
}

// inReach returns the members that s can talk to, itself included.
func (s *server) inReach() []*server {
	return slices.DeleteFunc(slices.Clone(s.seat.members), func(other *server) bool { return other != s && !s.reaches(other) })
}

func (s *server) majorityLost() bool {
	return s.seat != nil && s.isMaster() && s.w.clock-s.seat.backedAt > quorumTimeout
}

// keepSeat follows the winner of the highest term, or counts a master's followers.
func (s *server) keepSeat() {
	followers := 1
	for _, other := range s.inReach() {
		if other != s && other.isMaster() && other.seat.term >= s.seat.promised {
			s.follow(other.addr)
			s.seat.term, s.seat.promised, s.seat.intact = other.seat.term, other.seat.term, true
		}
		if other.linked && other.source == s.addr {
			followers++
		}
	}
	if 2*followers > len(s.seat.members) {
		s.seat.backedAt = s.w.clock
	}
}

func (s *server) takeOver() {
	if s.isMaster() || s.seat.standing {
		return
	}
	backers, intact, term := s.inReach(), 0, int64(0)
	for _, other := range backers {
		term = max(term, other.seat.promised+1)
		if other.seat.intact {
			intact++
		}
	}
	if 2*intact <= len(s.seat.members) && len(backers) < len(s.seat.members) {
		s.seat.failure = "too few members answer"
		return
	}
	for _, other := range backers {
		other.follow(nobody())
		other.seat.promised, other.seat.standing, other.seat.failure = term, other == s, ""
	}
	s.w.after(s.seat.takeoverTime, func() {
		if s.running && s.seat.standing && s.seat.promised == term {
			s.seat.term, s.seat.standing, s.seat.intact, s.seat.backedAt = term, false, true, s.w.clock
			s.source = core.Addr{}
			s.branch()
		}
	})
}

func (s *server) describeSeat() *core.Seat {
	if s.seat == nil {
		return nil
	}
	described := &core.Seat{
		Group: s.seat.group, Self: s.addr.String(), Listed: true, Term: s.seat.term, Promised: s.seat.promised,
		Intact: s.seat.intact, Standing: s.seat.standing, MajorityLost: s.majorityLost(), Failure: s.seat.failure,
	}
	for _, other := range s.seat.members {
		described.Members = append(described.Members,
			core.Colleague{Name: other.addr.String(), Reachable: other == s || s.reaches(other), Intact: other.seat.intact})
	}
	return described
}
