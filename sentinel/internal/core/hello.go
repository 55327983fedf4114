package core

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
)

const (
	// HelloChannel is the pub/sub channel on which sentinels find each other.
	HelloChannel = "__sentinel__:hello"
	// HandoverHint is what a Picket master publishes there when it wants to be
	// replaced, or has been. Any client could publish it, so it only prompts an INFO.
	HandoverHint = "picket-handover"

	// IDLength is the length of a sentinel's ID.
	IDLength = 40
	// epochBits is what an integer reply can hold.
	epochBits = 63

	helloFields     = 8
	maxParkedHellos = 256
)

// Hello is a sentinel's announcement of itself and its view of one group.
type Hello struct {
	Addr         Addr
	ID           string
	CurrentEpoch uint64
	Group        string
	Master       Addr
	ConfigEpoch  uint64
}

// String returns the hello as it is published.
func (h Hello) String() string {
	return fmt.Sprintf("%s,%d,%s,%d,%s,%s,%d,%d",
		h.Addr.Host, h.Addr.Port, h.ID, h.CurrentEpoch, h.Group, h.Master.Host, h.Master.Port, h.ConfigEpoch)
}

// ParseHello reads a published hello.
func ParseHello(message string) (Hello, bool) {
	f := strings.SplitN(message, ",", helloFields+1)
	if len(f) != helloFields || !ValidID(f[2]) {
		return Hello{}, false
	}
	addr, addrOK := ParseAddr(f[0], f[1])
	master, masterOK := ParseAddr(f[5], f[6])
	current, currentOK := ParseEpoch(f[3])
	config, configOK := ParseEpoch(f[7])
	h := Hello{Addr: addr, ID: f[2], CurrentEpoch: current, Group: f[4], Master: master, ConfigEpoch: config}
	return h, addrOK && masterOK && currentOK && configOK
}

// ParseEpoch reads an epoch.
func ParseEpoch(text string) (uint64, bool) {
	epoch, err := strconv.ParseUint(text, 10, epochBits)
	return epoch, err == nil
}

// ValidID reports whether id can be a sentinel's ID.
func ValidID(id string) bool { return len(id) == IDLength && isWord(id) }

// ValidGroupName reports whether name can travel in a hello and in events.
func ValidGroupName(name string) bool { return name != "" && len(name) <= 1024 && isWord(name) }

func isWord(text string) bool {
	for i := range len(text) {
		if c := text[i]; c <= ' ' || c == ',' || c == 0x7f {
			return false
		}
	}
	return true
}

// helloLifetime is how long a hello counts as recent: one may be missed.
func (m *Machine) helloLifetime() time.Duration { return m.timing.PublishPeriod * 5 / 2 }

func (m *Machine) sendHello(g *group, l *link, e *exchange) {
	self := m.options.Announce
	if self.Host == "" {
		self.Host = l.localIP
	}
	if self.Port == 0 {
		self.Port = m.options.Port
	}
	if self.Host == "" || !l.connected() || !m.promisesSaved(g) || !m.due(l, e, m.nextPeriod(e.sentAt, m.timing.PublishPeriod)) {
		return
	}
	m.send(g, l, e, Request{Verb: SayHello, Hello: Hello{
		Addr: self, ID: m.id, CurrentEpoch: m.savedEpoch,
		Group: g.name, Master: m.announced(g.master.addr), ConfigEpoch: g.configEpoch,
	}})
}

// heardHello is a hello with the link that it came by, or zero if it was sent
// straight to this sentinel.
type heardHello struct {
	Hello
	via LinkID
}

// Heard takes a message from the hello channel of the server behind a link, or,
// if the link is zero, one that was published to this sentinel.
func (m *Machine) Heard(now time.Time, via LinkID, message string) {
	m.advance(now)
	l := m.links[via]
	if via != 0 && (l == nil || l.server == nil) {
		return
	}
	if l != nil && message == HandoverHint {
		// One early INFO at a time, however many hints come.
		switch s, g := l.server, l.server.group; {
		case s != g.master:
		case g.failover != nil && g.failover.stage == handingOver:
			g.failover.hintedAt = m.now
			m.step(g)
		case g.handoverSince.IsZero():
			s.infoProbe.wanted = true
			m.step(g)
		}
	} else if h, ok := ParseHello(message); ok {
		m.hear(heardHello{h, via})
	}
}

func (m *Machine) hear(h heardHello) {
	g := m.byName[h.Group]
	if !m.Plausible(max(h.CurrentEpoch, h.ConfigEpoch)) || !m.credible(g, h) {
		return
	}
	if h.ID == m.id {
		// Whoever had this address before must not be counted through us.
		if p := m.peerAt(g, h.Addr); p != nil && h.via == 0 {
			m.emit(events.SentinelInvalidAddr, g, m.describePeer(p), "")
			m.removePeer(g, p)
		}
		return
	}
	version := m.version
	p := m.learnPeer(g, h)
	m.raiseEpoch(g, max(h.CurrentEpoch, h.ConfigEpoch))
	if p == nil {
		return
	}
	news := p.configEpoch != h.ConfigEpoch
	p.helloAt, p.configEpoch, p.master = m.now, h.ConfigEpoch, h.Master
	if m.supersedes(g, h.Hello) {
		m.adopt(g, p, h)
	}
	if news || m.version != version {
		m.step(g)
	}
}

