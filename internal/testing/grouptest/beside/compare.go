package main

import (
	"fmt"
	"strings"

	"github.com/picket-ha/picket/internal/testing/grouptest/play"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

const (
	// replays is how often a difference gets the chance to show again.
	replays = 2
	// timingSlack is the writes of three seconds. Either side may meet a hello or
	// a poll just before or just after a fault, and lose that much more by chance.
	timingSlack = 3 * play.WritesPerSecond
)

// outcome is one side's verdicts, round by round.
type outcome []play.Verdict

func (o outcome) healthy() bool { return o[len(o)-1].Unhealthy == nil }

func (o outcome) String() string {
	var rounds []string
	for i, v := range o {
		switch {
		case v.Unhealthy != nil:
			rounds = append(rounds, fmt.Sprintf("round %d UNHEALTHY (%v)", i, v.Unhealthy))
		case i > 0:
			rounds = append(rounds, fmt.Sprintf("%.0f s, lost %d+%d+%d", v.Took.Seconds(), v.Loss.Old, v.Loss.Confirmed, v.Loss.Others))
		}
	}
	return strings.Join(rounds, "; ")
}

// pair is one play of a scenario on both sides.
type pair struct {
	picket, redis outcome
	logs          string
}

// worse says how Picket did worse, in the rounds that Redis came through.
//
// The sides acknowledge different writes, and the one that serves sooner has more
// to lose, so counts alone would mislead. Picket loses more if it loses a firmer
// kind of write than Redis does. If neither loses a firm one, counts decide, with
// room for chance. Nothing is compared if a fault found its target on one side
// only, as when it aims at a successor that the other has yet to promote.
func (p pair) worse() string {
	for i := range min(len(p.picket), len(p.redis)) {
		ours, theirs := p.picket[i].Loss, p.redis[i].Loss
		switch {
		case p.redis[i].Unhealthy != nil:
			return ""
		case p.picket[i].Unhealthy != nil:
			return fmt.Sprintf("in round %d only Redis heals", i)
		case p.picket[i].Dealt != p.redis[i].Dealt, theirs.Old > 0:
		case ours.Old > 0:
			return fmt.Sprintf("in round %d only Picket loses data from earlier rounds", i)
		case theirs.Confirmed > 0:
		case ours.Confirmed > 0:
			return fmt.Sprintf("in round %d only Picket loses writes that every replica confirmed", i)
		case ours.Others > 2*theirs.Others+timingSlack:
			return fmt.Sprintf("in round %d Picket loses %d writes, and Redis %d", i, ours.Others, theirs.Others)
		}
	}
	return ""
}

// trial is a scenario's first play, and its replays if Picket did worse.
type trial struct {
	scenario scenario.Scenario
	plays    []pair
}

func (t trial) confirmed() bool { return len(t.plays) > 1 && t.plays[len(t.plays)-1].worse() != "" }

func (t trial) needsPlay() bool {
	return len(t.plays) == 0 || t.plays[0].worse() != "" && !t.confirmed() && len(t.plays) <= replays
}

func (t trial) String() string {
	var text strings.Builder
	if len(t.plays) == 1 {
		fmt.Fprintf(&text, "seed %d\n", t.scenario.Seed)
	} else {
		fmt.Fprint(&text, t.scenario)
	}
	for _, p := range t.plays {
		fmt.Fprintf(&text, "  Picket: %v\n  Redis:  %v\n", p.picket, p.redis)
		for round, v := range p.picket {
			for _, finding := range v.Broken {
				fmt.Fprintf(&text, "  note: in Picket's round %d, %v\n", round, finding)
			}
		}
		if how := p.worse(); how != "" {
			fmt.Fprintf(&text, "  WORSE: %s; logs in %s\n", how, p.logs)
		}
	}
	return text.String()
}
