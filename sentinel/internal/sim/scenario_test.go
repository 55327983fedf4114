package sim

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

const downAfter = time.Second

// scenario is a world that a test directs. The safety checks run here too.
type scenario struct {
	*world
	t *testing.T
	// first is the original master, and a and b are its replicas.
	first, a, b *server
	// mark is where in the log the present phase began.
	mark     int
	markedAt time.Duration
}

// standard is one master, two replicas and three sentinels, with the default
// failover-timeout so that a wait for it cannot pass unnoticed.
func standard(seed uint64) layout {
	return layout{seed: seed, servers: 3, sentinels: 3, settings: core.Settings{
		Quorum: 2, ParallelSyncs: 1, DownAfter: downAfter, FailoverTimeout: 3 * time.Minute,
	}}
}

// newScenario returns a scenario whose sentinels have not started.
func newScenario(t *testing.T, l layout) *scenario {
	w := newWorld(l)
	s := &scenario{world: w, t: t, first: w.servers[0], a: w.servers[1], b: w.servers[2]}
	t.Cleanup(func() {
		if err := w.observer.violation; err != nil {
			t.Error(err)
		}
		if t.Failed() {
			t.Logf("seed %d:\n%s", l.seed, w.transcript())
		}
	})
	return s
}

// startScenario returns a scenario of a group that is at rest.
func startScenario(t *testing.T, l layout) *scenario {
	t.Helper()
	s := newScenario(t, l)
	s.begin()
	return s
}

func (s *scenario) begin() {
	s.t.Helper()
	for _, supervisor := range s.sentinels {
		s.after(s.upTo(time.Second), supervisor.start)
	}
	s.within(5*time.Second, "the sentinels find the group", s.discoveryDone)
	s.run(30*time.Second + s.upTo(time.Second))
	s.beginPhase()
}

// forSeeds repeats a scenario whose timing matters.
func forSeeds(t *testing.T, play func(t *testing.T, seed uint64)) {
	count := uint64(3)
	if testenv.LongRun() {
		count = 20
	}
	for seed := uint64(0); seed < count && !t.Failed(); seed++ {
		t.Run("", func(t *testing.T) { play(t, seed) })
	}
}

func (s *scenario) beginPhase() { s.mark, s.markedAt = len(s.log), s.clock }

func (s *scenario) within(limit time.Duration, what string, condition func() bool) {
	s.t.Helper()
	if !s.runUntil(limit, time.Millisecond, condition) {
		s.t.Fatalf("%v passed before %s", limit, what)
	}
}

// replaced waits until all sentinels name another master, and returns it.
func (s *scenario) replaced(old *server, limit time.Duration) *server {
	s.t.Helper()
	s.within(limit, "the master was replaced", func() bool { return s.agreedMaster() != nil && s.agreedMaster() != old })
	return s.agreedMaster()
}

// stays lets time pass, and requires that no sentinel changes its master.
func (s *scenario) stays(d time.Duration) {
	s.t.Helper()
	s.run(d)
	s.never(events.SwitchMaster)
}

func (s *scenario) events(kind events.Kind) []entry {
	return slices.DeleteFunc(slices.Clone(s.log[s.mark:]), func(e entry) bool { return e.event.Kind != kind })
}

// saw returns the phase's first event of a kind whose payload contains text.
func (s *scenario) saw(kind events.Kind, text string) entry {
	s.t.Helper()
	for _, e := range s.events(kind) {
		if strings.Contains(e.event.Payload(), text) {
			return e
		}
	}
	s.t.Fatalf("no %s event with %q", kind, text)
	return entry{}
}

func (s *scenario) never(kinds ...events.Kind) {
	s.t.Helper()
	for _, kind := range kinds {
		if seen := s.events(kind); len(seen) > 0 {
			s.t.Fatalf("unexpected event: %v", seen[0])
		}
	}
}

func (s *scenario) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *scenario) expectMaster(got, want *server) {
	s.t.Helper()
	if got != want {
		s.t.Fatalf("the master is %s, want %s", got.addr, want.addr)
	}
}

func (s *scenario) eachSentinel(do func(*sentinel)) {
	for _, supervisor := range s.sentinels {
		do(supervisor)
	}
}
