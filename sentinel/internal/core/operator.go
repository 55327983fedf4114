package core

import (
	"errors"
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
)

// The ways in which an operator's command can fail.
var (
	ErrNoSuchGroup    = errors.New("no such group")
	ErrDuplicateGroup = errors.New("a group of that name is already monitored")
	ErrTooManyGroups  = errors.New("too many groups")
	ErrInProgress     = errors.New("a failover is in progress")
	ErrInterrupted    = errors.New("the group was reset")
	ErrNoGoodReplica  = errors.New("no replica can be promoted")
	ErrNoMajority     = errors.New("too few sentinels answer to elect a leader")
	ErrNoSuchInstance = errors.New("no such sentinel or replica")
	ErrUnresolved     = errors.New("a host name in use has no address yet")
	ErrStillAlive     = errors.New("the instance still answers")
)

// CrashPoints is a set of moments at which the sentinel is to die, for tests.
type CrashPoints int

// The moments, with Redis's values.
const (
	CrashAfterElection CrashPoints = 1 << iota
	CrashAfterPromotion
)

// SimulateFailure replaces the set of crash points.
func (m *Machine) SimulateFailure(points CrashPoints) { m.crashAt = points }

// operate runs an operator's command on a group.
func (m *Machine) operate(now time.Time, name string, command func(*group) error) error {
	m.advance(now)
	g := m.byName[name]
	if g == nil {
		return ErrNoSuchGroup
	}
	err := command(g)
	if m.byName[name] == g {
		m.step(g)
	}
	return err
}

// Monitor starts watching a group.
func (m *Machine) Monitor(now time.Time, name string, master Addr, quorum int) error {
	m.advance(now)
	switch {
	case m.byName[name] != nil:
		return ErrDuplicateGroup
	case len(m.groups) >= MaxGroups:
		return ErrTooManyGroups
	}
	m.step(m.addGroup(GroupState{
		Name: name, Master: master, Settings: m.timing.DefaultSettings(quorum),
		// The group may have been watched before, with votes that are forgotten.
		LeaderEpoch: m.currentEpoch,
	}))
	return nil
}

// Remove stops watching a group.
func (m *Machine) Remove(now time.Time, name string) error {
	return m.operate(now, name, func(g *group) error {
		m.emitServer(events.Unmonitor, g.master, "")
		g.failover = nil
		m.endRequest(g, ErrNoSuchGroup)
		m.forget(g, slices.Clone(g.replicas()))
		m.close(g.master.link)
		delete(m.byName, name)
		m.groups = slices.DeleteFunc(m.groups, func(other *group) bool { return other == g })
		return nil
	})
}

// Forget removes one sentinel, given by ID or address, or one replica, given by
// address. It must be down or foreign, since any other would be found again.
func (m *Machine) Forget(now time.Time, name, id string, addr Addr) error {
	return m.operate(now, name, func(g *group) error {
		if p := g.peerWhere(func(p *peer) bool { return p.id == id || m.same(p.link.addr, addr) }); p != nil {
			if !p.down() && m.now.Sub(p.helloAt) < g.DownAfter+m.helloLifetime() {
				return ErrStillAlive
			}
			m.emit(events.Forgotten, g, m.describePeer(p), "")
			m.removePeer(g, p)
			return nil
		}
		s := m.findServer(g, addr)
		switch {
		case s == nil || s == g.master:
			return ErrNoSuchInstance
		case !s.down() && s.foreign == "":
			return ErrStillAlive
		}
		m.emitServer(events.Forgotten, s, "")
		m.removeReplica(s)
		return nil
	})
}

// Configure replaces a group's settings, and reports each change as described.
func (m *Machine) Configure(now time.Time, name string, settings Settings, changes []string) error {
	return m.operate(now, name, func(g *group) error {
		reconnect := !sameAccess(g.Settings, settings)
		g.Settings = settings
		m.Touch()
		if reconnect {
			m.reopenLinks(func(l *link) bool { return l.server != nil && l.server.group == g })
		}
		for _, change := range changes {
			m.emitServer(events.Set, g.master, change)
		}
		return nil
	})
}

// SetOptions replaces the options.
func (m *Machine) SetOptions(now time.Time, options Options) error {
	m.advance(now)
	if m.options.ResolveHostnames && !options.ResolveHostnames && m.awaitsDNS() {
		return ErrUnresolved
	}
	old := m.options
	m.options = options
	m.Touch()
	if old.PeerAuth != options.PeerAuth || old.OwnPassword != options.OwnPassword {
		m.reopenLinks(func(l *link) bool { return l.server == nil })
	}
	m.stepAll()
	return nil
}

// awaitsDNS reports whether some instance is known by name alone. Saved so, it
// would stop the next start unless names are resolved.
func (m *Machine) awaitsDNS() bool {
	return slices.ContainsFunc(m.groups, func(g *group) bool {
		return slices.ContainsFunc(g.servers, func(s *server) bool { return s.id == 0 }) ||
			slices.ContainsFunc(g.peers, func(p *peer) bool { return p.link.id == 0 })
	})
}

// SetTiming replaces the periods.
func (m *Machine) SetTiming(now time.Time, timing Timing) {
	m.advance(now)
	m.timing = timing
	m.stepAll()
}
