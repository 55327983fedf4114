package core

import "time"

const (
	// formerMasterPingPeriod is well within the grace that a server gives when it starts empty.
	formerMasterPingPeriod = 50 * time.Millisecond
	formerMasterPingWindow = 10 * time.Minute
)

// pingFormerMasters keeps dialling those whose process has gone. One that
// comes back wiped does not know that it was replaced, and holds writes only if
// a sentinel reaches it before clients do.
func (m *Machine) pingFormerMasters(g *group) {
	for _, s := range g.replicas() {
		if s.deposed && !s.refusedSince.IsZero() && m.now.Sub(g.switchedAt) < formerMasterPingWindow {
			m.pingEvery(g, s.link, formerMasterPingPeriod)
		}
	}
}
