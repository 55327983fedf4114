// Beside plays drawn scenarios on real processes, on Picket and on Redis, and
// fails where Picket ends worse. It needs Linux, unshare, mount, ip, ss and nft.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

func main() {
	app := &cli.App{
		Name:  "beside",
		Usage: "put Picket and Redis through the same faults",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "server", Value: "bin/picket-server", Usage: "Picket's server `BINARY`"},
			&cli.StringFlag{Name: "sentinel", Value: "bin/picket-sentinel", Usage: "Picket's sentinel `BINARY`"},
			&cli.StringFlag{Name: "redis-server", Value: "redis-server", Usage: "the server `BINARY` to compare with"},
			&cli.StringFlag{Name: "redis-sentinel", Value: "redis-sentinel", Usage: "the sentinel `BINARY` to compare with"},
			&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "the first seed; those of quorum mode are passed over"},
			&cli.IntFlag{Name: "scenarios", Value: 200, Usage: "how many to play"},
			&cli.IntFlag{Name: "parallel", Value: 12, Usage: "how many to play at once"},
			&cli.StringFlag{Name: "logs", Usage: "keep the logs of every play in `FOLDER`; otherwise only those of differences are kept"},
		},
		Action:   run,
		Commands: []*cli.Command{{Name: insideCommand, Hidden: true, Action: runInside}},
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := app.RunContext(ctx, os.Args)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "beside:", err)
		os.Exit(1)
	}
}

func run(c *cli.Context) error {
	count := c.Int("scenarios")
	if count < 1 || c.Int("parallel") < 1 {
		return errors.New("--scenarios and --parallel must be positive")
	}
	b, err := newBench(c)
	if err != nil {
		return err
	}
	defer os.Remove(b.logs) // if it is empty
	ctx, stop := context.WithCancelCause(c.Context)
	defer stop(nil)

	queue := make(chan scenario.Scenario, count)
	for seed := c.Uint64("seed"); len(queue) < count; seed++ {
		if s := scenario.Draw(seed); !s.Setup.Quorum {
			s.Setup.SavesInStep = s.Setup.Persistence == scenario.Snapshots
			queue <- s
		}
	}
	close(queue)
	trials := make(chan trial)
	var players sync.WaitGroup
	for range c.Int("parallel") {
		players.Go(func() {
			for s := range queue {
				t, err := b.try(ctx, s)
				if err != nil {
					stop(fmt.Errorf("seed %d: %w", s.Seed, err))
					return
				}
				trials <- t
			}
		})
	}
	go func() {
		players.Wait()
		close(trials)
	}()
	return errors.Join(report(c.App.Writer, trials), context.Cause(ctx))
}

// report prints each trial as it ends, and then the totals.
func report(out io.Writer, trials <-chan trial) error {
	var played, picketHealthy, redisHealthy int
	var worse, once []uint64
	for t := range trials {
		fmt.Fprint(out, t)
		played++
		if t.plays[0].picket.healthy() {
			picketHealthy++
		}
		if t.plays[0].redis.healthy() {
			redisHealthy++
		}
		if t.confirmed() {
			worse = append(worse, t.scenario.Seed)
		} else if len(t.plays) > 1 {
			once = append(once, t.scenario.Seed)
		}
	}
	fmt.Fprintf(out, "\n%d scenarios: Picket ended healthy in %d, and Redis in %d\n", played, picketHealthy, redisHealthy)
	if len(once) > 0 {
		fmt.Fprintf(out, "Picket was worse once, and not in %d replays, with seeds %v\n", replays, once)
	}
	if len(worse) > 0 {
		return fmt.Errorf("worse than Redis with seeds %v; replay with --seed N --scenarios 1", worse)
	}
	return nil
}
