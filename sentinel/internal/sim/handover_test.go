package sim

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

func TestPlannedFailoverLetsTheMasterHandOver(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := startScenario(t, standard(seed))
		s.must(s.sentinels[0].failover(false))
		if err := s.sentinels[0].failover(false); !errors.Is(err, core.ErrInProgress) {
			t.Errorf("a second request: %v", err)
		}
		next := s.replaced(s.first, 2*replicationStep+50*time.Millisecond)
		s.within(time.Second, "all followed", s.converged)
		if next.received[core.Promote] != 0 || s.first.received[core.HandOver] != 1 {
			t.Error("the replica was promoted behind the master's back")
		}
		if next.received[core.SaveRole] != 1 || s.first.received[core.Follow] == 0 {
			t.Error("the new roles were not saved")
		}
	})
}

func TestOrderThatSavesTheOldMastersRoleIsRepeatedIfLost(t *testing.T) {
	s := startScenario(t, standard(1))
	s.first.losesFollow = true
	s.must(s.sentinels[0].failover(false))
	s.replaced(s.first, time.Second)
	s.within(3*time.Second, "it got the order", func() bool { return s.first.received[core.Follow] > 0 })
	s.run(time.Minute)
	if got := s.first.received[core.Follow]; got != 1 {
		t.Errorf("it got the order %d times", got)
	}
}

func TestReplicaThatHasCaughtUpIsPromptedToSaySo(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := startScenario(t, standard(seed))
		s.a.slowToAck, s.b.slowToAck = true, true
		s.must(s.sentinels[0].failover(false))
		next := s.replaced(s.first, 3*replicationStep)
		if next.received[core.PromptAck] != 1 {
			t.Errorf("it was prompted %d times", next.received[core.PromptAck])
		}
	})
}

func TestMasterCarriesOnUntilAReplicaCanCatchUp(t *testing.T) {
	s := startScenario(t, standard(1))
	s.requestFailoverThenLag()
	s.stays(time.Minute)
	s.saw(events.AbortHandover, "the master carries on")
	s.saw(events.Ineligible, "it has yet to catch up")
	if pauses := s.first.received[core.HandOver]; pauses != 2 || !s.converged() {
		t.Fatalf("writes were paused %d times, want once for each replica", pauses)
	}
	s.b.lag = 0
	s.expectMaster(s.replaced(s.first, 2*time.Second), s.b)
}

// requestFailoverThenLag has the replicas stop, one byte short, once they have shown that they move.
func (s *scenario) requestFailoverThenLag() {
	s.a.lag, s.b.lag = 1, 1
	s.run(time.Second)
	s.must(s.sentinels[0].failover(false))
	s.within(time.Second, "it was accepted", func() bool { return len(s.sentinels[0].failoverReplies) > 0 })
	s.first.diskFull = true // so that its offset stands still
}

func TestFailoverToReplicasThatDoNotMoveIsRefusedWithNoPause(t *testing.T) {
	s := startScenario(t, standard(1))
	s.a.stuck, s.b.stuck = true, true
	s.run(time.Second)
	s.must(s.sentinels[0].failover(false))
	s.stays(1100 * time.Millisecond)
	if err := s.sentinels[0].failoverReplies[0].Err; !errors.Is(err, core.ErrNoGoodReplica) || s.first.received[core.HandOver] > 0 {
		t.Errorf("the reply is %v", err)
	}
	s.saw(events.Ineligible, "it has yet to catch up")
}

func TestHandoverThatNobodyAnnouncesIsFollowedAtOnce(t *testing.T) {
	for name, interrupt := range map[string]func(*scenario){
		"the leader dies": func(s *scenario) { s.sentinels[0].stop() },
		"all are reset":   (*scenario).resetAll,
	} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, func(t *testing.T, seed uint64) {
				l := standard(seed)
				l.settings.DownAfter = time.Minute
				s := startScenario(t, l)
				s.must(s.sentinels[0].failover(false))
				s.within(time.Second, "it was ordered", func() bool { return s.first.received[core.HandOver] > 0 })
				interrupt(s)
				s.replaced(s.first, 2500*time.Millisecond)
			})
		})
	}
}

func TestOnlyARedisMastersBlockedClientsAreClosedAheadOfAHandover(t *testing.T) {
	for _, groupID := range []string{"", "g"} {
		s := newScenario(t, standard(1))
		s.first.groupID, s.first.blockedClients = groupID, true
		s.begin()
		s.must(s.sentinels[0].failover(false))
		s.replaced(s.first, time.Second)
		if s.first.blockedClients != (groupID != "") {
			t.Errorf("with the ID %q, clients are left: %t", groupID, s.first.blockedClients)
		}
	}
}

func TestRequestThatNoReplicaCanMeetEndsAtFailoverTimeout(t *testing.T) {
	s := startScenario(t, standard(1))
	s.requestFailoverThenLag()
	s.stays(3*time.Minute + time.Second)
	s.saw(events.AbortHandover, "within failover-timeout")
}

func TestVotesForAFailedHandoverDoNotHoldUpARealFailover(t *testing.T) {
	s := startScenario(t, standard(1))
	s.a.lag, s.b.lag = 1, 1
	s.run(time.Second)
	s.must(s.sentinels[0].failover(false))
	s.within(longestPause+time.Second, "the handover failed", func() bool { return len(s.events(events.AbortHandover)) > 0 })
	s.sentinels[0].stop()
	s.run(time.Second)
	s.first.kill()
	s.replaced(s.first, 1200*time.Millisecond)
}

const longestPause = 5 * time.Second

