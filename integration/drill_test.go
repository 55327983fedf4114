package integration

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/drill/scenario"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// drillResult is one finished picket-drill command.
type drillResult struct {
	t              *testing.T
	status         int
	stdout, stderr string
}

// runDrill runs picket-drill away from the checkout, with the given standard input.
func runDrill(t *testing.T, input string, args ...string) drillResult {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), binary(t, "drill"), args...)
	cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), "GORACE=halt_on_error=1 atexit_sleep_ms=0")
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(input), &stdout, &stderr
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	return drillResult{t, cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

func (r drillResult) expect(status int, text string) drillResult {
	r.t.Helper()
	if output := r.stderr + r.stdout; r.status != status || !strings.Contains(output, text) {
		r.t.Fatalf("status %d, want %d and %q in:\n%.20000s", r.status, status, text, output)
	}
	return r
}

func (r drillResult) report() (decoded report.Report) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.stdout), &decoded); err != nil {
		r.t.Fatalf("%v in:\n%s", err, r.stdout)
	}
	return decoded
}

func TestDrillCountsRealRedissLosses(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	page := filepath.Join(t.TempDir(), "report.html")
	onRedis := func(args ...string) report.Run {
		args = append(args, "--json", "--max-lost", "0", "--rate", "100", "--server-bin", redisServer(t).Path, "--sentinel-bin", redisSentinel(t).Path)
		return runDrill(t, "", args...).expect(1, "writes lost, over the limit of 0").report().Runs[0]
	}
	// However slow the restart, it must come before any failover.
	emptied := onRedis("run", "empty-restart", "--down-after", "1m")
	partitioned := onRedis("run", "partition", "--report", page)
	if emptied.Error != "" || emptied.Writers[0].Lost == 0 || emptied.Writers[1].Lost == 0 || emptied.FullSyncs < 2 {
		t.Errorf("an empty master should cost both clients writes, and both replicas a full sync: %+v", emptied)
	}
	if partitioned.Error != "" || partitioned.Writers[1].Lost == 0 || partitioned.Detect == nil || partitioned.Elect == nil || partitioned.Promote == nil {
		t.Errorf("a partition should bring a failover, and cost the client beside the master writes: %+v", partitioned)
	}
	if html, err := os.ReadFile(page); err != nil || !bytes.Contains(html, []byte("cut off server-1 and sentinel-1")) {
		t.Errorf("the page does not tell of the partition (%v)", err)
	}
}

func TestDrillScenariosHealOnPicket(t *testing.T) {
	t.Parallel()
	for _, s := range scenario.All() {
		t.Run(s.Name, func(t *testing.T) {
			testenv.LongIf(t, s.Name != "planned")
			t.Parallel()
			run := runDrill(t, "", "run", s.Name, "--async", "--json", "--seed", "1", "--rate", "100").expect(0, "the group has healed").report().Runs[0]
			if failedOver := run.Promote != nil; failedOver != (s.Name != "minority") {
				t.Errorf("failed over: %v", failedOver)
			}
			if slices.Contains([]string{"shutdown", "planned", "minority", "rolling"}, s.Name) && run.Lost > 0 {
				t.Errorf("%d writes were lost, though no server failed", run.Lost)
			}
			if s.Name == "planned" && run.FullSyncs > 0 {
				t.Errorf("a planned failover took %d full syncs", run.FullSyncs)
			}
		})
	}
}

func TestDrillScenariosLoseNothingInQuorumMode(t *testing.T) {
	t.Parallel()
	for _, s := range scenario.All() {
		t.Run(s.Name, func(t *testing.T) {
			testenv.LongIf(t, s.Name != "crash")
			t.Parallel()
			runDrill(t, "", "run", s.Name, "--max-lost", "0", "--seed", "1", "--rate", "100").expect(0, "the group has healed").expect(0, "quorum mode")
		})
	}
}

func TestDrillComparesWithRedisAndHoldsOnlyPicketToTheLimits(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	r := runDrill(t, "", "run", "planned", "--compare", redisServer(t).Path, "--max-lost", "0", "--rate", "100", "--json").expect(0, "").report()
	if picket, redis := r.Summaries[0], r.Summaries[1]; picket.Product != "Picket" || picket.Lost != 0 || !redis.Baseline || redis.Lost == 0 {
		t.Errorf("got %+v", r.Summaries)
	}
}

func TestDrillFailsAGroupThatNeverHeals(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	runDrill(t, "", "run", "crash", "--async", "--server-config", "replica-priority 0", "--timeout", "3s", "--rate", "20").
		expect(1, "FAILED crash on Picket, run 1: ").expect(1, "timed out after 3s")
}
