package core

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
)

// link is the way to an instance, and what PING has shown about it. That
// outlives connections: reconnecting to a frozen server proves nothing.
type link struct {
	id     LinkID // zero while the address is unresolved
	addr   Addr
	server *server  // nil if it leads to a sentinel
	groups []*group // those that know that sentinel

	createdAt time.Time
	localIP   string
	pending   int
	failures  int // exchanges lost in a row

	ping            exchange
	unansweredSince time.Time // when the oldest PING without a good reply left
	refusedSince    time.Time
	refusedAt       time.Time
	repliedAt       time.Time
	aliveAt         time.Time
	probedAt        time.Time     // when the last PING that has an outcome left
	roundTrip       time.Duration // of the last PING that was answered
	pingError       string        // the first word of the last reply, if an error
}

// connected forgives one failure, which is all that a closed connection costs.
func (l *link) connected() bool { return l.id != 0 && l.failures <= 1 }

// exchange tracks a kind of request of which one at a time may be in flight.
type exchange struct {
	on     LinkID // the link that it is in flight on
	sentAt time.Time
	wanted bool // send it without waiting for its period
}

func (e *exchange) inFlight(l *link) bool { return e.on != 0 && e.on == l.id }

// due reports whether the request can be sent and is wanted, or next has come.
// A failing link is left to its routine, so that nothing spins on it.
func (m *Machine) due(l *link, e *exchange, next time.Time) bool {
	return l.id != 0 && !e.inFlight(l) && (e.wanted && l.connected() || m.reached(next))
}

// send issues a request. The exchange may be nil if nothing waits for the reply.
func (m *Machine) send(g *group, l *link, e *exchange, r Request) {
	if l.id == 0 {
		return
	}
	if e != nil {
		*e = exchange{on: l.id, sentAt: m.now}
	}
	r.Link, r.Group, r.SentAt, r.Timeout = l.id, g.name, m.now, g.DownAfter
	r.ToReplica = l.server != nil && l.server != g.master
	l.pending++
	if s := l.server; s != nil && e == &s.order {
		s.lastOrder = r
	}
	m.out.Requests = append(m.out.Requests, r)
}

func (m *Machine) open(l *link) {
	if len(m.lookUp(l.addr)) == 0 {
		return
	}
	m.lastLink++
	l.id, l.pending, l.failures, l.ping.wanted = m.lastLink, 0, 0, true
	m.links[l.id] = l
	endpoint := Endpoint{Link: l.id, Addr: m.numeric(l.addr), Credentials: m.options.PeerAuth}
	if s := l.server; s != nil {
		endpoint.Server, endpoint.Credentials, endpoint.Renames = true, s.group.Auth, s.group.Renames
		s.markUnchecked()
		s.rightsProbe.sentAt = time.Time{}
	} else if endpoint.Credentials.Password == "" {
		endpoint.Credentials = Credentials{Password: m.options.OwnPassword}
	}
	m.out.Open = append(m.out.Open, endpoint)
}

func (m *Machine) close(l *link) {
	if l.id != 0 {
		m.out.Close = append(m.out.Close, l.id)
		delete(m.links, l.id)
		l.id = 0
	}
}

func (m *Machine) reopenLinks(match func(*link) bool) {
	seen := map[*link]bool{}
	reopen := func(l *link) {
		if !seen[l] && match(l) {
			seen[l] = true
			m.close(l)
			m.open(l)
		}
	}
	for _, g := range m.groups {
		for _, s := range g.servers {
			reopen(s.link)
		}
		for _, p := range g.peers {
			reopen(p.link)
		}
	}
}

// peerLink returns the link to the sentinel at addr, which all groups share.
func (m *Machine) peerLink(addr Addr) *link {
	for _, g := range m.groups {
		if p := g.peerWhere(func(p *peer) bool { return p.link.addr == addr }); p != nil {
			return p.link
		}
	}
	l := &link{addr: addr, createdAt: m.now}
	m.open(l)
	return l
}

