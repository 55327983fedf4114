package core

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
)

// An address does not identify a server: once its owner has gone, it may be
// given to a server of another group. Such a server is reported and otherwise
// left alone. It gets no hello either, which would merge the two groups' sentinels.

// membership is what is known about whose server this is.
type membership struct {
	// memberRunID is the process that was last shown to belong to the group.
	memberRunID string
	// checked is false from the loss of a connection until the next INFO.
	checked bool
	// foreign is the evidence that it belongs to another group, if any.
	foreign string
	// claimedAt is when another group's sentinel last said hello through it.
	claimedAt time.Time
}

func (s *server) member() bool { return s.memberRunID != "" && s.memberRunID == s.info.RunID }

// trusted reports whether the process now at this address is one of the group's.
func (s *server) trusted() bool { return s.checked && s.member() }

func (s *server) doubt() { s.checked, s.infoProbe.wanted = false, true }

func (s *server) admit() { s.memberRunID, s.foreign = s.info.RunID, "" }

// lineage holds the IDs of the group's latest replication histories, newest last.
type lineage []string

const lineageLength = 16

func (l lineage) includes(info *Info) bool {
	return slices.Contains(l, info.History) || slices.Contains(l, info.PreviousHistory)
}

func (l lineage) current() string {
	if len(l) == 0 {
		return ""
	}
	return l[len(l)-1]
}

func (l *lineage) extend(info *Info) {
	if l.current() == info.History {
		return
	}
	for _, id := range []string{info.PreviousHistory, info.History} {
		if id != "" {
			*l = append(slices.DeleteFunc(*l, func(known string) bool { return known == id }), id)
		}
	}
	*l = (*l)[max(0, len(*l)-lineageLength):]
}

func (m *Machine) checkMembership(s *server) {
	g, was := s.group, s.foreign
	s.checked, s.foreign = true, ""
	if s.member() || m.showsKinship(s) {
		s.admit()
	} else if s.foreign = m.foreignEvidence(s); s.foreign == "" && s == g.master {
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
		g.lineage.extend(s.info)
	}
}

func (m *Machine) showsKinship(s *server) bool {
	g := s.group
	if g.lineage.includes(s.info) || slices.ContainsFunc(g.servers, func(other *server) bool { return other.member() && other.sitsWith(s) }) {
		return true
	}
	if s.info.Role == events.Replica {
		source := m.findServer(g, s.info.Master)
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
	stranger := func(addr Addr) bool {
		other := m.findServer(g, addr)
		return other == nil || other.foreign != ""
	}
	switch {
	case s.info.LinkUp && stranger(s.info.Master):
		return "it replicates " + s.info.Master.String() + ", which is not in this group"
	case len(s.info.Replicas) > 0 && !slices.ContainsFunc(s.info.Replicas, func(a Addr) bool { return !stranger(a) }):
		return "its replicas are not in this group"
	case !s.claimedAt.IsZero() && m.now.Sub(s.claimedAt) < m.helloLifetime():
		return "the sentinels of another group watch it"
	}
	for _, other := range m.groups {
		if other != g && s != g.master && m.same(other.master.addr, s.addr) {
			return "it is the master of " + other.name
		}
	}
	return ""
}

func (m *Machine) followsMaster(s *server) bool {
	return s.info.Role == events.Replica && m.same(s.group.master.addr, s.info.Master)
}
