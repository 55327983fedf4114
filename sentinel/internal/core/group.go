package core

import (
	"fmt"
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
)

// group is one master with its replicas and the other sentinels that watch it.
type group struct {
	name string
	Settings
	configEpoch uint64
	vote        Vote
	promisedIn  uint64 // the version of State that holds configEpoch and vote

	master    *server
	servers   []*server // the master first
	peers     []*peer
	histories histories
	// id is what the members last gave as their group's ID, if they have one.
	id       string
	retained retained

	deadline time.Time
	// changedAt is the last time that something happened which makes further
	// changes likely. INFO is polled more often for a while.
	changedAt     time.Time
	switchedAt    time.Time
	odownSince    time.Time
	handoverSince time.Time // the master has been asking to be replaced
	atRiskSince   time.Time

	round     round
	request   request
	candidacy candidacy
	failover  *failover
	// objections is why no replica could be promoted, as last reported.
	objections string
	// foreignReportedAt is when a hello from another group was last reported.
	foreignReportedAt time.Time
}

// server is a data server, whatever its role.
type server struct {
	*link
	group     *group
	downSince time.Time

	info          *Info // never nil
	infoAskedAt   time.Time
	infoAt        time.Time
	roleSince     time.Time
	priority      int // as last reported, since a master does not report it
	rebootedAt    time.Time
	restartSeenAt time.Time // when its run ID was last seen to change
	servedAt      time.Time // when it last answered PING as a working master
	// faultSince is when it stopped taking writes, and faultOffset how far its
	// data is known to have got by then.
	faultSince  time.Time
	faultOffset int64

	infoProbe, helloProbe, rightsProbe, order exchange
	lastOrder                                 Request
	missingRights                             []string
	rightsKnown                               bool
	scriptKilled                              bool

	membership
	// listedAs is the address under which the master knows this replica.
	listedAs Addr
	source   source
	// helloHeldAt is when it last held a hello back, as a paused server does.
	helloHeldAt time.Time
	// roleUnsaved is set from its handover until an order to change role has reached it.
	// It follows without one, but would be a master again after a restart.
	roleUnsaved bool
	// deposed marks a former master that has not been seen to step down, or that
	// has forgotten it in a restart.
	deposed      bool
	formerMaster bool
	demotedAt    time.Time
	// restartedAsMaster marks a replica that its config, and no promotion, has made a master.
	restartedAsMaster  bool
	misconfiguredSince time.Time
	promotionFailedAt  time.Time // when its promotion last failed
}

// peer is another sentinel, as one group sees it.
type peer struct {
	id        string
	link      *link // shared by all groups
	downSince time.Time
	stale     bool

	helloProbe, question exchange
	helloAt              time.Time
	addressHeardAt       time.Time // when a hello last gave the address that link leads to
	master               Addr      // in its last hello
	configEpoch          uint64    // in its last hello
	toldEpoch            uint64    // in the last hello that it took from us

	seesDown  bool
	opinionAt time.Time
	vote      Vote
	// declined is the last epoch in which it would not give us its vote.
	declined uint64
}

func (g *group) replicas() []*server { return g.servers[1:] }
func (g *group) odown() bool         { return !g.odownSince.IsZero() }
func (s *server) down() bool         { return !s.downSince.IsZero() }
func (p *peer) down() bool           { return !p.downSince.IsZero() }

// reachable is a stricter and quicker test than down: the last contact worked.
func (s *server) reachable() bool { return !s.down() && s.connected() }
func (p *peer) reachable() bool   { return !p.down() && p.link.connected() }

// informedSince reports whether info describes the server at t or later.
func (s *server) informedSince(t time.Time) bool {
	return !s.infoAskedAt.IsZero() && !s.infoAskedAt.Before(t)
}

func (m *Machine) addGroup(state GroupState) *group {
	g := &group{
		name: state.Name, Settings: state.Settings, configEpoch: state.ConfigEpoch,
		vote: Vote{Leader: Nobody, Epoch: state.LeaderEpoch}, changedAt: m.now,
	}
	m.groups = append(m.groups, g)
	m.byName[g.name] = g
	m.promise(g)
	g.master = m.addServer(g, state.Master)
	for _, addr := range state.Replicas {
		if m.findServer(g, addr) == nil {
			// The saved state does not say which were masters.
			m.addServer(g, addr).mayHaveLed = g.configEpoch > 0
		}
	}
	for _, p := range state.Peers {
		if p.ID != m.id && g.findPeer(p.ID) == nil && m.peerAt(g, p.Addr) == nil {
			m.addPeer(g, p.ID, p.Addr)
		}
	}
	m.emitServer(events.Monitor, g.master, fmt.Sprintf("quorum %d", g.Quorum))
	return g
}