// credible reports whether a hello is about our group g, and not about another
// that has the same name and shares an address with it.
func (m *Machine) credible(g *group, h heardHello) bool {
	if g != nil && (h.ID == m.id || g.findPeer(h.ID) != nil) {
		if l := m.links[h.via]; l != nil && l.server.group != g {
			m.noteForeignHello(l.server, h)
		}
		return true
	}
	if h.via != 0 {
		l := m.links[h.via]
		if l == nil {
			return false
		}
		m.noteForeignHello(l.server, h)
		return l.server.group == g && (l.server.trusted() || g.unseenSinceStart())
	}
	if g == nil {
		return false
	}
	if len(g.peers) == 0 || g.unseenSinceStart() || m.findServer(g, h.Master) != nil {
		return true
	}
	if g.foreignReportedAt.IsZero() || m.now.Sub(g.foreignReportedAt) > time.Minute {
		g.foreignReportedAt = m.now
		sender := events.Instance{Role: events.Sentinel, Name: h.ID, Host: h.Addr.Host, Port: h.Addr.Port}
		m.emit(events.Foreign, g, sender, "#its master "+h.Master.String()+" is not in this group")
	}
	return false
}

// learnPeer returns the sender of a hello as a peer. There is one entry for an ID and
// one for an address, so that no sentinel's vote is counted twice.
func (m *Machine) learnPeer(g *group, h heardHello) *peer {
	known := g.findPeer(h.ID)
	if known != nil && m.same(known.link.addr, h.Addr) {
		known.addressHeardAt = m.now
		return known
	}
	// A sentinel on several networks gives each server another of its addresses.
	if known != nil && known.reachable() && m.now.Sub(known.addressHeardAt) < m.helloLifetime() {
		return known
	}
	if !m.usable(h.Addr) {
		m.park(h)
		return known
	}
	if previous := m.peerAt(g, h.Addr); previous != nil {
		m.emit(events.SentinelInvalidAddr, g, m.describePeer(previous), "")
		m.removePeer(g, previous)
	}
	if known != nil {
		m.emitServer(events.SentinelAddressSwitch, g.master, fmt.Sprintf("ip %s port %d for %s", h.Addr.Host, h.Addr.Port, h.ID))
		return m.movePeer(g, h)
	}
	if len(g.peers) == MaxPeers {
		return nil
	}
	p := m.addPeer(g, h.ID, h.Addr)
	m.emit(events.SentinelFound, g, m.describePeer(p), "")
	return p
}

// movePeer gives a sentinel its new address in g and in every other group.
func (m *Machine) movePeer(g *group, h heardHello) *peer {
	others := 0
	for _, each := range m.groups {
		if p := each.findPeer(h.ID); p != nil && m.peerAt(each, h.Addr) == nil {
			m.removePeer(each, p)
			m.addPeer(each, h.ID, h.Addr)
			if each != g {
				others++
			}
		}
	}
	p := g.findPeer(h.ID)
	if others > 0 {
		m.emit(events.SentinelAddressUpdate, g, m.describePeer(p), fmt.Sprintf("%d additional matching instances", others))
	}
	return p
}

// supersedes reports whether a hello's configuration replaces ours. FORCE takes
// an epoch without asking, so two masters can come to share one. Redis Sentinel
// then stays divided; here the lower address wins.
func (m *Machine) supersedes(g *group, h Hello) bool {
	if h.ConfigEpoch != g.configEpoch {
		return h.ConfigEpoch > g.configEpoch
	}
	if info := g.master.info; h.ConfigEpoch == 0 {
		// Two configs name different masters, and the servers have settled which is right.
		return info.LinkUp && !m.same(g.master.addr, h.Master) && m.same(info.Master, h.Master)
	}
	rival := m.findServer(g, h.Master)
	return rival != nil && rival != g.master && !rival.sameProcess(g.master) && m.numeric(rival.addr).String() < m.numeric(g.master.addr).String()
}

// adopt takes over a newer configuration.
func (m *Machine) adopt(g *group, from *peer, h heardHello) {
	next := m.findServer(g, h.Master)
	if next == nil {
		if !m.usable(h.Master) {
			m.park(h)
			return
		}
		next = m.addServer(g, h.Master)
	}
	if f := g.failover; f != nil {
		// Our own attempt may already have had its effect. Under a higher epoch
		// it is the one that the others will come to, so it goes on.
		if f.epoch > h.ConfigEpoch && f.committed() {
			return
		}
		m.giveUp(g, "another sentinel has completed a failover")
	}
	if next != g.master {
		m.emit(events.ConfigUpdateFrom, g, m.describePeer(from), "")
	}
	m.switchMaster(g, next, h.ConfigEpoch, false)
}

// park keeps a hello until a name in it has been resolved.
func (m *Machine) park(h heardHello) {
	if !m.options.ResolveHostnames {
		return
	}
	for i, old := range m.parked {
		if old.ID == h.ID && old.Group == h.Group {
			m.parked[i] = h
			return
		}
	}
	if len(m.parked) < maxParkedHellos {
		m.parked = append(m.parked, h)
	}
}

func (m *Machine) replayParked() {
	parked := m.parked
	m.parked = nil
	for _, h := range parked {
		m.hear(h)
	}
}
