package sim

import (
	"flag"
	"strconv"
	"testing"

	"github.com/picket-ha/picket/internal/testing/grouptest/judge"
	"github.com/picket-ha/picket/internal/testing/testenv/planted"
)

var plant = flag.Bool("plant", thorough(), "compile the programs with each planted bug, and simulate them")

// plantedBug has a seed that shows it. If that seed no longer does, -seeds 2000 -v finds another.
type plantedBug struct {
	seed int
	planted.Bug
}

func plantedBugs() []plantedBug {
	const core = "sentinel/internal/core/"
	return []plantedBug{
		{103, planted.Bug{Name: "a quorum's master waits for nobody", File: "internal/ha/consensus/lead.go",
			Right: "min(own, m.byMajority(own, (*follower).offset))", Wrong: "own", Breaks: []error{judge.ErrLostQuorum}}},
		{1, planted.Bug{Name: "a former master is not demoted", File: core + "machine.go",
			Right: "m.reconcile(g)", Wrong: "", Breaks: []error{judge.ErrTwoMasters}}},
		{32, planted.Bug{Name: "a reset during an outage forgets the replicas", File: core + "health.go",
			Right: "m.reviewRetained(g)", Wrong: "", Breaks: []error{judge.ErrNoMaster}}},
		{39, planted.Bug{Name: "a dead name keeps the address that another has taken", File: core + "names.go",
			Right: "name.failing && m.resolves(live)", Wrong: "false", Breaks: []error{judge.ErrMisnamed}}},
		{848, planted.Bug{Name: "a preferred replica is promoted before it has caught up", File: core + "failover.go",
			Right: "case why == byFailure && donor != nil:", Wrong: "case false:", Breaks: []error{judge.ErrLostUnharmed}}},
		{21, planted.Bug{Name: "a stalled master acknowledges at once", File: "replication/stall.go",
			Right: "len(n.lastTick.promotable) == 0 ||", Wrong: "true ||", Breaks: []error{judge.ErrLostDeposed}}},
		{557, planted.Bug{Name: "a stopping master waits out its grace", File: "internal/ha/role/shutdown.go",
			Right: "deadline = deadline.Add(-timeout / exitShare)", Wrong: "", Breaks: []error{judge.ErrSlowStop}}},
	}
}

func TestPlantedBugs(t *testing.T) {
	for _, bug := range plantedBugs() {
		// A replay can differ in detail, so the seed gets many tries.
		flags := []string{"-seed", strconv.Itoa(bug.seed), "-count", "40", "-failfast"}
		if *seeds > 0 {
			flags = []string{"-seeds", strconv.FormatUint(*seeds, 10), "-until", bug.Breaks[0].Error(), "-timeout", "0"}
		}
		planted.Check(t, []planted.Bug{bug.Bug}, *plant, flags...)
	}
}
