package core

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
)

// source is what is known of the server that a replica copies. The replica may
// call it by a name that this sentinel does not resolve, or by another of its
// addresses, so the master's own word counts too.
type source struct {
	// since is when the replica first gave the address that it gives now.
	since time.Time
	// listedBy is the server that has since been seen to feed it.
	listedBy *server
	// droppedForRunID is the master's run ID when the replica was last made to reconnect.
	droppedForRunID string
}

// sourceOf returns the server of the group that s is set to follow, or nil.
func (m *Machine) sourceOf(s *server) *server {
	if s.info.Role != events.Replica {
		return nil
	}
	if known := m.findServer(s.group, s.info.Master); known != nil {
		return known
	}
	return s.source.listedBy
}

func (m *Machine) followsMaster(s *server) bool { return m.sourceOf(s) == s.group.master }

func (s *server) listed() bool { return slices.Contains(s.group.master.info.Replicas, s.listedAs) }

// noteSources follows each INFO. A master lists a replica that has vanished until
// repl-timeout, so its word yields to that of a server which lists it after that.
func (m *Machine) noteSources(g *group) {
	master := g.master
	for _, s := range g.replicas() {
		feeds := func(other *server) bool {
			return other.informedSince(s.source.since) && slices.Contains(other.info.Replicas, s.listedAs)
		}
		switch {
		case !s.info.LinkUp || s.info.History != master.info.History:
		case feeds(master):
			s.source.listedBy = master
		case s.source.listedBy == master && slices.ContainsFunc(g.replicas(), feeds):
			s.source.listedBy = nil
		}
	}
}

// linkHalfOpen reports whether a replica takes its link to be up, while the process
// that is now the master has never heard of it. That is what a machine leaves
// behind when it vanishes and its name or address passes to another.
func (m *Machine) linkHalfOpen(s *server) bool {
	master := s.group.master
	fresh := !master.restartSeenAt.IsZero() && s.informedSince(master.restartSeenAt) && s.trusted() && master.checked
	return fresh && s.info.LinkUp && m.followsMaster(s) && !s.listed() && s.info.History != master.info.History &&
		master.info.Role == events.Master && !master.loading() && master.info.Quorum == nil
}

// masterCameBackEmpty reports whether the master has come back with no data, while a replica
// that has yet to notice can still be promoted.
func (m *Machine) masterCameBackEmpty(g *group) bool {
	return !g.master.info.HasKeys && slices.ContainsFunc(g.replicas(), func(s *server) bool {
		return s.info.HasKeys && m.linkHalfOpen(s) && m.objection(s, byFailure) == ""
	})
}

// dropHalfOpenLink spares the replica the wait for repl-timeout. A master that has
// lost data learns so only when its replicas come.
func (m *Machine) dropHalfOpenLink(s *server) {
	master := s.group.master
	if !master.down() && s.source.droppedForRunID != master.info.RunID && m.linkHalfOpen(s) {
		s.source.droppedForRunID = master.info.RunID
		m.send(s.group, s.link, nil, Request{Verb: DropLink})
	}
}

// placeRestarted makes the INFO of a server that has restarted comparable with the
// replicas'. It has begun a history of its own, as a promoted one has, but its data
// is no newer than where it left the group's.
func (m *Machine) placeRestarted(s *server) {
	info := s.info
	if info.Role == events.Master && s == s.group.master || info.Quorum != nil {
		s.restartedAsMaster = false
		return
	}
	switch {
	case info.LoadedHistory != "":
		info.History, info.Offset = info.LoadedHistory, info.LoadedOffset
		s.restartedAsMaster = info.Role == events.Master
	case info.Role != events.Master:
		s.restartedAsMaster = false
	case s.restartedAsMaster && info.PreviousHistory != "":
		info.History, info.Offset = info.PreviousHistory, info.BranchOffset
	}
}
