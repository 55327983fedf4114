package core

import "time"

const (
	// vigilPeriod is well within the grace that a server gives when it starts empty.
	vigilPeriod = 50 * time.Millisecond
	vigilLength = 10 * time.Minute
)

// awaitFormerMasters keeps dialling those whose process has gone. One that
// comes back wiped does not know that it was replaced, and holds writes only if
// a sentinel reaches it before clients do.
func (m *Machine) awaitFormerMasters(g *group) {
	for _, s := range g.replicas() {
		if s.deposed && !s.refusedSince.IsZero() && m.now.Sub(g.switchedAt) < vigilLength {
			m.pingEvery(g, s.link, vigilPeriod)
		}
	}
}
