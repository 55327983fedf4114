package sim

import (
	"bytes"
	"cmp"
	"context"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/cryptotest"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/redis/go-redis/v9/logging"

	"github.com/picket-ha/picket/internal/testing/grouptest/play"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seeds     = flag.Uint64("seeds", 0, "how many seeds to simulate; by default one if -seed is given, and else a few")
	logLevel  = flag.String("log", "", "print each scenario and its log, at this `level`: info or debug")
	logFolder = flag.String("logs", "", "keep the scenario and log of each seed that fails in this `folder`")
	until     = flag.String("until", "", "stop at the first failure that has this `text`")
	inProcess = flag.Bool("in-process", false, "simulate in the test's own process, as for a profile or a debugger")
)

const (
	quickSeeds = 8
	longSeeds  = 300
	// batchSize seeds share a child, since a new one costs half as much as a seed.
	batchSize     = 16
	progressEvery = 1000
	// findingMark starts the lines by which a child process reports.
	findingMark = "FINDING "
	seedMark    = "=== RUN   TestRandomFaults/"
	// patience is real time, for one seed. Only a simulation whose clock has stopped needs it all.
	patience = 5 * time.Minute

	errCrashed = "the simulation crashed"
	errRace    = "a data race"
	errHung    = "the simulation hung"
)

func thorough() bool { return testenv.LongRun() && !testenv.Race() }

func chosenSeeds() (chosen []uint64) {
	count := cmp.Or(*seeds, quickSeeds)
	if thorough() {
		count = cmp.Or(*seeds, longSeeds)
	}
	flag.Visit(func(f *flag.Flag) {
		if f.Name == "seed" && *seeds == 0 {
			count = 1
		}
	})
	for i := range count {
		chosen = append(chosen, *firstSeed+i)
	}
	return chosen
}

// TestRandomFaults simulates in child processes. That confines a panic to its
// seed, and lets each run on one thread, which replays best.
func TestRandomFaults(t *testing.T) {
	if *inProcess {
		logging.Disable()
		for _, seed := range chosenSeeds() {
			t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) { simulate(t, seed) })
		}
		return
	}
	chosen, threads := chosenSeeds(), runtime.GOMAXPROCS(0)
	queue, results := make(chan []uint64, len(chosen)), make(chan result)
	for batch := range slices.Chunk(chosen, min(max(len(chosen)/threads, 1), batchSize)) {
		queue <- batch
	}
	close(queue)
	var enough atomic.Bool
	var workers sync.WaitGroup
	for range threads {
		workers.Go(func() {
			for batch := range queue {
				for len(batch) > 0 && !enough.Load() {
					for _, r := range simulateApart(t.Context(), batch) {
						results <- r
						batch = batch[1:]
					}
				}
			}
		})
	}
	go func() {
		workers.Wait()
		close(results)
	}()
	var all summary
	for r := range results {
		all.add(t, r)
		if *until != "" && strings.Contains(strings.Join(r.findings, "\n"), *until) {
			enough.Store(true)
		}
	}
	all.report(t)
}

func simulate(t *testing.T, seed uint64) {
	s := scenario.Draw(seed)
	fmt.Print(s)
	cryptotest.SetGlobalRandom(t, seed)
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(s, os.Stdout, hclog.LevelFromString(cmp.Or(*logLevel, "info")))
		verdicts, err := play.Play(t.Context(), w, s)
		if err != nil {
			panic(err) // so that the parent blames this seed
		}
		for round, verdict := range verdicts {
			for _, finding := range verdict.Findings() {
				fmt.Printf("%s%v (round %d)\n", findingMark, finding, round)
				t.Fail()
			}
		}
		// The bubble panics if a goroutine is left once the last timers have run out.
		w.roles.Wait()
		time.Sleep(time.Minute)
	})
}

type result struct {
	seed     uint64
	findings []string
	log      string
	cpu      time.Duration // of its whole batch, if it is the last
}

func (r result) failed() bool { return len(r.findings) > 0 }

