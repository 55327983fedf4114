package sim

import (
	"flag"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv/planted"
)

var plant = flag.Bool("plant", thorough(), "compile the core with each planted bug, and simulate it")

func plantedBugs() []planted.Bug {
	const core = "sentinel/internal/core/"
	return []planted.Bug{
		{Name: "a second vote in an epoch", File: core + "election.go",
			Right: "epoch <= g.vote.Epoch || epoch < m.currentEpoch", Wrong: "epoch < m.currentEpoch", Breaks: []error{errTwoVotes}},
		{Name: "a vote that is not saved", File: core + "state.go",
			Right: "LeaderEpoch: g.vote.Epoch", Wrong: "LeaderEpoch: 0", Breaks: []error{errTwoVotes}},
		{Name: "a vote that is sent before it is saved", File: core + "election.go",
			Right: "= g.vote, g.promisedIn", Wrong: "= g.vote, 0", Breaks: []error{errTwoVotes}},
		{Name: "a candidate that counts its own vote before it is saved", File: core + "election.go",
			Right: "if m.promisesSaved(g) {\n\t\t\tm.elected(g, f)", Wrong: "if true {\n\t\t\tm.elected(g, f)", Breaks: []error{errTwoVotes}},
		{Name: "a config epoch that is announced before it is saved", File: core + "hello.go",
			Right: "|| !m.promisesSaved(g) ||", Wrong: "||", Breaks: []error{errEpochWentBack}},
		{Name: "an older configuration is adopted", File: core + "hello.go",
			Right: "return h.ConfigEpoch > g.configEpoch", Wrong: "return h.ConfigEpoch != g.configEpoch", Breaks: []error{errEpochWentBack}},
		{Name: "the quorum alone elects", File: "quorum/election.go",
			Right: "max(Majority(e.Voters), e.Quorum)", Wrong: "e.Quorum", Breaks: []error{errMinority, errTwoLeaders}},
		{Name: "silent sentinels leave the electorate", File: core + "election.go",
			Right: "Voters: len(g.peers) + 1", Wrong: "Voters: g.usableVoters()", Breaks: []error{errMinority, errTwoLeaders}},
		{Name: "votes of earlier epochs count", File: core + "election.go",
			Right: "case v.Epoch == epoch &&", Wrong: "case v.Epoch <= epoch && v.Epoch > 0 &&", Breaks: []error{errMinority, errTwoLeaders}},
		{Name: "one opinion makes a master objectively down", File: "quorum/election.go",
			Right: "seenDown && 1+agreeingPeers >= quorum", Wrong: "seenDown", Breaks: []error{errNoQuorum}},
		{Name: "a replica that never synchronised is eligible", File: core + "selection.go",
			Right: "case !info.NeverLinked:", Wrong: "case true:", Breaks: []error{errUnfit}},
		{Name: "misconfigured servers are left so", File: core + "machine.go",
			Right: "m.reconcile(g)", Wrong: "", Breaks: []error{errDiverged}},
	}
}

func TestPlantedBugs(t *testing.T) { planted.Check(t, plantedBugs(), *plant, "-seeds", "1000") }
