package scenario

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
)

const (
	randomSteps = 5
	// maxHold, in multiples of down-after-milliseconds, lets some faults end
	// before the sentinels notice and others after.
	maxHold = 3
)

type action int

const (
	actKill action = iota
	actTerminate
	actFreeze
	actIsolate
	actHandOver
	actionCount
)

type victim int

const (
	theMaster victim = iota
	aReplica
	aSentinel
)

// step is one fault of the random scenario. It names a role, not a node, so
// that a seed means the same whichever replica the sentinels promote.
type step struct {
	action action
	victim victim
	index  int
	hold   float64
}

func plan(seed uint64) []step {
	random := rand.New(rand.NewPCG(seed, 0))
	victims := []victim{theMaster, theMaster, aReplica, aSentinel}
	steps := make([]step, randomSteps)
	for i := range steps {
		steps[i] = step{
			action: action(random.IntN(int(actionCount))),
			victim: victims[random.IntN(len(victims))],
			index:  int(random.Int32()),
			hold:   maxHold * random.Float64(),
		}
	}
	return steps
}

func (s *stage) mixFaults(ctx context.Context) error {
	for _, next := range plan(s.seed) {
		if err := s.take(ctx, next); err != nil {
			return err
		}
	}
	return nil
}

func (s *stage) take(ctx context.Context, next step) error {
	if next.action == actHandOver {
		return s.plannedFailover(ctx)
	}
	apply := map[action]fault{
		actKill: (*stage).kill, actTerminate: (*stage).terminate, actFreeze: (*stage).freeze, actIsolate: (*stage).isolate,
	}[next.action]
	if next.victim == theMaster && (next.action == actKill || next.action == actTerminate) {
		// A master that came back sooner would be the empty-restart scenario.
		return s.depose(ctx, apply)
	}
	master, err := s.group.Settle(ctx)
	if err != nil {
		return err
	}
	candidates := map[victim][]*group.Node{
		theMaster: {master}, aReplica: group.Without(s.group.Servers, master), aSentinel: s.group.Sentinels,
	}[next.victim]
	return s.disturb(ctx, apply, candidates[next.index%len(candidates)], time.Duration(next.hold*float64(s.group.DownAfter)))
}
