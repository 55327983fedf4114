package sim

import (
	"cmp"
	"flag"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

var (
	seeds   = flag.Uint64("seeds", 0, "how many seeds TestRandomFaults tries, if not the usual number")
	oneSeed = flag.Uint64("seed", 0, "the one seed to replay; with -v its events are shown")
)

func defaultSeeds() uint64 {
	switch {
	case thorough():
		return 2000
	case testenv.Race():
		return 10
	}
	return 50
}

// thorough leaves out the run with the race detector, which has nothing to find
// in one goroutine.
func thorough() bool { return testenv.LongRun() && !testenv.Race() }

const (
	faultyTime      = 25 * time.Second
	failoverTimeout = 10 * time.Second
	// recoveryTime allows for a leader's turn to run out and for a correction.
	recoveryTime = 6 * failoverTimeout
)

func TestRandomFaults(t *testing.T) {
	first, last := uint64(1), cmp.Or(*seeds, defaultSeeds())
	if *oneSeed != 0 {
		first, last = *oneSeed, *oneSeed
	}
	elections := 0
	for seed := first; seed <= last; seed++ {
		w := simulate(seed)
		elections += len(w.observer.leaders)
		if *oneSeed != 0 {
			t.Log("\n" + w.transcript())
		}
		if err := w.observer.violation; err != nil {
			t.Fatalf("%v\nreplay with: go test ./sentinel/internal/sim -run RandomFaults -v -seed %d", err, seed)
		}
	}
	t.Logf("%d elections were won in %d runs", elections, last-first+1)
	if *oneSeed == 0 && uint64(elections) < last/2 {
		t.Error("the faults are too mild to prove anything")
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	for seed := range uint64(5) {
		first, second := simulate(seed), simulate(seed)
		if first.transcript() != second.transcript() {
			t.Fatalf("two runs of seed %d differ", seed)
		}
	}
}

// simulate runs one group through random faults, then ends them and waits for it
// to recover.
func simulate(seed uint64) *world {
	choice := rand.New(rand.NewPCG(seed, 1))
	l := layout{seed: seed, servers: 3 + choice.IntN(2), sentinels: 3 + 2*choice.IntN(2)}
	l.settings = core.Settings{
		Quorum: 1 + choice.IntN(l.sentinels/2+1), ParallelSyncs: 1 + choice.IntN(2),
		DownAfter: 3 * time.Second, FailoverTimeout: failoverTimeout,
		RefusedAfter: time.Duration(choice.IntN(2)) * 50 * time.Millisecond,
	}
	w := newWorld(l)
	w.jitter = pick(w, []time.Duration{time.Millisecond, 20 * time.Millisecond, 200 * time.Millisecond})
	w.diskTime = pick(w, []time.Duration{2 * time.Millisecond, 100 * time.Millisecond})
	if l.servers == 4 {
		// The operator's favourite, which never manages to copy the data.
		empty := w.servers[3]
		empty.wipe()
		empty.cannotSync, empty.linked, empty.neverLinked, empty.priority = true, false, true, 1
	}
	for _, s := range w.sentinels {
		w.after(w.upTo(time.Second), s.start)
	}
	if !w.runUntil(recoveryTime, replicationStep, w.discoveryDone) {
		w.fail(errDiverged, "the sentinels did not find the group")
	}

	for end := w.clock + faultyTime; w.clock < end; {
		w.injectFault()
		w.run(w.upTo(pick(w, []time.Duration{20 * time.Millisecond, 500 * time.Millisecond, 4 * time.Second})))
	}
	w.endFaults()
	w.awaitConvergence()
	return w
}

func pick[T any](w *world, choices []T) T { return choices[w.random.IntN(len(choices))] }

// serversWithData leaves out the server that holds no data.
func (w *world) serversWithData() []*server { return w.servers[:3] }

func (w *world) injectFault() {
	supervisor, victim := pick(w, w.sentinels), pick(w, w.serversWithData())
	if supervisor.running && supervisor.master() != nil && w.random.IntN(3) > 0 {
		victim = supervisor.master()
	}
	pick(w, []func(*sentinel, *server){
		w.disturbServer, w.disturbServer, w.disturbSentinel, w.disturbNetwork, w.runOperatorCommand, w.repair, w.repair, w.provokeRace,
	})(supervisor, victim)
}

func (w *world) disturbServer(_ *sentinel, s *server) {
	pick(w, []func(){s.kill, s.kill, s.pause, func() { s.kill(); s.start() }})()
}

func (w *world) disturbSentinel(s *sentinel, _ *server) {
	crashAt := func(point core.CrashPoints) func() {
		return func() { s.input(s.life, func(m *core.Machine) { m.SimulateFailure(point) }) }
	}
	pick(w, []func(){
		s.stop, s.pause, func() { s.stop(); s.start() },
		crashAt(core.CrashAfterElection), crashAt(core.CrashAfterPromotion),
	})()
}

func (w *world) disturbNetwork(supervisor *sentinel, victim *server) {
	hosts := w.hosts()
	switch w.random.IntN(4) {
	case 0:
		w.loss = w.random.Float64() / 3
		w.note("lose %.0f%% of messages", 100*w.loss)
	case 1:
		for range hosts {
			from, to := pick(w, hosts), pick(w, hosts)
			w.cut[[2]string{from, to}] = true
			w.note("cut %s to %s", from, to)
		}
	case 2:
		w.partition(supervisor.addr.Host, victim.addr.Host)
	default:
		w.random.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
		w.partition(hosts[:len(hosts)/2]...)
	}
}

// runOperatorCommand is an operator's command, wise or not.
func (w *world) runOperatorCommand(supervisor *sentinel, s *server) {
	switch choice, other := w.random.IntN(5), pick(w, w.serversWithData()); {
	case choice < 3 && supervisor.running && !supervisor.paused:
		if err := supervisor.failover(choice == 0); err != nil {
			w.note("%v", err)
		}
	case !other.active() || other.successor != nil:
	case choice == 3:
		w.note("REPLICAOF NO ONE on %s", other.addr)
		other.promote()
	case other != s && s.active() && s.successor == nil:
		w.note("REPLICAOF %s on %s", other.addr, s.addr)
		s.follow(other.addr)
	}
}

// provokeRace has all sentinels stand at once, and restarts them in the midst of
// it. Chance alone seldom hits the moments between a vote and its saving.
func (w *world) provokeRace(*sentinel, *server) {
	for _, s := range w.sentinels {
		if s.running && !s.paused && w.random.IntN(4) > 0 && s.failover(false) != nil {
			return
		}
	}
	for range 3 {
		w.run(w.upTo(w.jitter + w.diskTime))
		s := pick(w, w.sentinels)
		s.stop()
		s.start()
	}
}

func (w *world) repair(*sentinel, *server) {
	if w.random.IntN(2) == 0 {
		w.heal()
	}
	for _, s := range w.servers {
		if w.random.IntN(2) == 0 {
			s.resume()
			s.start()
		}
	}
	for _, s := range w.sentinels {
		if w.random.IntN(2) == 0 {
			s.resume()
			s.start()
		}
	}
}

// endFaults leaves a majority of the sentinels and all servers but one alive.
func (w *world) endFaults() {
	w.heal()
	spare := len(w.sentinels) / 2
	for _, s := range w.sentinels {
		s.resume()
		if !s.running && spare > 0 {
			spare--
			continue
		}
		s.start()
		s.machine.SimulateFailure(0)
	}
	dead := pick(w, w.serversWithData())
	for _, s := range w.servers {
		s.resume()
		if s != dead {
			s.start()
		}
	}
	w.note("faults end")
}

// awaitConvergence requires that the group comes to rest, and stays there.
func (w *world) awaitConvergence() {
	const rest = 3 * time.Second
	var since time.Duration
	var master *server
	if !w.runUntil(recoveryTime, replicationStep, func() bool {
		if !w.converged() || w.agreedMaster() != master {
			since, master = w.clock, w.agreedMaster()
		}
		return w.clock-since >= rest
	}) {
		w.fail(errDiverged, "not one master with all others following, %v after the last fault", recoveryTime)
	}
}
