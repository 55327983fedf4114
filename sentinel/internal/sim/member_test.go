package sim

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/sentinel/internal/core"
)

const quorumTimeout = 2 * time.Second

// member models a server in quorum mode as far as a sentinel can see it. The real
// rules have a simulator of their own.
type member struct {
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
		s.member = &member{
			members: members, group: group, term: 1, promised: 1, intact: true,
			backedAt: w.clock, takeoverTime: 5 * time.Millisecond,
		}
	}
}

// inReach returns the members that s can talk to, itself included.
func (s *server) inReach() []*server {
	return slices.DeleteFunc(slices.Clone(s.member.members), func(other *server) bool { return other != s && !s.reaches(other) })
}

func (s *server) majorityLost() bool {
	return s.member != nil && s.isMaster() && s.w.clock-s.member.backedAt > quorumTimeout
}

// stepMember follows the winner of the highest term, or counts a master's followers.
func (s *server) stepMember() {
	followers := 1
	for _, other := range s.inReach() {
		if other != s && other.isMaster() && other.member.term >= s.member.promised {
			s.follow(other.addr)
			s.member.term, s.member.promised, s.member.intact = other.member.term, other.member.term, true
		}
		if other.linked && other.source == s.addr {
			followers++
		}
	}
	if 2*followers > len(s.member.members) {
		s.member.backedAt = s.w.clock
	}
}

func (s *server) takeOver() {
	if s.isMaster() || s.member.standing {
		return
	}
	backers, intact, term := s.inReach(), 0, int64(0)
	for _, other := range backers {
		term = max(term, other.member.promised+1)
		if other.member.intact {
			intact++
		}
	}
	if 2*intact <= len(s.member.members) && len(backers) < len(s.member.members) {
		s.member.failure = "too few members answer"
		return
	}
	for _, other := range backers {
		other.follow(nobody())
		other.member.promised, other.member.standing, other.member.failure = term, other == s, ""
	}
	s.w.after(s.member.takeoverTime, func() {
		if s.running && s.member.standing && s.member.promised == term {
			s.member.term, s.member.standing, s.member.intact, s.member.backedAt = term, false, true, s.w.clock
			s.source = core.Addr{}
			s.branch()
		}
	})
}

func (s *server) quorumInfo() *core.QuorumInfo {
	if s.member == nil {
		return nil
	}
	described := &core.QuorumInfo{
		Group: s.member.group, Self: s.addr.String(), Listed: true, Term: s.member.term, Promised: s.member.promised,
		Intact: s.member.intact, Standing: s.member.standing, MajorityLost: s.majorityLost(), Failure: s.member.failure,
	}
	for _, other := range s.member.members {
		described.Members = append(described.Members,
			core.QuorumMember{Name: other.addr.String(), Reachable: other == s || s.reaches(other), Intact: other.member.intact})
	}
	return described
}
