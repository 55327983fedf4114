package sim

import (
	"errors"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

func TestPlannedFailoverLetsTheMasterHandOver(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := tell(t, standard(seed))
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

func TestReplicaThatHasCaughtUpIsPromptedToSaySo(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := tell(t, standard(seed))
		s.a.slowToAck, s.b.slowToAck = true, true
		s.must(s.sentinels[0].failover(false))
		if next := s.replaced(s.first, 3*replicationStep); next.received[core.PromptAck] != 1 {
			t.Errorf("it was prompted %d times", next.received[core.PromptAck])
		}
	})
}

func TestMasterCarriesOnIfTheReplicaCannotCatchUp(t *testing.T) {
	s := newStory(t, standard(1))
	s.a.priority = 1
	s.begin()
	s.a.lag = 1
	s.run(time.Second)
	s.must(s.sentinels[0].failover(false))
	s.stays(longestPause + time.Second)
	s.saw(events.AbortHandover, "the master carries on")
	if !s.converged() {
		t.Fatal("the group was left in disorder")
	}

	// The votes for that attempt do not hold up a real failover.
	s.sentinels[0].stop()
	s.first.kill()
	s.replaced(s.first, 1200*time.Millisecond)
}

const longestPause = 5 * time.Second

func TestPlannedFailoverOfADeadMasterGoesAheadAsUsual(t *testing.T) {
	for name, delay := range map[string]time.Duration{"before the request": 0, "during the handover": 20 * time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, func(t *testing.T, seed uint64) {
				s := tell(t, standard(seed))
				s.after(delay, s.first.kill)
				s.must(s.sentinels[0].failover(false))
				s.replaced(s.first, 1300*time.Millisecond)
			})
		})
	}
}

func TestPlannedFailoverThatWinsNoElectionSaysThatItIsOver(t *testing.T) {
	s := tell(t, standard(1))
	s.sentinels[1].stop()
	s.sentinels[2].stop()
	s.must(s.sentinels[0].failover(false))
	s.stays(15 * time.Second)
	s.saw(events.AbortHandover, "not elected in time")
}

func TestPlannedFailoverNeedsAReplicaInSync(t *testing.T) {
	s := tell(t, standard(1))
	s.a.cannotSync, s.b.cannotSync = true, true
	s.run(replicationStep)
	s.must(s.sentinels[0].failover(false))
	s.stays(10 * time.Second)
	s.saw(events.Ineligible, "it is not in sync with the master")
}

func TestPlannedFailoverNeverGoesAroundALiveMaster(t *testing.T) {
	s := tell(t, standard(1))
	guard := s.sentinels[0]
	s.cut[[2]string{guard.addr.Host, s.first.addr.Host}] = true
	s.must(guard.failover(false))
	s.stays(30 * time.Second)
	s.saw(events.AbortHandover, "not objectively down")
}

func TestServerWithoutFailoverCommandAbortsTheHandover(t *testing.T) {
	s := tell(t, standard(1))
	s.first.refuses[core.HandOver] = "ERR unknown command 'FAILOVER'"
	s.must(s.sentinels[0].failover(false))
	s.stays(10 * time.Second)
	s.saw(events.AbortHandover, "unknown command")
}

func TestMasterThatIsShuttingDownIsReplacedAtOnce(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := tell(t, standard(seed))
		s.first.wantsHandover = true
		s.first.publish(core.HandoverHint)
		next := s.replaced(s.first, 2*replicationStep+50*time.Millisecond)
		if next.received[core.Promote] != 0 || len(s.events(events.TryFailover)) != 1 {
			t.Error("it was not one planned failover")
		}
	})
}

func TestPublishedHintAloneStartsNothing(t *testing.T) {
	s := tell(t, standard(1))
	for _, server := range s.servers {
		server.publish(core.HandoverHint)
	}
	s.stays(10 * time.Second)
	s.never(events.TryFailover, events.HandoverRequested)
}
