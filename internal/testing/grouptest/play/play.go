package play

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/grouptest/judge"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

// warmUp is how long clients write before a round's first fault.
const warmUp = time.Second

// Verdict is how a round ended. Round 0 is the start of the group, with no fault.
type Verdict struct {
	// Unhealthy says why the group did not heal. No round follows such a one.
	Unhealthy *judge.Finding
	// Broken are the promises that were not kept.
	Broken []judge.Finding
	Loss   judge.Loss
	// Dealt lists the faults that struck, and whether each hit the round's first
	// master. Both can depend on how fast the group reacts.
	Dealt string
	// Took is the time from the round's start to its verdict.
	Took time.Duration
}

// Findings returns all that is wrong.
func (v Verdict) Findings() []judge.Finding {
	if v.Unhealthy != nil {
		return append([]judge.Finding{*v.Unhealthy}, v.Broken...)
	}
	return v.Broken
}

type player struct {
	*site
	ctx   context.Context
	began time.Time

	// The site's lock guards these while faults or writers run.
	round  judge.Round
	lastID int
	latest scenario.Node
	// late has a way to bring back each node that stays down for now.
	late map[scenario.Node]func()
}

// Play starts a group in the world, returns a verdict for each round that it
// reaches, and kills what it started. An error is the world's, not the group's.
func Play(ctx context.Context, world World, s scenario.Scenario) ([]Verdict, error) {
	p := &player{site: newSite(world, s.Setup), ctx: ctx, began: time.Now(), late: map[scenario.Node]func(){}}
	defer p.killAll()
	p.rewire(func() {})
	for _, n := range s.Setup.Nodes() {
		p.start(n, scenario.Recreated)
		if p.failure != nil {
			return nil, p.failure
		}
		// Timers that fall on one instant would fire in an order that does not replay.
		p.sleep(20*time.Millisecond + 1013*time.Nanosecond)
	}

	supervising, stop := context.WithCancel(ctx)
	var supervisor sync.WaitGroup
	supervisor.Go(func() {
		for remote.Sleep(supervising, time.Second) == nil {
			p.restartDead()
		}
	})
	verdicts := []Verdict{p.form()}
	for i, round := range s.Rounds {
		if verdicts[i].Unhealthy != nil {
			break
		}
		world.Logf("round %d: %s; the master is %v", i+1, round.Title, p.latest)
		verdicts = append(verdicts, p.playRound(round))
	}
	stop()
	supervisor.Wait()
	return verdicts, errors.Join(p.failure, ctx.Err())
}

func (p *player) now() time.Duration { return time.Since(p.began) }

// sleep ends early with the context, which Play reports.
func (p *player) sleep(span time.Duration) { _ = remote.Sleep(p.ctx, span) }

func (p *player) killAll() {
	for _, n := range p.setup.Nodes() {
		if process := p.machines[n].process; process != nil {
			process.Kill(scenario.Kill)
		}
	}
}

// form waits for the new group, and fills it.
func (p *player) form() Verdict {
	in := p.newInspector()
	defer in.close()
	master, unhealthy := in.awaitHealth(0)
	p.latest = master
	if unhealthy == nil {
		fill := []string{"MSET"}
		for i := range scenario.Keys {
			fill = append(fill, "key"+strconv.Itoa(i), "value")
		}
		if _, err := in.servers[master.Index].ask(fill...); err != nil {
			unhealthy = judge.ErrUnwritable.Broken("%v: %v", master, err)
		}
		p.sleep(p.setup.Age)
	}
	return Verdict{Unhealthy: unhealthy, Took: p.now()}
}

func (p *player) saveEverywhere() {
	in := p.newInspector()
	defer in.close()
	for _, server := range in.servers {
		_, _ = server.ask("SAVE") // It fails if one is under way, which does as well.
	}
}

func (p *player) playRound(round scenario.Round) (v Verdict) {
	began := time.Now()
	p.locked(func() { p.round = judge.Round{Setup: p.setup, Master: p.latest, Before: p.round.After} })
	if p.setup.SavesInStep {
		p.saveEverywhere()
	}
	stopWriters := p.startWriters(p.ctx)
	var faults sync.WaitGroup
	for i, f := range round.Faults {
		faults.Go(func() {
			p.sleep(warmUp + f.At + time.Duration(i)*time.Microsecond)
			p.inflict(f)
		})
	}
	faults.Wait()
	after, unhealthy := p.heal(stopWriters)
	stopWriters()

	p.lock.Lock()
	defer p.lock.Unlock()
	v = Verdict{Unhealthy: unhealthy, Broken: p.round.Conduct(), Dealt: dealt(p.round), Took: time.Since(began)}
	if unhealthy == nil {
		p.round.After, p.round.Aside = after, p.setAside()
		loss, broken := p.round.Promises()
		v.Loss, v.Broken = loss, append(v.Broken, broken...)
	}
	p.world.Logf("verdict: lost %+v; findings %v", v.Loss, v.Findings())
	return v
}

func dealt(round judge.Round) string {
	var faults []string
	for _, e := range round.Events {
		if !e.Unasked {
			faults = append(faults, fmt.Sprint(e.At, " ", e.Kind, " ", e.Nodes[0] == round.Master))
		}
	}
	slices.Sort(faults)
	return strings.Join(faults, "; ")
}

// heal waits for health, first without the nodes that stay down and then with
// them, and returns the list of writes that all servers hold.
func (p *player) heal(stopWriters func()) ([]int, *judge.Finding) {
	p.world.Logf("faults have stopped")
	for n, bringBack := range p.late { // A round has one at most.
		in := p.newInspector()
		_, unhealthy := in.awaitHealth(0)
		in.close()
		if unhealthy != nil {
			unhealthy.Detail += fmt.Sprintf(", while %v stays down", n)
			return nil, unhealthy
		}
		bringBack()
	}
	clear(p.late)
	in := p.newInspector()
	defer in.close()
	master, unhealthy := in.awaitHealth(steadyFor)
	if unhealthy != nil {
		return nil, unhealthy
	}
	stopWriters()
	p.latest = master
	return in.awaitEqualData()
}

// setAside needs the lock.
func (p *player) setAside() map[int]bool {
	aside := map[int]bool{}
	for _, n := range p.setup.Servers() {
		files, err := p.world.Files(n)
		p.note(err)
		maps.Copy(aside, setAsideIn(files))
	}
	return aside
}
