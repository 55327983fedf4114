package core

import (
	"maps"
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
)

const (
	maxNames         = 1 << 16
	maxLeftAddresses = 8
	// A name is looked up again after namePeriod, or after troubledNamePeriod at most
	// while it has no address or an instance that has it does not answer.
	namePeriod         = 10 * time.Second
	troubledNamePeriod = time.Second
	// nameLifetime is how long a name that nothing mentions is remembered.
	nameLifetime = time.Minute
)

// hostname is what DNS last said about a name. A failed lookup keeps the old
// addresses: an outage of DNS is not an outage of the servers.
type hostname struct {
	ips []string // links use the first
	// left holds the addresses that links have moved away from, and givenAt is when
	// DNS last gave the one in use.
	left    []string
	givenAt time.Time

	askedAt time.Time
	asking  bool
	// failing is set while lookups fail, and gone if that is because there is no such name.
	failing, gone bool
	// doubted is set from when another name turns up at its address to the next answer.
	doubted bool
	// troubledSince is when an instance that has the name stopped answering.
	troubledSince time.Time
	neededAt      time.Time
}

// Resolved answers a lookup. No addresses means that it failed, and gone that it
// did so because there is no such name.
func (m *Machine) Resolved(now time.Time, host string, ips []string, gone bool) {
	m.advance(now)
	name := m.names[host]
	if name == nil {
		return
	}
	if len(ips) == 0 && !name.failing {
		m.emitText(events.Unresolved, nil, "%s", host)
	}
	news := name.doubted || name.failing != (len(ips) == 0)
	name.asking, name.doubted, name.failing, name.gone = false, false, len(ips) == 0, gone
	moved := false
	if !name.failing {
		moved = !m.keepAddress(host, name, ips)
	}
	if moved {
		if len(name.ips) > 0 && !slices.Contains(ips, name.ips[0]) {
			m.emitText(events.AddressChange, nil, "%s %s %s", host, name.ips[0], ips[0])
		}
		name.ips = ips
		m.reopenLinks(func(l *link) bool { return l.addr.Host == host })
		m.recheckOtherNames(name)
	}
	if !moved && !news {
		m.reached(m.nextLookup(name))
		return
	}
	for _, g := range m.groups {
		m.dropDuplicates(g)
		m.learnReplicas(g)
	}
	m.replayParked()
	m.stepAll()
}

// keepAddress reports whether links can keep the address that they use, and if so notes
// the name's other addresses. A name may give a few of them in turn, so one that
// it has given before does not move a link that works. One that does not work
// moves on to the next.
func (m *Machine) keepAddress(host string, name *hostname, ips []string) bool {
	if len(name.ips) == 0 {
		return false
	}
	used, works, broken := name.ips[0], false, false
	for _, l := range m.links {
		if l.addr.Host == host {
			// A connection to a host that has vanished stays open.
			silent := !l.unansweredSince.IsZero() && m.now.Sub(l.unansweredSince) >= troubledNamePeriod
			works, broken = works || l.connected() && !silent, broken || !l.connected()
		}
	}
	at := slices.Index(ips, used)
	switch {
	case at >= 0 && broken && !works && len(ips) > 1:
		copy(ips, slices.Concat(ips[at+1:], ips[:at+1]))
		return false
	case at < 0 && (!works || !slices.Contains(name.left, ips[0]) || m.now.Sub(name.givenAt) > nameLifetime):
		name.left = append(name.left[max(0, len(name.left)-maxLeftAddresses):], used)
		name.givenAt = m.now
		return false
	case at >= 0:
		name.ips, name.givenAt = slices.Concat(ips[at:], ips[:at]), m.now
	}
	return true
}

// recheckOtherNames asks again about the names that seem to share an address with
// one that has just moved there. They have most likely moved too.
func (m *Machine) recheckOtherNames(moved *hostname) {
	for _, host := range slices.Sorted(maps.Keys(m.names)) {
		if name := m.names[host]; name != moved && slices.Contains(name.ips, moved.ips[0]) {
			name.doubted = true
			if !name.asking {
				m.resolve(host, name)
			}
		}
	}
}

// resolves reports whether an address has a name that DNS knows at present.
func (m *Machine) resolves(a Addr) bool {
	name := m.names[a.Host]
	return name != nil && len(name.ips) > 0 && !name.failing
}

func (m *Machine) awaitsFirstLookup(a Addr) bool {
	name := m.names[a.Host]
	return name != nil && len(name.ips) == 0 && !name.failing
}

// lookUp returns the IP addresses of a host, as far as they are known, and
// starts resolving a name that is new.
func (m *Machine) lookUp(a Addr) []string {
	if !a.Named() {
		return []string{a.Host}
	}
	name := m.names[a.Host]
	if name == nil {
		if len(m.names) == maxNames {
			return nil
		}
		name = &hostname{}
		m.names[a.Host] = name
		m.resolve(a.Host, name)
	}
	name.neededAt = m.now
	return name.ips
}

func (m *Machine) resolve(host string, name *hostname) {
	name.askedAt, name.asking = m.now, true
	m.out.Lookups = append(m.out.Lookups, host)
}

