// Package scenario breaks a group in known ways while it is under load, and
// measures what each costs.
package scenario

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/drill/workload"
)

// Options say how to run a scenario.
type Options struct {
	// Group must have at least two servers and three sentinels.
	Group group.Options
	// Timeout is how long the group, once started, has to get through the
	// scenario and heal.
	Timeout time.Duration
	// Seed chooses the faults of the random scenario.
	Seed uint64
	// Rate is each writer's writes a second; zero means the workload's default.
	Rate int
	// LeaveDown does not bring a stopped or frozen master back. That shortens
	// a run whose only purpose is to time the outage.
	LeaveDown bool
	// Progress, if set, is told of each step.
	Progress func(step string)
}

// Run starts a throwaway group and plays the scenario on it. A group that does
// not heal is a result, with its Error set; only a group that cannot be started
// is an error.
func (s Scenario) Run(ctx context.Context, options Options) (report.Run, error) {
	options.Group.Partitionable = s.partitions
	g, err := group.Start(ctx, options.Group)
	if err != nil {
		return report.Run{}, err
	}
	defer g.Close()
	ctx, cancel := remote.WithTimeout(ctx, options.Timeout)
	defer cancel()

	st := &stage{group: g, seed: options.Seed, leaveDown: options.LeaveDown}
	st.recording = recording{
		options: workload.Options{
			Name:         g.Name,
			Server:       remote.Endpoint{Password: g.Password},
			StickySource: g.Servers[0].Host.Addr,
			Key:          "picket-drill",
			Rate:         options.Rate,
		},
		journal:  &g.Events,
		progress: options.Progress,
		roster:   func() remote.Roster { return g.Roster() },
	}
	for _, sentinel := range g.Sentinels {
		st.options.Sentinels = append(st.options.Sentinels, sentinel.Direct)
	}

	run := report.Run{
		Subject: report.Subject{Scenario: s.Name, Description: s.Description, Product: Product(options.Group)},
		Number:  1,
	}
	if s.seeded {
		run.Seed = &options.Seed
	}
	err = st.measure(ctx, &run, func(ctx context.Context) error { return s.script(st, ctx) })
	err = cmp.Or(st.checkRunning(), err)
	if err != nil {
		run.Error = err.Error()
	}
	return run, nil
}

// Product names what a group is made of.
func Product(options group.Options) string {
	server, sentinel := options.Servers[0].Product, options.Sentinels[0].Product
	if server == sentinel {
		return server
	}
	return fmt.Sprintf("%s under %s sentinels", server, sentinel)
}