// simulateApart returns a result for each seed up to the first that ends the child.
func simulateApart(ctx context.Context, batch []uint64) (results []result) {
	limit := patience
	if testenv.Race() {
		limit *= 5
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	output := &watchedOutput{limit: limit, watchdog: time.AfterFunc(limit, cancel)}
	defer output.watchdog.Stop()
	child := exec.CommandContext(ctx, os.Args[0], "-test.run=^TestRandomFaults$", "-test.v", "-in-process",
		fmt.Sprint("-seed=", batch[0]), fmt.Sprint("-seeds=", len(batch)), "-log="+*logLevel)
	// A signal would change the order in which goroutines run.
	child.Env = append(child.Environ(), "GOMAXPROCS=1", "GOGC=400", "GODEBUG=asyncpreemptoff=1")
	child.Cancel = func() error { return child.Process.Signal(syscall.SIGQUIT) } // for the stacks
	child.Stdout, child.Stderr = output, output
	err := child.Run()

	logs := strings.Split(output.text.String(), seedMark)
	for i, log := range logs[min(1, len(logs)-1):] {
		_, log, _ = strings.Cut(log, "\n")
		results = append(results, result{seed: batch[i], log: log, findings: findingsIn(log)})
	}
	last := &results[len(results)-1]
	switch {
	case ctx.Err() != nil:
		last.findings = append(last.findings, errHung+": the log ends with the stacks")
	case child.ProcessState.ExitCode() > 1 || err != nil && !slices.ContainsFunc(results, result.failed):
		last.findings = append(last.findings, errCrashed+": "+err.Error())
	}
	if child.ProcessState != nil {
		last.cpu = child.ProcessState.UserTime() + child.ProcessState.SystemTime()
	}
	return results
}

// watchedOutput gives a child its time anew with each seed.
type watchedOutput struct {
	text     strings.Builder
	limit    time.Duration
	watchdog *time.Timer
}

func (o *watchedOutput) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte(seedMark)) {
		o.watchdog.Reset(o.limit)
	}
	return o.text.Write(p)
}

func findingsIn(log string) (findings []string) {
	for line := range strings.Lines(log) {
		if finding, found := strings.CutPrefix(line, findingMark); found {
			findings = append(findings, strings.TrimSpace(finding))
		} else if strings.HasPrefix(line, "WARNING: DATA RACE") {
			findings = append(findings, errRace+": see the log")
		}
	}
	return findings
}

// summary groups the failures by the check that they break.
type summary struct {
	ran, failed int
	cpu         time.Duration
	byCheck     map[string][]string
}

func (s *summary) add(t *testing.T, r result) {
	s.ran++
	s.cpu += r.cpu
	if *logLevel != "" {
		fmt.Print(r.log)
	}
	if s.ran%progressEvery == 0 {
		fmt.Printf("%d seeds, of which %d failed\n", s.ran, s.failed)
	}
	if !r.failed() {
		return
	}
	s.failed++
	if s.byCheck == nil {
		s.byCheck = map[string][]string{}
		// A failure that does not replay must still leave something to go on.
		if *logLevel == "" && *logFolder == "" && *until == "" {
			t.Logf("the first failure:\n%s", r.log)
		}
	}
	for _, finding := range r.findings {
		check, detail, _ := strings.Cut(finding, ": ")
		s.byCheck[check] = append(s.byCheck[check], fmt.Sprintf("%8d %s", r.seed, detail))
	}
	if *logFolder == "" {
		return
	}
	if err := os.MkdirAll(*logFolder, 0o750); err != nil {
		t.Error(err)
	}
	if err := os.WriteFile(filepath.Join(*logFolder, fmt.Sprintf("%d.log", r.seed)), []byte(r.log), 0o600); err != nil {
		t.Error(err)
	}
}

func (s *summary) report(t *testing.T) {
	const shown = 12
	for _, check := range slices.Sorted(maps.Keys(s.byCheck)) {
		failures := slices.Sorted(slices.Values(s.byCheck[check]))
		t.Errorf("%s, %d times; replay with -seed N -log info\n%s", check, len(failures), strings.Join(failures[:min(len(failures), shown)], "\n"))
	}
	t.Logf("%d of %d seeds failed; %v of CPU for each", s.failed, s.ran, (s.cpu / time.Duration(s.ran)).Round(time.Millisecond))
}
