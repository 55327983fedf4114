package sim

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

func TestLeaderReportsAFailoverInRedisWords(t *testing.T) {
	s := newScenario(t, standard(1))
	s.b.priority = 10
	s.begin()
	s.first.kill()
	s.within(2*time.Second, "the group recovered", s.converged)
	s.run(time.Second)

	leader := s.saw(events.ElectedLeader, "").by
	const old, chosen, other = "master mymaster 10.0.0.1 6379",
		"slave 10.0.0.3:6379 10.0.0.3 6379 @ mymaster 10.0.0.1 6379", "slave 10.0.0.2:6379 10.0.0.2 6379 @ mymaster 10.0.0.1 6379"
	want := []string{
		"+sdown " + old, "+odown " + old + " #quorum 2/2", "+new-epoch 1", "+try-failover " + old,
		"+vote-for-leader " + leader.id + " 1", "+elected-leader " + old, "+failover-state-select-slave " + old,
		"+selected-slave " + chosen, "+failover-state-send-slaveof-noone " + chosen, "+failover-state-wait-promotion " + chosen,
		"+promoted-slave " + chosen, "+failover-state-reconf-slaves " + old,
		"+switch-master mymaster 10.0.0.1 6379 10.0.0.3 6379",
		"+slave slave 10.0.0.1:6379 10.0.0.1 6379 @ mymaster 10.0.0.3 6379",
		"+slave-reconf-sent " + other, "+slave-reconf-inprog " + other, "+slave-reconf-done " + other, "+failover-end " + old,
	}
	for _, e := range s.log[s.mark:] {
		if len(want) > 0 && e.by == leader && e.event.String() == want[0] {
			want = want[1:]
		}
	}
	if len(want) > 0 {
		t.Fatalf("missing or out of order: %s", want[0])
	}
	s.saw(events.ConfigUpdateFrom, "sentinel "+leader.id+" "+leader.addr.Host+" 26379 @ mymaster 10.0.0.1 6379")
}

func TestOutageIsLittleMoreThanTheTimeToDetect(t *testing.T) {
	for name, c := range map[string]struct {
		refusedAfter, least, most time.Duration
		fault                     func(*server)
	}{
		"crash":                    {0, downAfter, 1100 * time.Millisecond, (*server).kill},
		"freeze":                   {50 * time.Millisecond, downAfter, 1150 * time.Millisecond, (*server).pause},
		"crash with refused-after": {50 * time.Millisecond, 50 * time.Millisecond, 150 * time.Millisecond, (*server).kill},
	} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, func(t *testing.T, seed uint64) {
				l := standard(seed)
				l.settings.RefusedAfter = c.refusedAfter
				s := startScenario(t, l)
				c.fault(s.first)
				s.stays(c.least - time.Millisecond)
				s.replaced(s.first, c.most-c.least)
			})
		})
	}
}

func TestSlowMasterIsLeftAlone(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := startScenario(t, standard(seed))
		for range 10 {
			s.first.pause()
			s.run(downAfter - 20*time.Millisecond)
			s.first.resume()
			s.run(10*time.Millisecond + s.upTo(100*time.Millisecond))
		}
		s.never(events.SubjectivelyDown)
	})
}

func TestQuickRestartIsWithinRefusedAfter(t *testing.T) {
	l := standard(1)
	l.settings.RefusedAfter = 200 * time.Millisecond
	s := startScenario(t, l)
	s.first.kill()
	s.run(150 * time.Millisecond)
	s.first.start()
	s.stays(5 * time.Second)
	s.saw(events.Reboot, "master mymaster")
	s.never(events.SubjectivelyDown)
}

func TestSilenceIsCountedAcrossReconnects(t *testing.T) {
	s := startScenario(t, standard(1))
	s.first.pause()
	for range 4 {
		s.run(downAfter / 5)
		s.first.kill()
		s.first.start()
		s.first.pause()
	}
	s.replaced(s.first, downAfter/5+150*time.Millisecond)
}

func TestMasterThatAnswersWithAnErrorIsDown(t *testing.T) {
	s := startScenario(t, standard(1))
	s.first.refuses[core.Ping] = "BUSY running a script"
	s.replaced(s.first, 1200*time.Millisecond)
	if s.first.received[core.KillScript] == 0 {
		t.Error("the script was not killed")
	}
}

func TestSplitVoteIsRetriedQuickly(t *testing.T) {
	for name, dead := range map[string]int{"all three stand": 0, "two stand and the third is dead": 1} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, func(t *testing.T, seed uint64) {
				s := startScenario(t, standard(seed))
				for _, supervisor := range s.sentinels[:dead] {
					supervisor.stop()
				}
				// With no jitter, all finish their look at the servers at one instant.
				jitter := s.jitter
				s.jitter = 0
				s.run(time.Millisecond)
				for _, supervisor := range s.sentinels[dead:] {
					s.must(supervisor.failover(false))
				}
				s.run(2 * s.latency)
				s.jitter = jitter
				s.run(300 * time.Millisecond)
				if s.observer.leaders[1] != nil {
					t.Fatal("the first vote was not split")
				}
				s.saw(events.NewEpoch, "2")
				s.replaced(s.first, time.Second)
			})
		})
	}
}

