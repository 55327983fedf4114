package core

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
)

// retained holds the instances that still answered when their group was reset.
// They are normally found again through the master. If that fails first, only
// this list leads to a replica that can be promoted.
type retained struct {
	since    time.Time
	replicas []Addr
	peers    []PeerState
}

// Reset forgets a group's replicas and sentinels, and any failover that has
// yet to give an order.
// Those that are alive are found again. Epochs, the last vote and what is known
// of the master are kept, so that repeated resets cannot put off a failover.
func (m *Machine) Reset(now time.Time, name string) error {
	return m.operate(now, name, func(g *group) error {
		r := &g.retained
		r.since = m.now
		for _, s := range g.replicas() {
			if s.reachable() && s.foreign == "" && !slices.Contains(r.replicas, s.addr) {
				r.replicas = append(r.replicas, s.addr)
			}
		}
		for _, p := range g.peers {
			if p.reachable() {
				r.peers = slices.DeleteFunc(r.peers, func(old PeerState) bool { return old.ID == p.id })
				r.peers = append(r.peers, PeerState{ID: p.id, Addr: p.link.addr})
			}
		}
		// Servers that have been told to change roles will, and clients must hear of it.
		if f := g.failover; f == nil || !f.committed() {
			g.failover = nil
			m.endRequest(g, ErrInterrupted)
		}
		m.forget(g, slices.DeleteFunc(slices.Clone(g.replicas()), m.leftBehind))
		// The master's last INFO lists the replicas that have just been forgotten.
		info := *g.master.info
		info.Replicas, info.Syncing = nil, nil
		g.master.info, g.candidacy = &info, candidacy{}
		g.master.membership = membership{}
		m.refreshInfo(g)
		m.emitServer(events.ResetMaster, g.master, "")
		return nil
	})
}

// leftBehind reports whether a live server has yet to be moved to the new master,
// which therefore cannot list it. Forgotten, a former master would stay writable.
func (m *Machine) leftBehind(s *server) bool {
	source, promoting := m.sourceOf(s), s.group.failover != nil
	return s.connected() && s.foreign == "" && (promoting || s.deposed || source != nil && source.formerMaster)
}

func (m *Machine) forget(g *group, replicas []*server) {
	for _, s := range replicas {
		m.removeReplica(s)
	}
	for _, p := range slices.Clone(g.peers) {
		m.removePeer(g, p)
	}
	m.Touch()
}

// reviewRetained brings the instances back if the master cannot lead to them, and
// drops them once the master has worked for long enough to have done so.
func (m *Machine) reviewRetained(g *group) {
	r, master := g.retained, g.master
	working := master.informedSince(r.since) && master.info.Role == events.Master && !master.loading()
	switch {
	case r.since.IsZero():
		return
	case master.down() || !master.connected():
		m.restoreRetained(g)
	case !working || master.aliveAt.Before(r.since.Add(m.helloLifetime())):
		return
	}
	g.retained = retained{}
	m.Touch()
}

func (m *Machine) restoreRetained(g *group) {
	for _, addr := range g.retained.replicas {
		m.learnServer(g, addr)
	}
	for _, p := range g.retained.peers {
		if g.findPeer(p.ID) == nil && m.peerAt(g, p.Addr) == nil && len(g.peers) < MaxPeers {
			m.emit(events.SentinelFound, g, m.describePeer(m.addPeer(g, p.ID, p.Addr)), "")
		}
	}
}

// addRetained lets the instances outlive a restart. A saved state may name an
// instance twice for Picket, but not for Redis.
func (m *Machine) addRetained(saved *GroupState, r retained) {
	for _, addr := range r.replicas {
		same := func(known Addr) bool { return m.same(known, addr) }
		if !same(saved.Master) && !slices.ContainsFunc(saved.Replicas, same) {
			saved.Replicas = append(saved.Replicas, m.savedAddr(addr))
		}
	}
	for _, p := range r.peers {
		if !slices.ContainsFunc(saved.Peers, func(known PeerState) bool { return known.ID == p.ID || m.same(known.Addr, p.Addr) }) {
			saved.Peers = append(saved.Peers, PeerState{ID: p.ID, Addr: m.savedAddr(p.Addr)})
		}
	}
}
