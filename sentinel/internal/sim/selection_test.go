package sim

import (
	"errors"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

func TestChoiceOfReplica(t *testing.T) {
	for name, favourB := range map[string]func(s *scenario){
		"lower priority wins":          func(s *scenario) { s.b.priority, s.b.lag = 10, 500 },
		"then the higher offset":       func(s *scenario) { s.a.lag = 1 },
		"then the smaller run ID":      func(s *scenario) { s.a.runID, s.b.runID = "2", "1" },
		"priority 0 is never chosen":   func(s *scenario) { s.a.priority, s.b.lag = 0, 500 },
		"nor a frozen replica":         func(s *scenario) { s.a.priority = 1; s.a.pause() },
		"nor one that is loading":      func(s *scenario) { s.a.priority, s.a.loading = 1, true },
		"nor one long out of touch":    func(s *scenario) { s.a.priority, s.a.cannotSync = 1, true; s.run(15 * downAfter) },
		"nor one that refuses the job": func(s *scenario) { s.a.priority, s.a.refuses[core.Promote] = 1, "NOPERM no" },
		"nor one that never synced": func(s *scenario) {
			s.a.kill()
			s.a.wipe()
			s.a.priority, s.a.cannotSync = 1, true
			s.a.start()
		},
		"nor one with unrelated data": func(s *scenario) {
			s.a.kill()
			s.a.wipe()
			s.a.priority, s.a.cannotSync, s.a.hasKeys, s.a.offset = 1, true, true, 1<<40
			s.a.start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := startScenario(t, standard(1))
			favourB(s)
			s.run(2 * replicationStep)
			s.first.kill()
			s.expectMaster(s.replaced(s.first, 3*time.Second), s.b)
		})
	}
}

func TestEmptyReplicaIsNotPromotedWhileDataMayReturn(t *testing.T) {
	s := startScenario(t, standard(1))
	s.b.kill()
	s.first.kill()
	s.a.kill()
	s.a.wipe()
	s.a.start()
	s.stays(time.Minute)
	s.saw(events.AbortNoGoodReplica, "master mymaster")
	s.saw(events.Ineligible, "10.0.0.2 6379 @ mymaster 10.0.0.1 6379 #it has never synchronised")

	// No timeout has to run out once a good replica is back.
	s.b.start()
	s.expectMaster(s.replaced(s.first, 2*time.Second), s.b)
}

// powerCut stops everything for an hour, and restarts all but the master.
func (s *scenario) powerCut(meanwhile func()) {
	s.eachSentinel((*sentinel).stop)
	for _, server := range s.servers {
		server.kill()
	}
	s.run(time.Hour)
	meanwhile()
	s.a.start()
	s.b.start()
	s.eachSentinel((*sentinel).start)
}

func TestReplicaWithSavedHistoryIsPromotedAfterAColdStart(t *testing.T) {
	s := startScenario(t, standard(1))
	s.powerCut(func() { s.a.offset-- })
	s.expectMaster(s.replaced(s.first, 2*time.Second), s.b)
}

func TestMasterThatRestartsBehindIsReplacedAtOnce(t *testing.T) {
	s := startScenario(t, standard(1))
	s.powerCut(func() {
		s.first.wipe()
		s.first.refuses[core.Ping] = "BEHIND its replicas"
		s.a.cannotSync, s.b.cannotSync = true, true
		s.first.start()
	})
	s.replaced(s.first, downAfter/4)
	s.within(5*time.Second, "it followed, though it looks down", func() bool { return !s.first.isMaster() })
}

func TestFormerMasterThatAnswersPingWithAnErrorIsStillDemoted(t *testing.T) {
	s := startScenario(t, standard(1))
	s.first.kill()
	s.replaced(s.first, 2*time.Second)
	s.run(5 * time.Second)
	s.first.refuses[core.Ping] = "BEHIND its replicas"
	s.first.start()
	s.within(time.Second, "it followed", s.converged)
}