func TestPlannedFailoverOfADeadMasterGoesAheadAsUsual(t *testing.T) {
	for name, delay := range map[string]time.Duration{"before the request": 0, "during the handover": 20 * time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, func(t *testing.T, seed uint64) {
				s := startScenario(t, standard(seed))
				s.after(delay, s.first.kill)
				s.must(s.sentinels[0].failover(false))
				s.replaced(s.first, 1300*time.Millisecond)
			})
		})
	}
}

func TestAcceptedFailoverHappensWhateverStandsInItsWay(t *testing.T) {
	for name, c := range map[string]struct {
		obstacle func(s *scenario)
		limit    time.Duration
		fallback string
	}{
		"the other sentinels have just died": {func(s *scenario) {
			s.sentinels[1].stop()
			s.sentinels[2].stop()
		}, 4 * time.Second, "without a majority"},
		"this sentinel is cut off from the master": {func(s *scenario) {
			s.cut[[2]string{s.sentinels[0].addr.Host, s.first.addr.Host}] = true
		}, 1500 * time.Millisecond, "not at work"},
		"the master is frozen":      {func(s *scenario) { s.first.pause() }, 1500 * time.Millisecond, "not at work"},
		"the master is dead":        {func(s *scenario) { s.first.kill() }, 100 * time.Millisecond, "not at work"},
		"there is no FAILOVER":      {func(s *scenario) { s.first.refuses[core.HandOver] = "ERR unknown command 'FAILOVER'" }, 100 * time.Millisecond, "unknown command"},
		"there is no right to it":   {func(s *scenario) { s.first.refuses[core.HandOver] = "NOPERM no" }, 100 * time.Millisecond, "NOPERM"},
		"the master keeps refusing": {func(s *scenario) { s.first.refuses[core.HandOver] = "ERR no" }, time.Second, "ERR no"},
		"replicas use a name that is not resolved here": {func(s *scenario) {
			s.dns["db"] = s.first.addr.Host
			s.a.source.Host, s.b.source.Host = "db", "db"
			s.run(5 * time.Minute)
			s.never(events.FixReplicaConfig)
		}, 300 * time.Millisecond, ""},
		"the master has paused writes and holds a hello": {func(s *scenario) {
			s.first.writesPaused = true
			s.run(2100 * time.Millisecond)
		}, 600 * time.Millisecond, ""},
	} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, func(t *testing.T, seed uint64) {
				l := standard(seed)
				l.settings.DownAfter = time.Minute
				s := startScenario(t, l)
				c.obstacle(s)
				s.must(s.sentinels[0].failover(false))
				s.replaced(s.first, c.limit)
				s.must(s.sentinels[0].failoverReplies[0].Err)
				if c.fallback == "" {
					s.never(events.Fallback)
				} else {
					s.saw(events.Fallback, c.fallback)
				}
			})
		})
	}
}

func TestMasterThatHasPausedWritesIsNotDown(t *testing.T) {
	s := startScenario(t, standard(1))
	s.first.writesPaused = true
	s.stays(time.Minute)
	s.never(events.SubjectivelyDown)
}

func TestPlannedFailoverNeedsAReplicaInSync(t *testing.T) {
	s := startScenario(t, standard(1))
	s.a.cannotSync, s.b.cannotSync = true, true
	s.run(replicationStep)
	s.must(s.sentinels[0].failover(false))
	s.stays(1100 * time.Millisecond)
	err := s.sentinels[0].failoverReplies[0].Err
	if !errors.Is(err, core.ErrNoGoodReplica) || !strings.Contains(err.Error(), "10.0.0.2:6379: it is not in sync with the master") {
		t.Errorf("the reply is %v", err)
	}
	s.a.cannotSync = false
	s.stays(10 * time.Second)
}

func TestOnlyAnOperatorHasALiveMasterPassedOver(t *testing.T) {
	s := startScenario(t, standard(1))
	s.first.refuses[core.HandOver], s.first.wantsHandover = "NOPERM no", true
	s.first.publish(core.HandoverHint)
	s.stays(30 * time.Second)
	s.saw(events.AbortHandover, "NOPERM")
}

func TestMasterThatIsShuttingDownIsReplacedAtOnce(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := startScenario(t, standard(seed))
		s.first.wantsHandover = true
		s.first.publish(core.HandoverHint)
		next := s.replaced(s.first, 2*replicationStep+50*time.Millisecond)
		if next.received[core.Promote] != 0 || len(s.events(events.TryFailover)) != 1 {
			t.Error("it was not one planned failover")
		}
	})
}

func TestSlowHandoverIsWatchedCloselyAgainAfterAHint(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := startScenario(t, standard(seed))
		s.requestFailoverThenLag()
		s.stays(time.Second + time.Duration(seed%10)*10*time.Millisecond)
		s.a.lag, s.b.lag = 0, 0
		s.within(time.Second, "the master stepped down", func() bool { return !s.first.isMaster() })
		s.first.publish(core.HandoverHint)
		s.replaced(s.first, 30*time.Millisecond)
	})
}

func TestPublishedHintAloneStartsNothing(t *testing.T) {
	s := startScenario(t, standard(1))
	for _, server := range s.servers {
		server.publish(core.HandoverHint)
	}
	s.stays(10 * time.Second)
	s.never(events.TryFailover, events.HandoverRequested)
}

func TestRefusedHandoversDoNotDelayAFailover(t *testing.T) {
	s := startScenario(t, standard(1))
	s.first.refuses[core.HandOver], s.first.wantsHandover = "NOPERM no", true
	s.first.publish(core.HandoverHint)
	s.run(20 * time.Second)
	s.first.kill()
	s.replaced(s.first, 1200*time.Millisecond)
}
