package sim

import (
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

func (s *scenario) resetAll() {
	s.eachSentinel(func(supervisor *sentinel) {
		s.must(supervisor.operate(func(m *core.Machine, now time.Time) error { return m.Reset(now, groupName) }))
	})
}

func TestResetAroundAnOutageStopsNoFailover(t *testing.T) {
	for name, play := range map[string]func(s *scenario){
		"after a crash":  func(s *scenario) { s.first.kill(); s.run(300 * time.Millisecond); s.resetAll() },
		"after a freeze": func(s *scenario) { s.first.pause(); s.resetAll() },
		"just before":    func(s *scenario) { s.resetAll(); s.run(time.Millisecond); s.first.kill() },
		"again and again": func(s *scenario) {
			s.first.pause()
			for range 3 {
				s.resetAll()
				s.run(downAfter / 3)
			}
		},
		"before a restart": func(s *scenario) {
			s.first.pause()
			s.resetAll()
			s.run(100 * time.Millisecond)
			s.eachSentinel((*sentinel).stop)
			s.eachSentinel((*sentinel).start)
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := standard(1)
			l.settings.Quorum = 1
			s := startScenario(t, l)
			play(s)
			s.replaced(s.first, 1500*time.Millisecond)
		})
	}
}

func TestResetForgetsWhatHasLeft(t *testing.T) {
	s := startScenario(t, standard(1))
	s.a.promote()
	s.sentinels[2].stop()
	s.run(2 * time.Second)
	s.sentinels = s.sentinels[:2]
	s.resetAll()
	s.run(time.Minute)
	s.never(events.ConvertToReplica)
	if saved := s.sentinels[0].disk.Groups[0]; len(saved.Replicas) != 1 || len(saved.Peers) != 1 {
		t.Errorf("the saved state is %+v", saved)
	}
}

func TestResetDoesNotLeaveAFormerMasterWritable(t *testing.T) {
	s := startScenario(t, standard(1))
	s.first.refuses[core.Follow] = "ERR not yet"
	s.must(s.sentinels[0].failover(true))
	s.replaced(s.first, time.Second)
	s.resetAll()
	clear(s.first.refuses)
	s.within(10*time.Second, "all followed", s.converged)
}