func TestSentinelsThatStartLongAfterTheFailureStillAct(t *testing.T) {
	s := startScenario(t, standard(1))
	s.eachSentinel((*sentinel).stop)
	s.first.kill()
	s.run(time.Hour)
	s.eachSentinel((*sentinel).start)
	s.replaced(s.first, 2*time.Second)
}

func TestEmptyReplicaIsTheLastResort(t *testing.T) {
	wipe := func(s *scenario) {
		s.a.wipe()
		s.b.wipe()
	}
	t.Run("after failover-timeout", func(t *testing.T) {
		s := startScenario(t, standard(1))
		s.powerCut(func() { wipe(s) })
		s.stays(3 * time.Minute)
		s.replaced(s.first, 2*time.Second)
	})
	for name, force := range map[string]bool{"on request": false, "by force": true} {
		t.Run(name, func(t *testing.T) {
			s := startScenario(t, standard(1))
			s.powerCut(func() { wipe(s) })
			s.stays(10 * time.Second)
			s.must(s.sentinels[0].failover(force))
			s.replaced(s.first, time.Second)
		})
	}
	t.Run("never in place of a working master", func(t *testing.T) {
		s := startScenario(t, standard(1))
		s.powerCut(func() {
			wipe(s)
			s.a.cannotSync, s.b.cannotSync = true, true
			s.first.start()
		})
		s.run(10 * time.Second)
		if err := s.sentinels[0].failover(true); !errors.Is(err, core.ErrNoGoodReplica) {
			t.Errorf("FORCE: %v", err)
		}
	})
}

func TestReplicaWithDataButNoPositionIsPromoted(t *testing.T) {
	s := startScenario(t, standard(1))
	s.powerCut(func() {
		s.a.wipe()
		s.b.wipe()
		s.a.priority, s.b.hasKeys = 1, true // as after loading Redis's AOF
	})
	s.expectMaster(s.replaced(s.first, 2*time.Second), s.b)
}

func TestPreferredReplicaCatchesUpBeforeItIsPromoted(t *testing.T) {
	for name, c := range map[string]struct {
		groupID       string
		donorPriority int
		stuck         bool
	}{
		"from Picket":               {"g", 100, false},
		"from Picket of priority 0": {"g", 0, false},
		"from Redis":                {"", 100, false},
		"or gives way":              {"g", 100, true},
		"or gives way to Redis":     {"", 100, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScenario(t, standard(1))
			s.a.groupID, s.b.groupID = c.groupID, c.groupID
			s.a.priority, s.b.priority, s.a.lag = 1, c.donorPriority, 500
			s.begin()
			s.first.kill()
			most := s.b.offset
			s.a.lag, s.a.cannotSync = 0, c.stuck
			next := s.replaced(s.first, 2*time.Second+longestPause)
			s.expectMaster(next, map[bool]*server{false: s.a, true: s.b}[c.stuck])
			if next.offset < most || len(s.events(events.SwitchMaster)) != len(s.sentinels) {
				t.Errorf("the new master is at %d of %d", next.offset, most)
			}
			if c.groupID != "" && !c.stuck && s.b.received[core.Promote] > 0 {
				t.Error("the donor was promoted")
			}
			s.within(time.Second, "all followed", s.converged)
		})
	}
}

func TestMasterThatReturnsUnnoticedByItsReplicas(t *testing.T) {
	restart := func(s *scenario, meanwhile func()) {
		s.a.halfOpen, s.b.halfOpen = true, true
		s.first.kill()
		meanwhile()
		s.first.start()
	}
	t.Run("is replaced if it is empty", func(t *testing.T) {
		s := startScenario(t, standard(1))
		restart(s, s.first.wipe)
		next := s.replaced(s.first, downAfter/2)
		if !next.hasKeys {
			t.Error("the data is gone")
		}
	})
	t.Run("or else gets them back", func(t *testing.T) {
		s := startScenario(t, standard(1))
		restart(s, func() {})
		s.stays(downAfter)
		if s.a.history != s.first.history || s.a.received[core.DropLink] == 0 {
			t.Error("the replica still waits on its dead link")
		}
	})
}

