package core

import (
	"net"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
)

// An address does not identify a server: once its owner has gone, it may be
// given to a server of another group. Such a server is reported and otherwise
// left alone. It gets no hello either, which would merge the two groups' sentinels.
//
// A member that is wrongly left alone stays a second writable master for good. So
// a server is this group's, as it is for Redis Sentinel, unless it shows another
// identity. What lasts best is the group ID that Picket servers keep: the group's
// name and the address of its first master, which is also all that a member gets
// back when it is made anew from the original config.

// membership is what is known about whose server this is.
type membership struct {
	// memberRunID is the process that was last shown to belong to the group.
	memberRunID string
	// checked is false from the loss of a connection until the next INFO.
	checked bool
	// foreign is the evidence that it belongs to another group, if any.
	foreign string
	// otherGroupHelloAt is when a sentinel that is certainly another group's last said hello
	// through it, and ambiguousHelloAt when any other unknown sentinel did.
	otherGroupHelloAt, ambiguousHelloAt time.Time
	// mayHaveLed is set if some config may name it as this group's master.
	mayHaveLed bool
}

func (s *server) member() bool { return s.memberRunID != "" && s.memberRunID == s.info.RunID }

// trusted reports whether the process now at this address is one of the group's.
func (s *server) trusted() bool { return s.checked && s.member() }

func (s *server) markUnchecked() { s.checked, s.infoProbe.wanted = false, true }

func (s *server) admit() { s.memberRunID, s.foreign = s.info.RunID, "" }

// histories holds the IDs of the group's latest replication histories, newest last.
type histories []string

const maxHistories = 16

func (l histories) includes(info *Info) bool {
	return slices.Contains(l, info.History) || slices.Contains(l, info.PreviousHistory)
}

func (l histories) current() string {
	if len(l) == 0 {
		return ""
	}
	return l[len(l)-1]
}

func (l *histories) extend(info *Info) {
	if l.current() == info.History {
		return
	}
	for _, id := range []string{info.PreviousHistory, info.History} {
		if id != "" {
			*l = append(slices.DeleteFunc(*l, func(known string) bool { return known == id }), id)
		}
	}
	*l = (*l)[max(0, len(*l)-maxHistories):]
}

func (m *Machine) checkMembership(s *server) {
	g, was := s.group, s.foreign
	s.checked, s.foreign = true, ""
	known := s.member() || m.showsMembership(s)
	if !known {
		s.foreign = m.foreignEvidence(s)
	}
	if known || s.foreign == "" && s == g.master {
		s.admit()
	}
	switch {
	case was == "" && s.foreign != "":
		m.emitServer(events.Foreign, s, "#"+s.foreign)
	case was != "" && s.foreign == "":
		m.emitServer(events.ForeignOver, s, "")
	}
	// A master that is loading, or knows that it is behind, has a history that
	// says nothing about the group's.
	leads := s == g.master && s.info.Role == events.Master && !s.info.Loading && s.pingError != errBehind
	if s.member() && (leads || s.info.LinkUp && m.followsMaster(s) && g.master.foreign == "") {
		g.histories.extend(s.info)
	}
	if s.member() && s.info.GroupID != "" && (g.id == "" || leads) {
		g.id = s.info.GroupID
	}
}

// unseenSinceStart reports whether this sentinel has seen nothing of its group since it
// started, and so has no ground to doubt anyone's word about it.
func (g *group) unseenSinceStart() bool { return len(g.histories) == 0 && g.master.down() }

// noteForeignHello records an unknown sentinel's hello on a server whose group is not known.
func (m *Machine) noteForeignHello(s *server, h heardHello) {
	if !s.checked || s.member() {
		return
	}
	// One that was made anew has the group's name and no past. It may know the server
	// by any of its addresses.
	if h.Group == s.group.name && h.ConfigEpoch == 0 {
		s.ambiguousHelloAt = m.now
	} else {
		s.otherGroupHelloAt = m.now
	}
	if s.foreign == "" && h.ID != m.id {
		s.infoProbe.wanted = true
	}
}

func (m *Machine) showsMembership(s *server) bool {
	g := s.group
	if g.id != "" && g.id == s.info.GroupID || g.histories.includes(s.info) || len(g.histories) == 0 && m.sourceOf(g.master) == s {
		return true
	}
	if slices.ContainsFunc(g.servers, func(other *server) bool { return other.member() && other.sameQuorumGroup(s) }) {
		return true
	}
	if s.info.Role == events.Replica {
		source := m.sourceOf(s)
		return source != nil && (source.member() || source == g.master && source.foreign == "")
	}
	return slices.ContainsFunc(s.info.Replicas, func(addr Addr) bool {
		follower := m.findServer(g, addr)
		return follower != nil && follower.member()
	})
}

// foreignEvidence is asked about a process that shows no tie to the group. That
// alone is not enough: a server that restarted empty has none either.
func (m *Machine) foreignEvidence(s *server) string {
	g := s.group
	if s == g.master {
		// The operator named this address. Only a process that took the place of
		// a known one is in doubt, and only while the group lives on elsewhere.
		survives := slices.ContainsFunc(g.replicas(), func(r *server) bool { return r.member() && r.reachable() })
		if s.memberRunID == "" || !survives {
			return ""
		}
	}
	outsider := func(addr Addr) bool {
		other := m.findServer(g, addr)
		if other == nil {
			// Two members that go by names must not make strangers of each other before DNS has answered.
			return !m.awaitsFirstLookup(addr)
		}
		return other.foreign != ""
	}
	recent := func(t time.Time) bool { return !t.IsZero() && m.now.Sub(t) < m.helloLifetime() }
	for _, other := range m.groups {
		if other != g && s != g.master && m.same(other.master.addr, s.addr) {
			return "it is the master of " + other.name
		}
	}
	switch {
	case m.foundedElsewhere(s):
		return "its group is " + s.info.GroupID
	case s.info.LinkUp && outsider(s.info.Master):
		return "it replicates " + s.info.Master.String() + ", which is not in this group"
	case recent(s.otherGroupHelloAt):
		return "the sentinels of another group watch it"
	case m.mayBeRecreated(s):
		return ""
	case len(s.info.Replicas) > 0 && !slices.ContainsFunc(s.info.Replicas, func(a Addr) bool { return !outsider(a) }):
		return "its replicas are not in this group"
	case recent(s.ambiguousHelloAt):
		return "the sentinels of another group watch it"
	}
	return ""
}

// foundedElsewhere reports whether a server's group ID is another's than this
// group's, and could not have come from a config of this group either.
func (m *Machine) foundedElsewhere(s *server) bool {
	g, at := s.group, strings.LastIndexByte(s.info.GroupID, '@')
	if g.id == "" || at < 0 {
		return false
	}
	host, port, _ := net.SplitHostPort(s.info.GroupID[at+1:])
	founder, valid := ParseAddr(host, port)
	here := s.info.FoundedGroup || founder.loopback() || m.findServer(g, founder) != nil
	return valid && (s.info.GroupID[:at] != g.name || !here)
}

// mayBeRecreated reports whether the unknown instances around a server can be this
// group's own, made anew: by a config that names it as the master, under the host
// name of a member, or in the place of a sentinel that has gone.
func (m *Machine) mayBeRecreated(s *server) bool {
	g := s.group
	return s == g.master || s.mayHaveLed || m.resolves(s.addr) || slices.ContainsFunc(g.peers, (*peer).down)
}
