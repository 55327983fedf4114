package sim

import (
	"errors"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

// newQuorumScenario is newScenario with the first three servers in quorum mode.
func newQuorumScenario(t *testing.T, l layout) *scenario {
	s := newScenario(t, l)
	s.formGroup(s.first, s.a, s.b)
	return s
}

func startQuorumScenario(t *testing.T, seed uint64) *scenario {
	t.Helper()
	s := newQuorumScenario(t, standard(seed))
	s.begin()
	return s
}

func (s *scenario) sever(a, b *server) { s.cut[[2]string{a.addr.Host, b.addr.Host}] = true }

func (s *scenario) expectPromotions(want int) {
	s.t.Helper()
	got := 0
	for _, server := range s.servers {
		got += server.received[core.Promote]
	}
	if got != want {
		s.t.Fatalf("%d orders to take over were sent, want %d", got, want)
	}
}

func TestOnlyMembersArePromoted(t *testing.T) {
	l := standard(1)
	l.servers = 4
	s := newQuorumScenario(t, l)
	outsider := s.servers[3]
	outsider.priority, s.b.priority = 1, 50
	s.begin()
	s.first.kill()
	s.expectMaster(s.replaced(s.first, 1200*time.Millisecond), s.b)
	s.within(time.Second, "all followed", s.converged)
	if outsider.received[core.Follow] != 1 || s.a.received[core.Follow] != 0 {
		t.Error("the outsider needs an order to follow, and the member none")
	}

	s.beginPhase()
	s.b.kill()
	s.stays(10 * time.Second)
	s.saw(events.Ineligible, "it is not in quorum-members")
}

func TestAnIntactMemberIsPreferredToOneThatClaimsMore(t *testing.T) {
	l := standard(1)
	l.servers = 5
	s := newScenario(t, l)
	s.formGroup(s.servers...)
	s.begin()
	s.first.kill()
	s.b.member.intact, s.b.member.term = false, 2
	next := s.replaced(s.first, 1200*time.Millisecond)
	if next == s.b {
		t.Error("it must first drop its data, and fetch all of another's")
	}
}

func TestAMemberIsPromotedHoweverLongItWasCutOff(t *testing.T) {
	s := newQuorumScenario(t, standard(1))
	s.a.priority = 0
	s.begin()
	s.sever(s.first, s.b)
	s.run(time.Minute)
	s.first.kill()
	s.expectMaster(s.replaced(s.first, 1200*time.Millisecond), s.b)
}

func TestSentinelsFollowTheWinnerOfTheHighestTerm(t *testing.T) {
	for name, prepare := range map[string]func(*scenario){
		"the master steps down":       func(*scenario) {},
		"the master knows nothing":    func(s *scenario) { s.sever(s.first, s.a); s.sever(s.first, s.b) },
		"the master is back at once":  func(s *scenario) { s.first.kill(); s.first.start() },
		"the winner has priority 0":   func(s *scenario) { s.b.priority = 0; s.run(time.Minute) },
		"the master is back, emptied": func(s *scenario) { s.first.kill(); s.first.wipe(); s.first.start() },
	} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, func(t *testing.T, seed uint64) {
				s := startQuorumScenario(t, seed)
				prepare(s)
				s.b.takeOver()
				s.expectMaster(s.replaced(s.first, quorumTimeout+500*time.Millisecond), s.b)
				s.beginPhase()
				s.stays(time.Minute)
				s.expectPromotions(0)
				if s.b.received[core.Follow] != 0 {
					t.Error("the winner was told to follow")
				}
			})
		})
	}
}

func TestNewSentinelsFindTheWinnerThroughAFormerMaster(t *testing.T) {
	s := newQuorumScenario(t, standard(1))
	s.b.takeOver()
	s.run(time.Second)
	s.eachSentinel((*sentinel).start)
	s.expectMaster(s.replaced(s.first, 5*time.Second), s.b)
	s.expectPromotions(0)
}

func TestMasterWithoutAMajorityIsReplacedIfTheOthersHaveOne(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := startQuorumScenario(t, seed)
		s.sever(s.first, s.a)
		s.sever(s.first, s.b)
		// Sooner than down-after would make of its errors.
		s.replaced(s.first, quorumTimeout+downAfter/4)
		s.beginPhase()
		s.stays(time.Minute)
		s.heal()
		s.within(time.Second, "the old master followed", s.converged)
		s.expectPromotions(1)
	})
}

