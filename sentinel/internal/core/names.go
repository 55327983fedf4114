package core

import (
	"maps"
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
)

const (
	maxNames = 1 << 16
	// A name is looked up again after namePeriod, or after troubledNamePeriod
	// while it has no address or an instance that has it does not answer.
	namePeriod         = 10 * time.Second
	troubledNamePeriod = time.Second
	// nameLifetime is how long a name that nothing mentions is remembered.
	nameLifetime = time.Minute
)

// hostname is what DNS last said about a name. A failed lookup keeps the old
// addresses: an outage of DNS is not an outage of the servers.
type hostname struct {
	ips      []string // links use the first
	askedAt  time.Time
	asking   bool
	failing  bool
	neededAt time.Time
}

// Resolved answers a lookup. No addresses means that it failed.
func (m *Machine) Resolved(now time.Time, host string, ips []string) {
	m.advance(now)
	name := m.names[host]
	if name == nil {
		return
	}
	if len(ips) == 0 && !name.failing {
		m.emitText(events.Unresolved, nil, "%s", host)
	}
	name.asking, name.failing = false, len(ips) == 0
	if name.failing || len(name.ips) > 0 && slices.Contains(ips, name.ips[0]) {
		m.reached(m.nextBeat(name.askedAt, troubledNamePeriod))
		return
	}
	if len(name.ips) > 0 {
		m.emitText(events.AddressChange, nil, "%s %s %s", host, name.ips[0], ips[0])
	}
	name.ips = ips
	m.reopenLinks(func(l *link) bool { return l.addr.Host == host })
	for _, g := range m.groups {
		m.dropDuplicates(g)
		m.learnReplicas(g)
	}
	m.replayParked()
	m.stepAll()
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
	troubled := map[string]bool{}
	for _, l := range m.links {
		if name := m.names[l.addr.Host]; name != nil {
			name.neededAt = m.now
			troubled[l.addr.Host] = troubled[l.addr.Host] || l.failures > 0 || !l.unansweredSince.IsZero()
		}
	}
	for _, host := range slices.Sorted(maps.Keys(m.names)) {
		name, period := m.names[host], namePeriod
		if name.failing || troubled[host] {
			period = troubledNamePeriod
		}
		switch {
		case name.asking:
		case m.now.Sub(name.neededAt) > nameLifetime:
			delete(m.names, host)
		case m.reached(m.nextBeat(name.askedAt, period)):
			m.resolve(host, name)
		}
	}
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

// announced returns a as clients, peers and servers are told it.
func (m *Machine) announced(a Addr) Addr {
	if m.options.AnnounceHostnames {
		return a
	}
	return m.numeric(a)
}

// lasting returns a as it is saved: a name outlives its address.
func (m *Machine) lasting(a Addr) Addr {
	if m.options.ResolveHostnames {
		return a
	}
	return m.numeric(a)
}

// dropDuplicates keeps one entry for a server that is known both by name and by
// address. The entry keeps the name.
func (m *Machine) dropDuplicates(g *group) {
	for i := len(g.servers) - 1; i > 0; i-- {
		s := g.servers[i]
		first := slices.IndexFunc(g.servers[:i], func(o *server) bool { return m.same(o.addr, s.addr) })
		if first >= 0 {
			m.preferName(g.servers[first], s.addr)
			m.emitServer(events.Duplicate, s, "")
			m.removeReplica(s)
		}
	}
}

func (m *Machine) preferName(s *server, alias Addr) {
	if alias.Named() && !s.addr.Named() {
		s.addr = alias
		m.Touch()
	}
}