// Replied takes the outcome of a request.
func (m *Machine) Replied(now time.Time, r Reply) {
	m.advance(now)
	l := m.links[r.Request.Link]
	if l == nil {
		return
	}
	l.pending--
	m.noteContact(l, r)
	switch g := m.byName[r.Request.Group]; {
	case l.server != nil:
		m.serverReplied(l.server, r)
		m.step(l.server.group)
	case r.Request.Verb == Ping:
		for _, g := range slices.Clone(l.groups) {
			m.step(g)
		}
	case g != nil:
		if p := g.peerWhere(func(p *peer) bool { return p.link == l }); p != nil {
			m.peerReplied(g, p, r)
			m.step(g)
		}
	}
	m.checkTilt()
}

func (r Reply) arrived() bool { return r.Result == Answered || r.Result == Rejected }

// noteContact records what any reply says about the link.
func (m *Machine) noteContact(l *link, r Reply) {
	m.track(&l.refusedSince, r.Result == Refused)
	if r.Result == Refused {
		l.refusedAt = m.now
	}
	switch {
	case r.arrived():
		l.failures, l.localIP = 0, r.LocalIP
	case l.failures == 0:
		// Perhaps only the connection has gone. Find out now.
		l.failures, l.ping.wanted = 1, true
		if s := l.server; s != nil {
			s.markUnchecked()
			m.emitServer(events.CommandLinkLost, s, "#"+r.Error)
		}
	case r.Request.Verb == Ping && !l.ping.wanted:
		l.failures++
	}
	if r.Request.Verb == Ping {
		m.notePing(l, r)
	}
}

func (m *Machine) notePing(l *link, r Reply) {
	l.ping.on, l.probedAt = 0, r.Request.SentAt
	if !r.arrived() {
		return
	}
	l.repliedAt, l.roundTrip = m.now, m.now.Sub(r.Request.SentAt)
	l.pingError, _, _ = strings.Cut(r.Error, " ")
	if s := l.server; s != nil && l.pingError == errBusy {
		// The PONGs that it gave while the script was young no longer count.
		l.unansweredSince = earliest(l.unansweredSince, m.now.Add(-s.info.BusyAfter))
	}
	// With unwritable-after set, a full disk is judged by that rule instead.
	judgedApart := l.pingError == errDiskFault && l.server != nil && l.server.group.UnwritableAfter > 0
	// A master without a majority is down only if the others have one.
	judgedApart = judgedApart || l.pingError == errNoMajority && l.server != nil && l.server == l.server.group.master
	if r.Result == Answered || l.pingError == errLoading || l.pingError == errMasterDown || judgedApart {
		l.aliveAt, l.unansweredSince = m.now, time.Time{}
	}
}

// The errors in reply to PING that mean something to a sentinel.
const (
	errLoading    = "LOADING"
	errMasterDown = "MASTERDOWN"
	errDiskFault  = "MISCONF"
	errBusy       = "BUSY"
	errNoAuth     = "NOAUTH"
	// errBehind comes from a Picket master that restarted with less data than a
	// replica has. It will not recover by itself.
	errBehind = "BEHIND"
	// errNoMajority comes from a master in quorum mode that too few members follow.
	errNoMajority = "NOREPLICAS"
)

// SubscriptionChanged reports that the subscription to a server's hello channel
// has begun, or has ended with the given cause.
func (m *Machine) SubscriptionChanged(now time.Time, id LinkID, subscribed bool, cause string) {
	m.advance(now)
	l := m.links[id]
	if l == nil {
		return
	}
	s := l.server
	if subscribed {
		// Peers answer a first hello at once, and now they can be heard.
		s.helloProbe.wanted = true
	} else {
		// The subscription is always being read, so it is the first to notice
		// a server that died or was reconfigured.
		l.ping.wanted = true
		s.markUnchecked()
		m.emitServer(events.PubSubLinkLost, s, "#"+cause)
	}
	m.step(s.group)
}

func sameAccess(a, b Settings) bool { return a.Auth == b.Auth && maps.Equal(a.Renames, b.Renames) }
