package scenario

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"
)

// Keys is how many a group holds before the first round. With the delays for
// each key, they stand in for a data set that takes seconds to save or load.
const Keys = 100

// drawer holds what one draw has decided so far.
type drawer struct {
	*rand.Rand
	Setup
	// sentinelMoves counts over the whole scenario; see comeBack.
	sentinelMoves int

	// These are the present round's.
	faults []Fault
	anchor int // the sentinel that keeps its memory; see comeBack
}

// Draw returns the scenario of a seed.
func Draw(seed uint64) Scenario {
	d := &drawer{Rand: rand.New(rand.NewPCG(seed, 0))}
	d.drawSetup()
	s := Scenario{Seed: seed, Setup: d.Setup}
	for range pick(d, 1, 2, 2, 3) {
		d.faults, d.anchor = nil, d.IntN(Sentinels)
		title := d.drawRound()
		slices.SortStableFunc(d.faults, func(a, b Fault) int { return cmp.Compare(a.At, b.At) })
		s.Rounds = append(s.Rounds, Round{title, d.faults})
	}
	// These two cost simulated time, so they are rare.
	if last := s.Rounds[len(s.Rounds)-1]; last.Title == mixedTitle && d.oneIn(3) {
		if f := &last.Faults[d.IntN(len(last.Faults))]; !f.Kind.IsCommand() {
			f.For += d.between(10*time.Second, 40*time.Second) // past timeouts, and far into TCP's back-off
		}
	}
	if d.oneIn(25) {
		s.Setup.Age = 125 * time.Second
	}
	return s
}

func pick[T any](d *drawer, choices ...T) T { return choices[d.IntN(len(choices))] }

func (d *drawer) oneIn(n int) bool { return d.IntN(n) == 0 }

// between returns whole milliseconds.
func (d *drawer) between(least, most time.Duration) time.Duration {
	return (least + time.Duration(d.Int64N(int64(most-least)+1))).Truncate(time.Millisecond)
}

func (d *drawer) drawSetup() {
	const s, ms = time.Second, time.Millisecond
	d.Setup = Setup{
		Priorities:      d.drawPriorities(pick(d, 3, 3, 3, 3, 5)),
		Quorum:          d.oneIn(3),
		Persistence:     pick(d, Memory, Memory, Snapshots, Snapshots, AOFNoSync, AOFEverySec, AOFEverySec, AOFAlways, AOFAlways),
		Access:          pick(d, Open, Open, Requirepass, LeastRights, RedisRights),
		Naming:          d.drawNaming(),
		ServerConfig:    pick(d, Rewritten, Rewritten, ReadOnly, PutBack),
		SentinelConfig:  pick(d, Rewritten, Rewritten, ReadOnly, PutBack),
		DownAfter:       pick(d, 1*s, 2*s, 2*s, 3*s, 5*s),
		FailoverTimeout: pick(d, 6*s, 10*s, 10*s, 18*s),
		ReplTimeout:     pick(d, 12*s, 30*s, 60*s),
		RefusedAfter:    pick(d, 0, 0, 0, 50*ms, 500*ms),
		Maxclients:      pick(d, 0, 0, 0, 0, 40),
		Ballast:         pick(d, 16, 16, 16, 500, 4000),
		Latency:         pick(d, ms/20, ms/4, ms/4, ms, 10*ms),
	}
	for _, choices := range [][]string{
		{"replica-serve-stale-data no"},
		{"min-replicas-to-write 1"},
		{"repl-diskless-sync no", "repl-diskless-sync-delay 2"},
		{"repl-diskless-load swapdb", "repl-diskless-load on-empty-db"},
		{"repl-backlog-size 16kb"},
		{"timeout 3"},
		{"rdb-key-save-delay 20000", "key-load-delay 10000", "key-load-delay 40000"},
		{"aof-use-rdb-preamble no", "auto-aof-rewrite-min-size 32kb"},
	} {
		if d.oneIn(5) {
			d.Directives = append(d.Directives, pick(d, choices...))
		}
	}
}

// drawPriorities leaves the first master and one replica fit for promotion, so
// that the loss of any one server can be borne.
func (d *drawer) drawPriorities(servers int) []int {
	priorities := slices.Repeat([]int{100}, servers)
	if d.oneIn(2) {
		return priorities
	}
	spare := 1 + d.IntN(servers-1)
	for i := range priorities {
		priorities[i] = pick(d, 10, 50, 100)
		if i != 0 && i != spare && d.oneIn(2) {
			priorities[i] = 0
		}
	}
	return priorities
}

// drawNaming gives a sentinel a name only if it resolves names: Redis Sentinel
// would not start, or would find no replica.
func (d *drawer) drawNaming() Naming {
	switch d.IntN(6) {
	case 0, 1:
		return Naming{}
	case 2, 3:
		return Naming{true, true, true, true, true}
	case 4:
		return Naming{ReplicaOf: true}
	}
	return Naming{ReplicaOf: d.oneIn(2), Announce: d.oneIn(2), Monitor: d.oneIn(2), ResolveHostnames: true, AnnounceHostnames: d.oneIn(2)}
}
