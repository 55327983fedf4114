package drill

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/drill/scenario"
	"github.com/picket-ha/picket/internal/drill/workload"
)

// maxRuns keeps the results, which are all held until the end, within memory.
const maxRuns = 1000

func runCommand() *cli.Command {
	var description strings.Builder
	description.WriteString("Each run has a throwaway group of its own. With no scenario named, all are run.\n")
	for _, s := range scenario.All() {
		fmt.Fprintf(&description, "\n%-14s %s", s.Name, s.Description)
	}
	return &cli.Command{
		Name:        "run",
		Usage:       "break a throwaway group under load, and measure the outage and the lost writes",
		ArgsUsage:   "[SCENARIO...]",
		Description: description.String(),
		Flags: slices.Concat([]cli.Flag{
			&cli.IntFlag{Name: "runs", Value: 1, Usage: "run each scenario `N` times"},
			&cli.StringSliceFlag{Name: "compare", Usage: "also run on `PROGRAM`, such as redis-server, as both servers and sentinels"},
			&cli.Uint64Flag{Name: "seed", Usage: "the random scenario's first seed, `N`; each further run adds 1", DefaultText: "random"},
			&cli.StringFlag{Name: "dir", Usage: "keep each run's configs and logs in `FOLDER`"},
		}, measuringFlags(workload.DefaultRate, 3*time.Minute), groupFlags()),
		Action: runDrills,
	}
}

// trial is one run of one scenario on one product.
type trial struct {
	scenario scenario.Scenario
	options  scenario.Options
	number   int
	baseline bool
}

func runDrills(c *cli.Context) error {
	if err := checkMeasuringFlags(c); err != nil {
		return err
	}
	scenarios, err := chooseScenarios(c.Args().Slice())
	if err != nil {
		return err
	}
	products, err := chooseProducts(c)
	if err != nil {
		return err
	}
	if c.Int("runs") < 1 || c.Int("runs") > maxRuns {
		return fmt.Errorf("--runs must be from 1 to %d", maxRuns)
	}
	started, trials := time.Now(), planTrials(c, scenarios, products)
	var runs []report.Run
	for i, t := range trials {
		fmt.Fprintf(c.App.ErrWriter, "[%d/%d] %s on %s\n", i+1, len(trials), t.scenario.Name, scenario.Product(t.options.Group))
		run, runErr := t.run(c)
		err = cmp.Or(c.Err(), runErr)
		if err != nil {
			break
		}
		runs = append(runs, run)
	}
	if len(runs) == 0 {
		return err
	}
	// The runs that were completed are worth having, even after an interrupt.
	published := publish(c, report.New(started, describeSetup(products[0], c.Int("rate")), runs, limits(c)))
	return cmp.Or(err, published)
}

func chooseScenarios(names []string) (chosen []scenario.Scenario, err error) {
	if len(names) == 0 {
		return scenario.All(), nil
	}
	for _, name := range names {
		s, err := scenario.Named(name)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(chosen, func(other scenario.Scenario) bool { return other.Name == s.Name }) {
			chosen = append(chosen, s)
		}
	}
	return chosen, nil
}

// chooseProducts returns the group under test, then those to compare it with.
func chooseProducts(c *cli.Context) ([]group.Options, error) {
	subject, err := groupOptions(c, c.String("server-bin"), c.String("sentinel-bin"))
	if err != nil {
		return nil, err
	}
	products := []group.Options{subject}
	for _, binary := range c.StringSlice("compare") {
		if binary == "" {
			return nil, errors.New("--compare needs a program, such as redis-server")
		}
		baseline, err := groupOptions(c, binary, binary)
		if err != nil {
			return nil, fmt.Errorf("--compare: %w", err)
		}
		if slices.ContainsFunc(products, func(other group.Options) bool { return scenario.Product(other) == scenario.Product(baseline) }) {
			// Two builds of one version are told apart by their paths.
			for _, programs := range [][]group.Program{baseline.Servers, baseline.Sentinels} {
				programs[0].Product += " (" + binary + ")"
			}
		}
		products = append(products, baseline)
	}
	return products, nil
}

// planTrials alternates the products, so that a change in the machine's load
// falls on all of them.
func planTrials(c *cli.Context, scenarios []scenario.Scenario, products []group.Options) (trials []trial) {
	seed := c.Uint64("seed")
	if !c.IsSet("seed") {
		seed = rand.Uint64N(1_000_000)
	}
	for _, s := range scenarios {
		for run := range c.Int("runs") {
			for i, product := range products {
				if dir := c.String("dir"); dir != "" {
					product.Dir = filepath.Join(dir, fmt.Sprintf("%s-%d", s.Name, run+1))
					if i > 0 {
						product.Dir += fmt.Sprint("-compare-", i)
					}
				}
				options := scenario.Options{Group: product, Timeout: c.Duration("timeout"), Seed: seed + uint64(run), Rate: c.Int("rate")}
				trials = append(trials, trial{scenario: s, options: options, number: run + 1, baseline: i > 0})
			}
		}
	}
	return trials
}

func (t trial) run(c *cli.Context) (report.Run, error) {
	t.options.Progress = progress(c)
	run, err := t.scenario.Run(c.Context, t.options)
	if err != nil {
		return report.Run{}, err
	}
	run.Number, run.Baseline = t.number, t.baseline
	t.options.Progress(outcome(run))
	return run, nil
}

func describeSetup(options group.Options, rate int) string {
	timing := fmt.Sprintf("down-after %s", options.DownAfter)
	if options.RefusedAfter > 0 && options.Sentinels[0].Picket {
		timing += fmt.Sprintf(", and on Picket refused-after %s", options.RefusedAfter)
	}
	setup := fmt.Sprintf("%d servers and %d sentinels on one machine; %s with %s; %s; two clients, each at %d writes a second.",
		len(options.Servers), len(options.Sentinels), options.Servers[0].Product, describeMode(options), timing, rate)
	// Only the directives' names are told, since their values may be secret.
	var added []string
	for _, line := range slices.Concat(options.Servers[0].Config, options.Sentinels[0].Config) {
		words := strings.Fields(line)
		if len(words) > 1 && strings.EqualFold(words[0], "sentinel") {
			words = words[1:]
		}
		added = append(added, words[:min(1, len(words))]...)
	}
	if len(added) > 0 {
		setup += " Also set: " + strings.Join(added, ", ") + "."
	}
	return setup
}