func TestMasterWithoutAMajorityStaysIfNobodyHasOne(t *testing.T) {
	s := startQuorumScenario(t, 1)
	s.sever(s.first, s.a)
	s.b.kill()
	s.stays(time.Minute)
	s.saw(events.Ineligible, "no safe takeover: it needs 2 intact members or all 3, but has 1, of which 1 intact")
	s.never(events.ObjectivelyDown, events.TryFailover)
	if reports := len(s.events(events.AbortNoGoodReplica)); reports > len(s.sentinels) {
		t.Errorf("%d reports about one state", reports)
	}
	s.b.start()
	s.sever(s.first, s.b)
	s.replaced(s.first, 3*time.Second)
}

func TestNoTakeoverIsOrderedWithoutAnIntactMajority(t *testing.T) {
	s := startQuorumScenario(t, 1)
	s.first.kill()
	s.b.member.intact = false
	s.stays(time.Minute)
	s.saw(events.Ineligible, "but has 2, of which 1 intact")
	if err := s.sentinels[0].failover(true); !errors.Is(err, core.ErrNoGoodReplica) {
		t.Errorf("FORCE: %v", err)
	}
	s.expectPromotions(0)

	// With every member there, no better copy can exist.
	s.first.member.intact, s.first.priority = false, 0
	s.first.start()
	s.replaced(s.first, 5*time.Second)
}

func TestAFailedTakeoverIsReportedAndTriedAgain(t *testing.T) {
	s := newQuorumScenario(t, standard(1))
	s.a.priority = 1
	s.begin()
	s.latency = 20 * time.Millisecond
	s.first.kill()
	s.within(3*time.Second, "a member was chosen", func() bool { return len(s.events(events.SelectedReplica)) > 0 })
	s.sever(s.a, s.b)
	s.stays(time.Second)
	s.saw(events.AbortReplicaTimeout, "too few members answer")
	s.heal()
	s.replaced(s.first, 3*time.Second)
}

func TestSentinelsLetAMemberFinishItsOwnTakeover(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		l := standard(seed)
		l.settings.FailoverTimeout = 5 * time.Second
		s := newQuorumScenario(t, l)
		s.a.priority, s.b.member.takeoverTime = 1, 20*time.Second
		s.begin()
		s.first.kill()
		s.b.takeOver()
		s.expectMaster(s.replaced(s.first, 22*time.Second), s.b)
		if s.a.received[core.Promote] != 0 || s.b.member.term != 2 {
			t.Error("a rival was set against it")
		}
	})
}

func TestALeaderAcceptsAnotherWinnerThanItsChoice(t *testing.T) {
	s := newQuorumScenario(t, standard(1))
	s.a.priority, s.a.member.takeoverTime = 1, time.Second
	s.begin()
	s.first.kill()
	s.within(2*time.Second, "the chosen member stood", func() bool { return s.a.member.standing })
	s.b.takeOver()
	s.expectMaster(s.replaced(s.first, 200*time.Millisecond), s.b)
	s.expectPromotions(1)
}

func TestHandoversKeepTheirSpeedInQuorumMode(t *testing.T) {
	for name, ask := range map[string]func(*scenario){
		"SENTINEL FAILOVER": func(s *scenario) { s.must(s.sentinels[0].failover(false)) },
		"shutdown":          func(s *scenario) { s.first.wantsHandover = true; s.first.publish(core.HandoverHint) },
	} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, func(t *testing.T, seed uint64) {
				s := startQuorumScenario(t, seed)
				ask(s)
				s.replaced(s.first, 2*replicationStep+50*time.Millisecond)
				s.within(time.Second, "all followed", s.converged)
				s.never(events.SubjectivelyDown)
				s.expectPromotions(0)
			})
		})
	}
}

func TestAGroupFormedAnewIsFollowedOnlyOnceTheMasterIsDown(t *testing.T) {
	s := startQuorumScenario(t, 1)
	s.sever(s.first, s.b)
	s.sever(s.a, s.b)
	s.formGroup(s.b)
	s.b.takeOver()
	s.stays(time.Minute)
	s.a.kill()
	s.expectMaster(s.replaced(s.first, quorumTimeout+time.Second), s.b)
}