func TestCandidaciesAreStaggered(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		l := standard(seed)
		l.sentinels, l.settings.Quorum = 5, 3
		s := newScenario(t, l)
		s.diskTime = time.Duration(2*seed) * time.Millisecond
		s.begin()
		s.first.kill() // which all notice in the same millisecond
		s.replaced(s.first, 2*time.Second)
		if tries := s.events(events.TryFailover); len(tries) != 1 {
			t.Fatalf("%d sentinels stood", len(tries))
		}
	})
}

func TestElectionSucceedsOnASlowNetwork(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		l := standard(seed)
		l.sentinels, l.settings.DownAfter = 5, 5*time.Second
		s := startScenario(t, l)
		s.latency = 400 * time.Millisecond
		s.first.kill()
		s.replaced(s.first, 30*time.Second)
	})
}

func TestMinorityDoesNotFailOver(t *testing.T) {
	l := standard(1)
	l.settings.Quorum = 1
	s := startScenario(t, l)
	lone := s.sentinels[0]
	s.partition(lone.addr.Host, s.a.addr.Host)
	s.stays(time.Minute)
	s.saw(events.AbortNotElected, "")
	if err := lone.failover(false); !errors.Is(err, core.ErrNoMajority) {
		t.Errorf("a planned failover in a minority: %v", err)
	}
	s.must(lone.failover(true))
	s.run(100 * time.Millisecond)
	s.expectMaster(lone.master(), s.a)
	s.heal()
	s.within(20*time.Second, "the group recovered", s.converged)
}

func TestAnotherSentinelFinishesADeadLeadersWork(t *testing.T) {
	for _, point := range []core.CrashPoints{core.CrashAfterElection, core.CrashAfterPromotion} {
		forSeeds(t, func(t *testing.T, seed uint64) {
			s := startScenario(t, standard(seed))
			s.eachSentinel(func(supervisor *sentinel) { supervisor.machine.SimulateFailure(point) })
			s.first.kill()
			s.within(2*time.Second, "the leader died", func() bool {
				return slices.ContainsFunc(s.sentinels, func(supervisor *sentinel) bool { return !supervisor.running })
			})
			s.eachSentinel(func(supervisor *sentinel) { supervisor.machine.SimulateFailure(0) })
			promoted := slices.IndexFunc(s.servers[1:], (*server).isMaster)
			if promoted >= 0 {
				// Its writes outweigh any preference for the other replica.
				s.servers[2-promoted].priority = 1
			}
			next := s.replaced(s.first, 3*time.Second)
			if promoted >= 0 {
				s.expectMaster(next, s.servers[1+promoted])
			}
			s.within(2*time.Second, "the replica followed", s.converged)
		})
	}
}

func TestFormerMasterIsDemotedAsSoonAsItReturns(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := startScenario(t, standard(seed))
		s.first.kill()
		s.replaced(s.first, 2*time.Second)
		s.run(5 * time.Second)
		s.first.start()
		s.within(downAfter, "it followed", s.converged)
		s.saw(events.ConvertToReplica, "slave 10.0.0.1:6379")
	})
}

func TestFormerMasterThatForgetsItsDemotionIsDemotedAgainAtOnce(t *testing.T) {
	s := startScenario(t, standard(1))
	s.must(s.sentinels[0].failover(false))
	s.replaced(s.first, time.Second)
	s.run(5 * time.Second)
	s.first.kill()
	s.first.source = core.Addr{} // as its config file still says
	s.first.start()
	s.within(downAfter, "it followed", s.converged)
}

func TestPromotedReplicaSavesItsRole(t *testing.T) {
	s := startScenario(t, standard(1))
	s.first.kill()
	next := s.replaced(s.first, 2*time.Second)
	s.within(time.Second, "the role was saved", func() bool { return next.received[core.SaveRole] == 1 })
}

func TestSentinelsThatAreToldOfAReplicaFindItsMaster(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := newScenario(t, standard(seed))
		s.run(time.Second)
		s.eachSentinel(func(supervisor *sentinel) {
			supervisor.disk.Groups[0].Master = s.a.addr
			supervisor.start()
		})
		s.expectMaster(s.replaced(s.a, 10*time.Second), s.first)
		s.within(5*time.Second, "all are known", s.discoveryDone)
		if !s.converged() || s.a.received[core.Promote] > 0 {
			t.Error("the group was split")
		}
	})
}

func TestFormerMasterThatReturnsEmptyIsDemotedAfterARoundOfHellos(t *testing.T) {
	s := startScenario(t, standard(1))
	s.first.kill()
	s.replaced(s.first, 2*time.Second)
	s.first.wipe()
	s.first.start()
	s.within(3500*time.Millisecond, "it followed", s.converged)
}