func (m *Machine) addServer(g *group, addr Addr) *server {
	s := &server{group: g, info: &Info{}, priority: defaultPriority, roleSince: m.now}
	s.link = &link{addr: addr, server: s, createdAt: m.now}
	g.servers = append(g.servers, s)
	m.open(s.link)
	m.Touch()
	return s
}

func (m *Machine) removeReplica(s *server) {
	g := s.group
	if f := g.failover; f != nil && (f.target == s || f.donor == s) && f.stage != reconfiguring {
		m.abort(g, events.AbortInterrupted, "the chosen replica was removed")
	}
	g.servers = slices.DeleteFunc(g.servers, func(other *server) bool { return other == s })
	m.close(s.link)
	m.Touch()
}

func (m *Machine) findServer(g *group, addr Addr) *server {
	for _, s := range g.servers {
		if s.addr == addr {
			return s
		}
	}
	for _, s := range g.servers {
		if m.same(s.addr, addr) {
			return s
		}
	}
	return nil
}

func (m *Machine) addPeer(g *group, id string, addr Addr) *peer {
	p := &peer{id: id, link: m.peerLink(addr), helloAt: m.now, addressHeardAt: m.now}
	p.link.groups = append(p.link.groups, g)
	g.peers = append(g.peers, p)
	m.Touch()
	return p
}

func (m *Machine) removePeer(g *group, p *peer) {
	g.peers = slices.DeleteFunc(g.peers, func(other *peer) bool { return other == p })
	p.link.groups = slices.DeleteFunc(p.link.groups, func(other *group) bool { return other == g })
	if len(p.link.groups) == 0 {
		m.close(p.link)
	}
	m.Touch()
}

func (g *group) peerWhere(match func(*peer) bool) *peer {
	if i := slices.IndexFunc(g.peers, match); i >= 0 {
		return g.peers[i]
	}
	return nil
}

func (g *group) findPeer(id string) *peer {
	return g.peerWhere(func(p *peer) bool { return p.id == id })
}

func (m *Machine) peerAt(g *group, addr Addr) *peer {
	return g.peerWhere(func(p *peer) bool { return m.same(p.link.addr, addr) })
}

// switchMaster makes next the master under a new configuration.
func (m *Machine) switchMaster(g *group, next *server, epoch uint64, led bool) {
	g.configEpoch = epoch
	m.promise(g)
	g.candidacy, g.objections = candidacy{}, ""
	g.odownSince, g.handoverSince, g.switchedAt = time.Time{}, time.Time{}, m.now
	m.refreshInfo(g)
	for _, p := range g.peers {
		p.seesDown, p.helloProbe.wanted = false, true
	}
	for _, s := range g.servers {
		s.misconfiguredSince, s.helloProbe.wanted = time.Time{}, true
	}
	// What it said of its role is from before the failover.
	next.roleSince = m.now
	old := g.master
	if next == old {
		return
	}
	from := m.describe(old)
	m.endRequest(g, nil)
	g.servers[slices.Index(g.servers, next)], g.servers[0], g.master = old, next, next
	// Each is judged afresh in its new role.
	old.downSince, next.downSince = time.Time{}, time.Time{}
	next.rebootedAt = time.Time{}
	old.deposed, next.deposed = true, false
	old.formerMaster, next.formerMaster = true, false
	old.mayHaveLed, old.demotedAt = true, m.now
	next.admit()
	m.publish(g, events.Event{Kind: events.SwitchMaster, Switch: &events.Switch{From: from, To: m.describe(next), Led: led}})
	for _, s := range g.replicas() {
		m.emitServer(events.ReplicaFound, s, "")
	}
}

// refreshInfo fetches INFO from every server now, and more often for a while.
func (m *Machine) refreshInfo(g *group) {
	g.changedAt = m.now
	for _, s := range g.servers {
		s.infoProbe.wanted = true
	}
}

func (m *Machine) describe(s *server) events.Instance {
	if s != s.group.master {
		return m.describeReplica(s)
	}
	addr := m.dialable(s)
	return events.Instance{Role: events.Master, Name: s.group.name, Host: addr.Host, Port: addr.Port}
}

func (m *Machine) describeReplica(s *server) events.Instance {
	addr := m.dialable(s)
	return events.Instance{Role: events.Replica, Name: addr.String(), Host: addr.Host, Port: addr.Port}
}

func (m *Machine) describePeer(p *peer) events.Instance {
	addr := m.announced(p.link.addr)
	return events.Instance{Role: events.Sentinel, Name: p.id, Host: addr.Host, Port: addr.Port}
}
