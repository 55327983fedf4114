package sim

import (
	"cmp"
	"errors"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

func TestReplacedSentinelsAreReportedButOnlyForgottenOnRequest(t *testing.T) {
	s := startScenario(t, standard(1))
	retired, survivor := s.sentinels[0], s.sentinels[1]
	forget := func(supervisor *sentinel, id string) error {
		return supervisor.operate(func(m *core.Machine, now time.Time) error { return m.Forget(now, groupName, id, core.Addr{}) })
	}
	if err := forget(survivor, retired.id); !errors.Is(err, core.ErrStillAlive) {
		t.Errorf("forgetting a live sentinel: %v", err)
	}

	retired.stop()
	s.addSentinel(s.first.addr, standard(1).settings).start()
	s.run(time.Hour / 4)
	s.saw(events.StaleSentinel, "SENTINEL FORGET mymaster "+retired.id)
	s.saw(events.MajorityAtRisk, "3 of 4 sentinels answer and a failover needs 3")
	if peers := len(survivor.view().Peers); peers != 3 {
		t.Fatalf("the electorate changed by itself: %d peers", peers)
	}

	s.must(forget(survivor, retired.id))
	s.saw(events.MajoritySafe, "3 of 3")
	if err := forget(survivor, retired.id); !errors.Is(err, core.ErrNoSuchInstance) {
		t.Errorf("forgetting it twice: %v", err)
	}
}

func TestSentinelIsCountedOnceWhenItsIDOrAddressChanges(t *testing.T) {
	s := startScenario(t, standard(1))
	reborn, moved, watcher := s.sentinels[0], s.sentinels[1], s.sentinels[2]
	reborn.stop()
	reborn.id = s.newID()
	reborn.disk.ID = reborn.id
	reborn.start()
	moved.stop()
	moved.addr.Host = "10.0.1.99"
	moved.start()
	s.run(5 * time.Second)
	s.saw(events.SentinelInvalidAddr, reborn.addr.Host)
	s.saw(events.SentinelAddressSwitch, "ip 10.0.1.99 port 26379 for "+moved.id)
	if view := watcher.view(); len(view.Peers) != 2 || view.UsableVoters != 3 {
		t.Fatalf("peers: %+v", view.Peers)
	}
}

// neighbours adds a second group, whose master has the same name.
func (s *scenario) neighbours() (master *server, supervisor *sentinel) {
	master = s.addServer(core.Addr{})
	master.hasKeys = true
	supervisor = s.addSentinel(master.addr, standard(1).settings)
	supervisor.start()
	return master, supervisor
}

func TestServerOfAnotherGroupAtAReusedAddress(t *testing.T) {
	for name, join := range map[string]func(s *scenario){
		"its replica": func(s *scenario) {
			master, _ := s.neighbours()
			s.a.source = master.addr
		},
		"its master": func(s *scenario) {
			s.a.source, s.a.hasKeys = core.Addr{}, true
			s.addServer(s.a.addr)
		},
		"its lone master": func(s *scenario) {
			s.a.source, s.a.hasKeys = core.Addr{}, true
			s.addSentinel(s.a.addr, standard(1).settings).start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := standard(1)
			l.settings.FailoverTimeout = 10 * time.Second
			s := startScenario(t, l)
			s.a.kill()
			s.a.wipe()
			s.a.priority = 1
			join(s)
			s.a.start()
			s.run(time.Minute)
			s.saw(events.Foreign, "slave 10.0.0.2:6379")

			s.first.kill()
			s.run(time.Minute)
			for i, supervisor := range s.sentinels {
				if i < 3 {
					s.expectMaster(supervisor.master(), s.b)
				}
				if want := map[bool]int{true: 2, false: 0}[i < 3]; len(supervisor.view().Peers) != want {
					t.Errorf("the groups' sentinels have met: %+v", supervisor.view().Peers)
				}
			}
			if s.a.received[core.Promote]+s.a.received[core.Follow] > 0 {
				t.Error("it was reconfigured")
			}
		})
	}
}