func TestReplicasMoveParallelSyncsAtATime(t *testing.T) {
	l := standard(1)
	l.servers, l.settings.ParallelSyncs, l.settings.FailoverTimeout = 7, 2, 30*time.Second
	s := newScenario(t, l)
	s.a.priority = 1
	s.begin()
	s.first.kill()
	for _, replica := range s.servers[2:] {
		replica.cannotSync = true
	}
	following := func() (count int) {
		for _, replica := range s.servers {
			if replica.source == s.a.addr {
				count++
			}
		}
		return count
	}
	s.replaced(s.first, 2*time.Second)
	s.run(25 * time.Second)
	if following() != 2 {
		t.Fatalf("%d replicas are syncing at once", following())
	}
	s.run(10 * time.Second)
	s.saw(events.FailoverEndForTimeout, "")
	if following() != 5 {
		t.Fatalf("%d replicas follow after failover-timeout", following())
	}
}

func TestOperatorsMistakesAreUndone(t *testing.T) {
	nowhere := core.Addr{Host: "10.9.9.9", Port: 1}
	for name, mistake := range map[string]func(s *scenario){
		"a replica is made a master":      func(s *scenario) { s.a.promote() },
		"a replica follows another":       func(s *scenario) { s.a.follow(s.b.addr) },
		"a replica follows nothing":       func(s *scenario) { s.a.follow(nowhere) },
		"the master follows its replica":  func(s *scenario) { s.first.follow(s.a.addr) },
		"roles are swapped by hand":       func(s *scenario) { s.a.promote(); s.first.follow(s.a.addr) },
		"the last server follows nothing": func(s *scenario) { s.a.kill(); s.b.kill(); s.first.follow(nowhere) },
		"two sentinels force two failovers": func(s *scenario) {
			s.partition(s.sentinels[0].addr.Host, s.a.addr.Host)
			s.partition(s.sentinels[1].addr.Host, s.b.addr.Host)
			s.must(s.sentinels[0].failover(true))
			s.must(s.sentinels[1].failover(true))
			s.run(3 * time.Second)
			s.heal()
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := standard(1)
			l.settings.FailoverTimeout = 20 * time.Second
			s := startScenario(t, l)
			mistake(s)
			s.within(35*time.Second, "the group recovered", s.converged)
		})
	}
}

func TestPausedSentinelActsAgainAfterOneRoundOfProbes(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := startScenario(t, standard(seed))
		s.eachSentinel((*sentinel).pause)
		s.run(time.Minute)
		s.eachSentinel((*sentinel).resume)
		s.run(50 * time.Millisecond)
		if entered, left := len(s.events(events.Tilt)), len(s.events(events.TiltOver)); entered != 3 || left != 3 {
			t.Fatalf("%d sentinels entered TILT and %d left it", entered, left)
		}
		s.never(events.SubjectivelyDown)
		s.first.kill()
		s.replaced(s.first, 1200*time.Millisecond)
	})
}

func TestStallOfTheWholeMachineIsNotAFailure(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := startScenario(t, standard(seed))
		s.first.pause()
		s.run(100 * time.Millisecond) // so that PINGs are waiting
		s.eachSentinel((*sentinel).pause)
		s.run(1500 * time.Millisecond)
		s.eachSentinel((*sentinel).resume)
		s.run(10 * time.Millisecond)
		s.first.resume()
		s.stays(5 * time.Second)
		s.never(events.ObjectivelyDown, events.Tilt)
	})
}

func TestIdleSentinelWakesOnceASecond(t *testing.T) {
	l := standard(1)
	l.settings = core.DefaultTiming().DefaultSettings(2)
	s := startScenario(t, l)
	s.run(time.Minute)
	supervisor := s.sentinels[0]
	ticks, version := supervisor.ticks, supervisor.saved
	s.run(time.Minute)
	if woke := supervisor.ticks - ticks; woke > 61 || supervisor.saved != version {
		t.Errorf("in an idle minute it woke %d times and saved %d changes", woke, supervisor.saved-version)
	}
}

func TestSentinelsThatAreToldOfAnUnlinkedReplicaLeaveNoSecondMaster(t *testing.T) {
	s := newScenario(t, standard(1))
	s.a.cannotSync = true
	s.run(replicationStep)
	s.eachSentinel(func(supervisor *sentinel) {
		supervisor.disk.Groups[0].Master = s.a.addr
		supervisor.start()
	})
	s.expectMaster(s.replaced(s.a, 10*time.Second), s.first)
}

func TestLateReplicaOfAFormerMasterIsMovedButAChainIsLeft(t *testing.T) {
	s := startScenario(t, standard(1))
	s.must(s.sentinels[0].failover(false))
	s.replaced(s.first, time.Second)
	s.addServer(s.first.addr)
	s.within(30*time.Second, "it followed the new master", s.converged)

	s.run(5 * time.Minute)
	chained := s.addServer(s.first.addr)
	s.run(5 * time.Minute)
	if chained.source != s.first.addr {
		t.Errorf("it was moved to %s", chained.source)
	}
}
