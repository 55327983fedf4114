package sim

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testenv"
)

var plant = flag.Bool("plant", thorough(), "compile the core with each planted bug, and simulate it")

// bug is a change to the real source, and the property that it should break.
type bug struct {
	name, file   string
	right, wrong string
	breaks       []error
}

func plantedBugs() []bug {
	const core = "sentinel/internal/core/"
	return []bug{
		{"a second vote in an epoch", core + "election.go",
			"epoch <= g.vote.Epoch || epoch < m.currentEpoch", "epoch < m.currentEpoch", []error{errTwoVotes}},
		{"a vote that is not saved", core + "state.go",
			"LeaderEpoch: g.vote.Epoch", "LeaderEpoch: 0", []error{errTwoVotes}},
		{"a vote that is sent before it is saved", core + "election.go",
			"= g.vote, g.promisedIn", "= g.vote, 0", []error{errTwoVotes}},
		{"a config epoch that is announced before it is saved", core + "hello.go",
			"|| !m.promisesSaved(g) ||", "||", []error{errEpochWentBack}},
		{"an older configuration is adopted", core + "hello.go",
			"return h.ConfigEpoch > g.configEpoch", "return h.ConfigEpoch != g.configEpoch", []error{errEpochWentBack}},
		{"the quorum alone elects", "quorum/election.go",
			"max(Majority(e.Voters), e.Quorum)", "e.Quorum", []error{errMinority, errTwoLeaders}},
		{"silent sentinels leave the electorate", core + "election.go",
			"Voters: len(g.peers) + 1", "Voters: g.usableVoters()", []error{errMinority, errTwoLeaders}},
		{"votes of earlier epochs count", core + "election.go",
			"case v.Epoch == epoch &&", "case v.Epoch <= epoch && v.Epoch > 0 &&", []error{errMinority, errTwoLeaders}},
		{"one opinion makes a master objectively down", "quorum/election.go",
			"seenDown && 1+agreeingPeers >= quorum", "seenDown", []error{errNoQuorum}},
		{"a replica that never synchronised is eligible", core + "selection.go",
			"case !info.NeverLinked:", "case true:", []error{errUnfit}},
		{"servers that are astray are left so", core + "machine.go",
			"m.reconcile(g)", "", []error{errDiverged}},
	}
}

// TestPlantedBugs shows that the simulator's checks can fail. The compiler's
// overlay swaps in the changed file, so the core needs no switches for it.
func TestPlantedBugs(t *testing.T) {
	root := testenv.ModuleRoot(t)
	for _, b := range plantedBugs() {
		t.Run(b.name, func(t *testing.T) {
			path := filepath.Join(root, b.file)
			source, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			if count := strings.Count(string(source), b.right); count != 1 {
				t.Fatalf("%s has %q %d times, so the bug cannot be planted", b.file, b.right, count)
			}
			if !*plant {
				t.Skip("run with -plant or CI=true to compile and simulate it")
			}
			report := simulateWith(t, path, strings.Replace(string(source), b.right, b.wrong, 1))
			for _, property := range b.breaks {
				if strings.Contains(report, property.Error()) && strings.Contains(report, "replay with") {
					t.Log(report)
					return
				}
			}
			t.Errorf("want a report of %v, got:\n%s", b.breaks, report)
		})
	}
}

func simulateWith(t *testing.T, path, source string) string {
	dir := t.TempDir()
	changed, overlay := filepath.Join(dir, "changed.go"), filepath.Join(dir, "overlay.json")
	replacements, _ := json.Marshal(map[string]map[string]string{"Replace": {path: changed}})
	for name, content := range map[string][]byte{changed: []byte(source), overlay: replacements} {
		if err := os.WriteFile(name, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	report, _ := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-count=1",
		"-run", "^TestRandomFaults$", ".", "-seeds", "1000").CombinedOutput() // failure is the point
	return string(report)
}
