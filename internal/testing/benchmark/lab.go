package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/remote"
)

// The server under test has a core to itself. All else shares the other.
const (
	serverCore = "0"
	clientCore = "1"
)

const (
	experimentTimeout = 20 * time.Minute
	pollInterval      = 2 * time.Millisecond
	// levelGrowth is the most that a cost for each unit may rise by, and count as level.
	levelGrowth = 1.5
)

// lab is one run of one experiment on one binary. The first error ends the run:
// it cancels the context, so that every later step returns at once.
type lab struct {
	ctx      context.Context
	fail     context.CancelCauseFunc
	program  group.Program
	scale    float64
	giveTurn func()
	nodes    []*group.Node
	readings []reading
	cleanups []func()
}

func pinSelf(ctx context.Context) error {
	if out, err := exec.CommandContext(ctx, "taskset", "-a", "-p", "-c", clientCore, strconv.Itoa(os.Getpid())).CombinedOutput(); err != nil {
		return fmt.Errorf("taskset: %w: %s", err, out)
	}
	return nil
}

func conduct(ctx context.Context, e experiment, l *lab) ([]reading, error) {
	ctx, stop := remote.WithTimeout(ctx, experimentTimeout)
	defer stop()
	l.ctx, l.fail = context.WithCancelCause(ctx)
	defer l.fail(nil)

	e.run(l)
	for _, cleanup := range l.cleanups {
		cleanup()
	}
	return l.readings, context.Cause(l.ctx)
}

// pass lets the other binary's run have a turn. This one's servers are stopped
// meanwhile, so that work which they have put off still counts against them.
func (l *lab) pass() {
	for _, node := range l.nodes {
		node.Freeze()
	}
	l.giveTurn()
	for _, node := range l.nodes {
		node.Thaw()
	}
}

func (l *lab) check(err error) bool {
	if err != nil {
		l.fail(err)
	}
	return l.ctx.Err() == nil
}

func (l *lab) record(name string, value float64, goal target) {
	l.readings = append(l.readings, reading{name, value, goal})
}

// recordGrowth compares the last two figures whose names end alike, which are
// costs for each unit at a size and at ten times that.
func (l *lab) recordGrowth(suffix, name string) {
	var costs []float64
	for _, r := range slices.Backward(l.readings) {
		if strings.HasSuffix(r.name, suffix) {
			costs = append(costs, r.value)
		}
	}
	if len(costs) >= 2 {
		l.record("Growth: "+name, costs[0]/costs[1], atMost(levelGrowth))
	}
}

func (l *lab) scaled(size int) int { return max(int(float64(size)*l.scale), 1) }

func seconds(work func()) float64 {
	started := time.Now()
	work()
	return time.Since(started).Seconds()
}