func TestColdStartWaitsForALoadingMaster(t *testing.T) {
	l := standard(1)
	l.settings.UnwritableAfter, l.settings.RebootDownAfter = 2*time.Second, 2*time.Second
	s := startScenario(t, l)
	s.powerCut(func() {
		s.first.loading = true
		s.first.start()
	})
	s.stays(time.Minute)
	s.saw(events.Ineligible, "the master is loading and may be ahead of it; SENTINEL FAILOVER with FORCE")
	s.first.loading = false
	s.within(time.Second, "the replicas followed", s.converged)
}

func TestMasterThatTakesNoWrites(t *testing.T) {
	diskFills := func(s *scenario) { s.first.diskFull = true }
	reloads := func(s *scenario) {
		s.first.kill()
		s.first.loading = true
		s.first.start()
	}
	for name, c := range map[string]struct {
		unwritableAfter, rebootAfter time.Duration
		fault                        func(*scenario)
		replaced                     bool
	}{
		"is left alone by default":        {0, 0, diskFills, false},
		"is left to load by default":      {0, 0, reloads, false},
		"is replaced if its disk is full": {3 * time.Second, 0, diskFills, true},
		"is replaced if it loads long":    {3 * time.Second, 0, reloads, true},
		"is replaced long after a reboot": {0, 3 * time.Second, reloads, true},
		"stays if the replicas' disks are full too": {3 * time.Second, 0, func(s *scenario) {
			s.first.diskFull, s.a.diskFull, s.b.diskFull = true, true, true
		}, false},
		"stays if the replicas are behind": {3 * time.Second, 0, func(s *scenario) {
			s.first.diskFull, s.a.lag, s.b.lag = true, 1, 1
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			l := standard(1)
			l.settings.UnwritableAfter, l.settings.RebootDownAfter = c.unwritableAfter, c.rebootAfter
			s := startScenario(t, l)
			c.fault(s)
			s.stays(3*time.Second - time.Millisecond)
			if c.replaced {
				s.replaced(s.first, 2*time.Second)
			} else {
				s.stays(time.Minute)
				s.never(events.SubjectivelyDown)
			}
		})
	}
}

func TestEmptyReplicaIsPromotedWithTheDataOfOneOfPriorityZero(t *testing.T) {
	s := newScenario(t, standard(1))
	s.a.groupID, s.b.groupID, s.b.priority = "g", "g", 0
	s.begin()
	s.first.kill()
	s.a.kill()
	s.a.wipe()
	s.a.start()
	next := s.replaced(s.first, 2*time.Second)
	if next != s.a || !next.hasKeys {
		t.Errorf("%s was promoted, with keys %t", next.addr, next.hasKeys)
	}
}

func TestGroupInWhichNobodyHasDataStartsAgainAtOnce(t *testing.T) {
	s := startScenario(t, standard(1))
	for _, server := range s.servers {
		server.kill()
		server.wipe()
	}
	s.first.source = s.a.addr
	for _, server := range s.servers {
		server.start()
	}
	s.within(15*time.Second, "one was promoted", s.converged)
}

func TestStaleReplicaThatRestartsAsAMasterIsNotTakenForPromoted(t *testing.T) {
	s := startScenario(t, standard(1))
	s.a.kill()
	s.run(2 * time.Second)
	s.first.kill()
	s.a.source = core.Addr{}
	s.a.start()
	s.expectMaster(s.replaced(s.first, 2*time.Second), s.b)
}

func TestReplicaOfAStaleMasterIsNoDonor(t *testing.T) {
	s := newScenario(t, layout{seed: 1, servers: 4, sentinels: 3, settings: standard(1).settings})
	s.begin()
	stale := s.servers[3]
	s.a.kill()
	stale.kill()
	s.run(2 * time.Second)
	s.first.kill()
	most := s.b.offset
	s.a.source, stale.source, s.a.diskFull = core.Addr{}, s.a.addr, true
	s.a.start()
	stale.start()
	next := s.replaced(s.first, 2*time.Second)
	if next != s.b || next.offset < most {
		t.Errorf("%s was promoted at %d of %d", next.addr, next.offset, most)
	}
}
