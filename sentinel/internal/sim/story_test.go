package sim

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

const downAfter = time.Second

// story is a world that a test directs. The safety checks run here too.
type story struct {
	*world
	t *testing.T
	// first is the original master, and a and b are its replicas.
	first, a, b *server
	// mark is where in the log the present scene began.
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

// newStory returns a story whose sentinels have not started.
func newStory(t *testing.T, l layout) *story {
	w := newWorld(l)
	s := &story{world: w, t: t, first: w.servers[0], a: w.servers[1], b: w.servers[2]}
	t.Cleanup(func() {
		if err := w.ledger.violation; err != nil {
			t.Error(err)
		}
		if t.Failed() {
			t.Logf("seed %d:\n%s", l.seed, w.transcript())
		}
	})
	return s
}

// tell returns a story of a group that is at rest.
func tell(t *testing.T, l layout) *story {
	t.Helper()
	s := newStory(t, l)
	s.begin()
	return s
}

func (s *story) begin() {
	s.t.Helper()
	for _, guard := range s.sentinels {
		s.after(s.upTo(time.Second), guard.start)
	}
	s.within(5*time.Second, "the sentinels find the group", s.acquainted)
	s.run(30*time.Second + s.upTo(time.Second))
	s.scene()
}

// forSeeds repeats a story whose timing matters.
func forSeeds(t *testing.T, play func(t *testing.T, seed uint64)) {
	for seed := uint64(0); seed < 20 && !t.Failed(); seed++ {
		t.Run("", func(t *testing.T) { play(t, seed) })
	}
}

func (s *story) scene() { s.mark, s.markedAt = len(s.log), s.clock }

func (s *story) within(limit time.Duration, what string, condition func() bool) {
	s.t.Helper()
	if !s.runUntil(limit, time.Millisecond, condition) {
		s.t.Fatalf("%v passed before %s", limit, what)
	}
}

// replaced waits until all sentinels name another master, and returns it.
func (s *story) replaced(old *server, limit time.Duration) *server {
	s.t.Helper()
	s.within(limit, "the master was replaced", func() bool { return s.agreedMaster() != nil && s.agreedMaster() != old })
	return s.agreedMaster()
}

// stays lets time pass, and requires that no sentinel changes its master.
func (s *story) stays(d time.Duration) {
	s.t.Helper()
	s.run(d)
	s.never(events.SwitchMaster)
}

func (s *story) events(kind events.Kind) []entry {
	return slices.DeleteFunc(slices.Clone(s.log[s.mark:]), func(e entry) bool { return e.event.Kind != kind })
}

// saw returns the scene's first event of a kind whose payload contains text.
func (s *story) saw(kind events.Kind, text string) entry {
	s.t.Helper()
	for _, e := range s.events(kind) {
		if strings.Contains(e.event.Payload(), text) {
			return e
		}
	}
	s.t.Fatalf("no %s event with %q", kind, text)
	return entry{}
}

func (s *story) never(kinds ...events.Kind) {
	s.t.Helper()
	for _, kind := range kinds {
		if seen := s.events(kind); len(seen) > 0 {
			s.t.Fatalf("unexpected event: %v", seen[0])
		}
	}
}

func (s *story) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *story) expectMaster(got, want *server) {
	s.t.Helper()
	if got != want {
		s.t.Fatalf("the master is %s, want %s", got.addr, want.addr)
	}
}

func (s *story) eachSentinel(do func(*sentinel)) {
	for _, guard := range s.sentinels {
		do(guard)
	}
}
