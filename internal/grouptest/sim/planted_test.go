package sim

import (
	"flag"
	"os"
	"testing"

	"github.com/picket-ha/picket/internal/grouptest/judge"
	"github.com/picket-ha/picket/internal/testenv"
	"github.com/picket-ha/picket/internal/testenv/planted"
)

var plant = flag.Bool("plant", os.Getenv("CI") == "true" && !testenv.Race(), "compile the programs with each planted bug, and simulate them")

// plantedBugs each name one check, at whose first failure the simulation stops.
func plantedBugs() []planted.Bug {
	return []planted.Bug{
		{Name: "a quorum's master waits for nobody", File: "internal/consensus/lead.go",
			Right: "min(own, m.byMajority(own, (*follower).offset))", Wrong: "own", Breaks: []error{judge.ErrLostQuorum}},
		{Name: "a former master is not demoted", File: "sentinel/internal/core/machine.go",
			Right: "m.reconcile(g)", Wrong: "", Breaks: []error{judge.ErrTwoMasters}},
	}
}

func TestPlantedBugs(t *testing.T) {
	for _, bug := range plantedBugs() {
		planted.Check(t, []planted.Bug{bug}, *plant, "-seeds", "400", "-until", bug.Breaks[0].Error())
	}
}
