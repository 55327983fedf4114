// Package status shows what a sentinel knows: as a page, as that page's JSON, as
// metrics and as readiness.
package status

import (
	"fmt"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/quorum"
	"github.com/picket-ha/picket/sentinel/internal/core"
	"github.com/picket-ha/picket/sentinel/internal/proxy"
)

// Snapshot is a copy of a sentinel's state. It holds passwords, and is never
// sent as it is.
type Snapshot struct {
	Now time.Time
	ID  string
	// Info is the sentinel's own INFO.
	Info string
	Tilt bool
	// Unsaved says that the state has changes which are not on disk.
	Unsaved bool
	Groups  []core.GroupView
	// History is oldest first.
	History []events.Event
	// Records and Proxies are by the group's name.
	Records map[string]Record
	Proxies map[string][]proxy.Stats
}

// Unready lists why this sentinel could not do its part in a failover now. A
// master that is down is no reason: that is when clients need sentinels most.
func (s *Snapshot) Unready() (reasons []string) {
	if s.Tilt {
		reasons = append(reasons, "tilt: this sentinel was stalled, and does not trust what it knows")
	}
	for _, g := range s.Groups {
		if g.Master.InfoAt.IsZero() && g.Master.DownSince.IsZero() {
			reasons = append(reasons, fmt.Sprintf("starting: the master of %s has not answered yet", g.Name))
		}
		if reached, needed := sentinelsReached(g), sentinelsNeeded(g); reached < needed {
			reasons = append(reasons, fmt.Sprintf("no quorum: a failover of %s needs %d sentinels, and this one reaches %d", g.Name, needed, reached))
		}
	}
	return reasons
}

// answers is stricter than not being down, which also holds for an instance that
// has been silent ever since a recent start.
func answers(v core.InstanceView) bool {
	return v.DownSince.IsZero() && v.Connected && !v.AliveAt.IsZero()
}

// sentinelsReached counts this sentinel too.
func sentinelsReached(g core.GroupView) int {
	reached := 1
	for _, p := range g.Peers {
		if answers(p.InstanceView) {
			reached++
		}
	}
	return reached
}

func sentinelsNeeded(g core.GroupView) int {
	return quorum.Election{Voters: len(g.Peers) + 1, Quorum: g.Quorum}.Needed()
}

func promotableReplicas(g core.GroupView) (count int) {
	for _, r := range g.Replicas {
		if r.Objection == "" {
			count++
		}
	}
	return count
}