func TestMasterOfAnotherGroupAtTheMastersAddress(t *testing.T) {
	watchedBy := func(name string, epoch uint64) func(*scenario) {
		return func(s *scenario) {
			supervisor := s.addSentinel(s.first.addr, standard(1).settings)
			supervisor.disk.Groups[0].Name, supervisor.disk.Groups[0].ConfigEpoch = name, epoch
			supervisor.start()
		}
	}
	for name, c := range map[string]struct {
		failedOver bool
		identity   func(*scenario)
	}{
		"with its ID, before the failover": {false, func(s *scenario) { s.first.groupID = groupName + "@10.9.9.9:6379" }},
		"with its ID":                      {true, func(s *scenario) { s.first.groupID = groupName + "@10.9.9.9:6379" }},
		"with an ID of another name":       {true, func(s *scenario) { s.first.groupID = "other@10.0.0.1:6379" }},
		"watched under another name":       {true, func(s *scenario) { s.first.groupID = ""; watchedBy("other", 0)(s) }},
		"with failovers of its own":        {true, func(s *scenario) { s.first.groupID = ""; watchedBy(groupName, 7)(s) }},
	} {
		t.Run(name, func(t *testing.T) {
			s := withGroupID(t)
			s.first.kill()
			if c.failedOver {
				s.within(3*time.Second, "the group recovered", s.converged)
			} else {
				// Its password keeps our replicas out.
				s.cut[[2]string{s.a.addr.Host, s.first.addr.Host}], s.cut[[2]string{s.b.addr.Host, s.first.addr.Host}] = true, true
			}
			c.identity(s)
			s.first.wipe()
			s.first.hasKeys = true
			s.first.start()
			s.run(time.Minute)
			s.saw(events.Foreign, "10.0.0.1")
			if s.sentinels[0].master() == s.first || s.first.received[core.Follow] > 0 {
				t.Error("it was taken for one of the group")
			}
		})
	}
}

func withGroupID(t *testing.T) *scenario {
	s := newScenario(t, standard(1))
	for _, server := range s.servers {
		server.groupID = groupName + "@10.0.0.1:6379"
	}
	s.begin()
	return s
}

func TestMemberThatReturnsWithRecreatedCompanionsIsDemoted(t *testing.T) {
	freshSentinel := func(s *scenario, master *server) { s.addSentinel(master.addr, standard(1).settings).start() }
	restartSentinels := func(s *scenario) {
		s.eachSentinel((*sentinel).stop)
		s.eachSentinel((*sentinel).start)
		s.run(time.Second)
	}
	for name, c := range map[string]struct {
		replica    bool
		companions func(s *scenario, returning *server)
	}{
		"a sentinel": {false, freshSentinel},
		"a replica":  {false, func(s *scenario, master *server) { s.addServer(master.addr) }},
		"both, after the sentinels restarted": {false, func(s *scenario, master *server) {
			restartSentinels(s)
			s.addServer(master.addr)
			freshSentinel(s, master)
		}},
		"a sentinel that has given it an ID": {false, func(s *scenario, master *server) {
			master.groupID = groupName + "@" + master.addr.String()
			freshSentinel(s, master)
		}},
		"a sentinel that calls it by another address": {false, func(s *scenario, master *server) {
			master.alias, master.groupID, master.founded = "10.0.5.1", groupName+"@10.0.5.1:6379", true
			s.addSentinel(core.Addr{Host: master.alias, Port: serverPort}, standard(1).settings).start()
		}},
		"a replica's own sentinel": {true, func(s *scenario, master *server) {
			s.sentinels[0].stop()
			s.run(2 * time.Second)
			master.groupID = groupName + "@" + master.addr.String()
			freshSentinel(s, master)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			s := withGroupID(t)
			returning := map[bool]*server{false: s.first, true: s.a}[c.replica]
			returning.kill()
			s.within(3*time.Second, "the group recovered", s.converged)
			master := s.agreedMaster()
			returning.wipe()
			returning.source, returning.groupID, returning.hasKeys = core.Addr{}, "", true
			c.companions(s, returning)
			returning.start()
			s.within(15*time.Second, "it followed", func() bool { return s.agreedMaster() == master && !returning.isMaster() })
			s.never(events.Foreign)
		})
	}
}