func (m *Machine) refreshNames() {
	if len(m.names) == 0 {
		return
	}
	troubledSince := map[string]time.Time{}
	for _, l := range m.links {
		if name := m.names[l.addr.Host]; name != nil {
			name.neededAt = m.now
			if !l.unansweredSince.IsZero() && (l.failures > 0 || m.now.After(l.unansweredSince)) {
				troubledSince[l.addr.Host] = earliest(troubledSince[l.addr.Host], l.unansweredSince)
			}
		}
	}
	for _, host := range slices.Sorted(maps.Keys(m.names)) {
		name := m.names[host]
		name.troubledSince = troubledSince[host]
		switch {
		case name.asking:
		case m.now.Sub(name.neededAt) > nameLifetime:
			delete(m.names, host)
		case m.reached(m.nextLookup(name)):
			m.resolve(host, name)
		}
	}
}

func (m *Machine) nextLookup(name *hostname) time.Time {
	switch {
	case !name.troubledSince.IsZero():
		return m.nextPoll(name.askedAt, name.troubledSince, alertPoll, troubledNamePeriod)
	case name.failing:
		return m.nextPeriod(name.askedAt, troubledNamePeriod)
	}
	return m.nextPeriod(name.askedAt, namePeriod)
}

// usable reports whether an address heard from another instance can be told
// apart from those already known.
func (m *Machine) usable(a Addr) bool {
	return !a.Named() || m.options.ResolveHostnames && len(m.lookUp(a)) > 0
}

// same reports whether a, which is known, and b are one instance.
func (m *Machine) same(a, b Addr) bool {
	if a.Port != b.Port {
		return false
	}
	if a.Host == b.Host {
		return true
	}
	if !m.options.ResolveHostnames && len(m.names) == 0 || !m.usable(b) {
		return false
	}
	ips := m.lookUp(b)
	return slices.ContainsFunc(m.lookUp(a), func(ip string) bool { return slices.Contains(ips, ip) })
}

// numeric returns a with its IP address for a host, if that is known.
func (m *Machine) numeric(a Addr) Addr {
	if name := m.names[a.Host]; name != nil && len(name.ips) > 0 {
		a.Host = name.ips[0]
	}
	return a
}

// announced returns a as other sentinels are told it.
func (m *Machine) announced(a Addr) Addr {
	if m.options.AnnounceHostnames {
		return a
	}
	return m.numeric(a)
}

// dialable returns a server's address as clients and servers are told it. A name that no longer
// exists would lead them nowhere, so they get the address that still answers.
func (m *Machine) dialable(s *server) Addr {
	if name := m.names[s.addr.Host]; name != nil && name.gone && s.reachable() && s.failures == 0 {
		return m.numeric(s.addr)
	}
	return m.announced(s.addr)
}

// savedAddr returns a as it is saved: a name outlives its address.
func (m *Machine) savedAddr(a Addr) Addr {
	if m.options.ResolveHostnames {
		return a
	}
	return m.numeric(a)
}

// savedReplicaAddr keeps a name only for a server that may come back as a master.
// One that follows will be listed by its master wherever it is. Its address is worth
// more: if the servers swap addresses, a mix of names and addresses would miss one.
func (m *Machine) savedReplicaAddr(s *server) Addr {
	if s.info.Role == events.Replica {
		return m.announced(s.addr)
	}
	return m.savedAddr(s.addr)
}

// dropDuplicates keeps one entry for a server that is known by two names, or by
// name and address. The entry keeps the name.
func (m *Machine) dropDuplicates(g *group) {
	settled := func(s *server) bool { return m.names[s.addr.Host] == nil || !m.names[s.addr.Host].doubted }
	for i := len(g.servers) - 1; i > 0; i-- {
		s := g.servers[i]
		first := slices.IndexFunc(g.servers[:i], func(o *server) bool { return m.same(o.addr, s.addr) && settled(o) })
		switch {
		case first < 0 || !settled(s):
		case m.addressTaken(s.addr, g.servers[first].addr):
			m.evictDeadName(s.addr)
		case m.addressTaken(g.servers[first].addr, s.addr):
			m.evictDeadName(g.servers[first].addr)
		default:
			m.preferName(g.servers[first], s.addr)
			m.emitServer(events.Duplicate, s, "")
			m.removeReplica(s)
		}
	}
}

// addressTaken reports whether, of two names that lead to one address, the first no
// longer resolves and the second does.
func (m *Machine) addressTaken(dead, live Addr) bool {
	name := m.names[dead.Host]
	return name != nil && name.failing && m.resolves(live)
}

// evictDeadName takes its last address from such a name. Its entry stays, since its
// server may come back elsewhere.
func (m *Machine) evictDeadName(dead Addr) {
	m.names[dead.Host].ips = nil
	m.reopenLinks(func(l *link) bool { return l.addr.Host == dead.Host })
}

func (s *server) sameProcess(other *server) bool {
	return s.checked && other.checked && s.info.RunID != "" && s.info.RunID == other.info.RunID
}

// dropAlias keeps one entry for a replica that answers at two addresses: the one
// under which the master lists it, since that would be found again.
func (m *Machine) dropAlias(s *server) {
	g := s.group
	if s == g.master || g.failover != nil || s.listed() {
		return
	}
	if slices.ContainsFunc(g.replicas(), func(other *server) bool { return other.listed() && other.sameProcess(s) && other.reachable() }) {
		m.emitServer(events.Duplicate, s, "")
		m.removeReplica(s)
	}
}

func (m *Machine) preferName(s *server, alias Addr) {
	if m.resolves(alias) && !s.addr.Named() {
		s.addr = alias
		m.Touch()
	}
}
