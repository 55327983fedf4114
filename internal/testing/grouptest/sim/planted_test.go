package sim

import (
	"flag"
	"os"
	"testing"

	"github.com/picket-ha/picket/internal/testing/grouptest/judge"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/planted"
)

var plant = flag.Bool("plant", os.Getenv("CI") == "true" && !testenv.Race(), "compile the programs with each planted bug, and simulate them")

// plantedBugs each name one check, at whose first failure the simulation stops.
func plantedBugs() []planted.Bug {
	const core = "sentinel/internal/core/"
	return []planted.Bug{
		{Name: "a quorum's master waits for nobody", File: "internal/ha/consensus/lead.go",
			Right: "min(own, m.byMajority(own, (*follower).offset))", Wrong: "own", Breaks: []error{judge.ErrLostQuorum}},
		{Name: "a former master is not demoted", File: core + "machine.go",
			Right: "m.reconcile(g)", Wrong: "", Breaks: []error{judge.ErrTwoMasters}},
		{Name: "a reset during an outage forgets the replicas", File: core + "health.go",
			Right: "m.reviewRetained(g)", Wrong: "", Breaks: []error{judge.ErrNoMaster}},
		{Name: "a replica that names its master otherwise is not in sync", File: core + "source.go",
			Right: "s.source.listedBy = master", Wrong: "", Breaks: []error{judge.ErrNoFailover}},
		{Name: "a planned failover needs the right to FAILOVER", File: core + "handover.go",
			Right: "if r.refusals < handoverAttempts {", Wrong: "if true {", Breaks: []error{judge.ErrNoFailover}},
		{Name: "a dead name keeps the address that another has taken", File: core + "names.go",
			Right: "name.failing && m.resolves(live)", Wrong: "false", Breaks: []error{judge.ErrUnwatched}},
		{Name: "a stalled master acknowledges at once", File: "replication/stall.go",
			Right: "len(n.awake.heirs) == 0 ||", Wrong: "true ||", Breaks: []error{judge.ErrLostDeposed}},
		{Name: "a stopping master waits out its grace", File: "internal/ha/role/shutdown.go",
			Right: "deadline = deadline.Add(-timeout / exitShare)", Wrong: "", Breaks: []error{judge.ErrSlowStop}},
	}
}

func TestPlantedBugs(t *testing.T) {
	for _, bug := range plantedBugs() {
		planted.Check(t, []planted.Bug{bug}, *plant, "-seeds", "400", "-until", bug.Breaks[0].Error())
	}
}
