package core

import (
	"net/netip"

	"github.com/picket-ha/picket/events"
)

// Route returns where a group's master is, and whether to send it new clients
// now. The address is not valid if there is no such group or it is unresolved.
//
// Only a process that has called itself a master, on the present connection, gets
// clients. One that restarted as a replica does not, and whoever may send
// SENTINEL MONITOR cannot turn a proxy into a relay to some other service.
func (m *Machine) Route(name string) (master netip.AddrPort, open bool) {
	g := m.byName[name]
	if g == nil || g.master.id == 0 {
		return master, false
	}
	addr := m.numeric(g.master.addr)
	ip, err := netip.ParseAddr(addr.Host)
	if err != nil {
		return master, false
	}
	replacing := g.failover != nil && g.failover.stage != reconfiguring
	serving := g.master.checked && g.master.info.Role == events.Master && !g.master.down()
	return netip.AddrPortFrom(ip, uint16(addr.Port)), serving && !replacing
}
