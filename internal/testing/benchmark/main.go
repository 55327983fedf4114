// Benchmark measures Picket and Redis in alternation, and prints their medians,
// spreads and ratios. It needs Linux, two idle cores, taskset, chrt and redis-benchmark.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"syscall"

	"github.com/redis/go-redis/v9/logging"
	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/drill/group"
)

func main() {
	logging.Disable()
	app := &cli.App{
		Name:  "benchmark",
		Usage: "measure Picket beside Redis",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "picket", Value: "bin/picket-server", Usage: "Picket's server `BINARY`"},
			&cli.StringFlag{Name: "redis", Value: "redis-server", Usage: "the `BINARY` to compare with"},
			&cli.IntFlag{Name: "rounds", Value: 3, Usage: "how often each server is measured"},
			&cli.StringFlag{Name: "only", Usage: "run the experiments whose names match `REGEXP`"},
			&cli.Float64Flag{Name: "scale", Value: 1, Usage: "multiply all sizes by this, for a quick look"},
		},
		Action: run,
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := app.RunContext(ctx, os.Args)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "benchmark:", err)
		os.Exit(1)
	}
}

func run(c *cli.Context) error {
	only, err := regexp.Compile(c.String("only"))
	if err != nil {
		return err
	}
	if c.Int("rounds") < 1 || c.Float64("scale") <= 0 {
		return fmt.Errorf("--rounds and --scale must be positive")
	}
	if err := pinSelf(c.Context); err != nil {
		return err
	}
	var programs [sides]group.Program
	for side, flag := range [sides]string{redisSide: "redis", picketSide: "picket"} {
		programs[side], err = group.FindServer(c.Context, c.String(flag))
		if err != nil {
			return fmt.Errorf("--%s: %w", flag, err)
		}
	}
	fmt.Fprint(c.App.Writer, tableHeader)
	for _, experiment := range experiments() {
		if !only.MatchString(experiment.name) {
			continue
		}
		var results table
		for i := range c.Int("rounds") {
			if err := round(c.Context, experiment, programs, i%sides, c.Float64("scale"), &results); err != nil {
				return err
			}
		}
		fmt.Fprint(c.App.Writer, results.String())
	}
	return nil
}

// round runs an experiment once on each binary, starting with the first side.
func round(ctx context.Context, e experiment, programs [sides]group.Program, first int, scale float64, results *table) error {
	var (
		runs   []func(pass func())
		failed error
	)
	for i := range sides {
		side := (first + i) % sides
		program := programs[side]
		runs = append(runs, func(pass func()) {
			readings, err := conduct(ctx, e, &lab{program: program, scale: scale, giveTurn: pass})
			if err != nil {
				failed = errors.Join(failed, fmt.Errorf("%s on %s: %w", e.name, program.Path, err))
			}
			results.add(side, readings)
		})
	}
	alternate(runs)
	return failed
}