func TestSentinelThatSleptThroughTheReplacementOfAllOthersCatchesUp(t *testing.T) {
	s := startScenario(t, standard(1))
	sleeper := s.sentinels[0]
	s.eachSentinel((*sentinel).stop)
	s.first.kill()
	s.b.kill()
	next := s.addServer(core.Addr{})
	s.a.follow(next.addr)
	fresh := s.addSentinel(next.addr, standard(1).settings)
	fresh.disk.Groups[0].ConfigEpoch = 3
	fresh.start()
	s.run(5 * time.Second)
	sleeper.start()
	s.within(5*time.Second, "it learnt of the master", func() bool { return sleeper.master() == next })
}

func TestSentinelOnTwoNetworksKeepsOneAddress(t *testing.T) {
	s := startScenario(t, standard(1))
	twice := s.sentinels[0]
	alias := core.Hello{Addr: core.Addr{Host: "192.168.0.1", Port: sentinelPort}, ID: twice.id, Group: groupName, Master: s.first.addr}
	for range 10 {
		s.a.publish(alias.String())
		s.run(2 * time.Second)
	}
	s.never(events.SentinelAddressSwitch)
}

func TestAbsurdEpochBlocksNoElection(t *testing.T) {
	const highestPlausible = 0
	for _, epoch := range []uint64{highestPlausible, 1<<62 - 1, 1<<63 - 1} {
		s := startScenario(t, standard(1))
		epoch = cmp.Or(epoch, uint64(s.now().UnixNano()))
		from := s.sentinels[0]
		s.first.publish(core.Hello{Addr: from.addr, ID: from.id, Group: groupName, Master: s.first.addr, CurrentEpoch: epoch}.String())
		s.run(time.Second)
		s.sentinels[1].machine.Answer(s.now(), core.Question{Master: s.first.addr, Epoch: epoch, Candidate: s.newID()})
		s.run(5 * time.Second)
		s.first.kill()
		next := s.replaced(s.first, 2*time.Second)
		if got := from.disk.CurrentEpoch; got > 1<<61 {
			t.Errorf("after a hello with %d the epoch is %d", epoch, got)
		}
		newcomer := s.addSentinel(next.addr, standard(1).settings)
		newcomer.start()
		s.within(5*time.Second, "a new sentinel joined", func() bool { return len(newcomer.view().Peers) == 3 })
	}
}

func TestInstanceThatRefusesTheCredentialsShowsAsDisconnected(t *testing.T) {
	s := startScenario(t, standard(1))
	s.a.refuses[core.Ping] = "NOAUTH Authentication required."
	s.run(time.Second)
	if replicas := s.sentinels[0].view().Replicas; replicas[0].Connected || !replicas[1].Connected {
		t.Errorf("replicas: %+v", replicas)
	}
}

func TestSentinelOfAnotherGroupAtAReusedAddress(t *testing.T) {
	s := startScenario(t, standard(1))
	_, stranger := s.neighbours()
	stranger.stop()
	theirs := &stranger.disk.Groups[0]
	theirs.ConfigEpoch, theirs.Peers = 7, []core.PeerState{{ID: s.newID(), Addr: s.sentinels[0].addr}}
	stranger.start()
	s.stays(time.Minute)
	s.saw(events.Foreign, "sentinel "+stranger.id)
}

func TestServerThatRestartsEmptyIsStillOurs(t *testing.T) {
	s := startScenario(t, standard(1))
	s.a.kill()
	s.a.wipe()
	s.a.source = core.Addr{}
	s.a.start()
	s.within(10*time.Second, "it followed", s.converged)
	s.never(events.Foreign)
}

func TestMissingRightsAreNamedBeforeTheyAreNeeded(t *testing.T) {
	s := startScenario(t, standard(1))
	s.a.refuses[core.Promote] = "NOPERM no"
	s.run(5 * time.Minute)
	s.saw(events.MissingRights, "10.0.0.2 6379 @ mymaster 10.0.0.1 6379 #the server refuses this sentinel: +slaveof")
	clear(s.a.refuses)
	s.run(10 * time.Second)
	s.saw(events.MissingRightsOver, "10.0.0.2")
}
