package sim

import (
	"errors"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

func TestReplacedSentinelsAreReportedButOnlyForgottenOnRequest(t *testing.T) {
	s := tell(t, standard(1))
	retired, survivor := s.sentinels[0], s.sentinels[1]
	forget := func(guard *sentinel, id string) error {
		return guard.operate(func(m *core.Machine, now time.Time) error { return m.Forget(now, groupName, id, core.Addr{}) })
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
	s := tell(t, standard(1))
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
func (s *story) neighbours() (master *server, guard *sentinel) {
	master = s.addServer(core.Addr{})
	master.hasKeys = true
	guard = s.addSentinel(master.addr, standard(1).settings)
	guard.start()
	return master, guard
}

func TestServerOfAnotherGroupAtAReusedAddress(t *testing.T) {
	for name, join := range map[string]func(s *story){
		"its replica": func(s *story) {
			master, _ := s.neighbours()
			s.a.source = master.addr
		},
		"its master": func(s *story) {
			s.a.source, s.a.hasKeys = core.Addr{}, true
			s.addServer(s.a.addr)
		},
		"its lone master": func(s *story) {
			s.a.source, s.a.hasKeys = core.Addr{}, true
			s.addSentinel(s.a.addr, standard(1).settings).start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := standard(1)
			l.settings.FailoverTimeout = 10 * time.Second
			s := tell(t, l)
			s.a.kill()
			s.a.wipe()
			s.a.priority = 1
			join(s)
			s.a.start()
			s.run(time.Minute)
			s.saw(events.Foreign, "slave 10.0.0.2:6379")

			s.first.kill()
			s.run(time.Minute)
			for i, guard := range s.sentinels {
				if i < 3 {
					s.expectMaster(guard.master(), s.b)
				}
				if want := map[bool]int{true: 2, false: 0}[i < 3]; len(guard.view().Peers) != want {
					t.Errorf("the groups' sentinels have met: %+v", guard.view().Peers)
				}
			}
			if s.a.received[core.Promote]+s.a.received[core.Follow] > 0 {
				t.Error("it was reconfigured")
			}
		})
	}
}

func TestMasterOfAnotherGroupAtTheMastersAddress(t *testing.T) {
	for name, failedOver := range map[string]bool{"before the failover": false, "after it": true} {
		t.Run(name, func(t *testing.T) {
			s := tell(t, standard(1))
			s.first.kill()
			if failedOver {
				s.within(3*time.Second, "the group recovered", s.converged)
				s.addSentinel(s.first.addr, standard(1).settings).start()
			} else {
				// Its password keeps our replicas out.
				s.cut[[2]string{s.a.addr.Host, s.first.addr.Host}], s.cut[[2]string{s.b.addr.Host, s.first.addr.Host}] = true, true
				s.addServer(s.first.addr).cannotSync = true
			}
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

func TestSentinelOfAnotherGroupAtAReusedAddress(t *testing.T) {
	s := tell(t, standard(1))
	_, stranger := s.neighbours()
	stranger.stop()
	theirs := &stranger.disk.Groups[0]
	theirs.ConfigEpoch, theirs.Peers = 7, []core.PeerState{{ID: s.newID(), Addr: s.sentinels[0].addr}}
	stranger.start()
	s.stays(time.Minute)
	s.saw(events.Foreign, "sentinel "+stranger.id)
}

func TestServerThatRestartsEmptyIsStillOurs(t *testing.T) {
	s := tell(t, standard(1))
	s.a.kill()
	s.a.wipe()
	s.a.source = core.Addr{}
	s.a.start()
	s.within(10*time.Second, "it followed", s.converged)
	s.never(events.Foreign)
}

func TestMissingRightsAreNamedBeforeTheyAreNeeded(t *testing.T) {
	s := tell(t, standard(1))
	s.a.refuses[core.Promote] = "NOPERM no"
	s.run(5 * time.Minute)
	s.saw(events.MissingRights, "10.0.0.2 6379 @ mymaster 10.0.0.1 6379 #the server refuses this sentinel: +slaveof")
	clear(s.a.refuses)
	s.run(10 * time.Second)
	s.saw(events.MissingRightsOver, "10.0.0.2")
}

// withNames has the sentinels know the master, and the master list one replica,
// by name.
func withNames(t *testing.T, announce bool) *story {
	s := newStory(t, standard(1))
	s.dns["db-1"], s.dns["db-2"] = s.first.addr.Host, s.a.addr.Host
	s.a.announce = core.Addr{Host: "db-2", Port: serverPort}
	s.eachSentinel(func(guard *sentinel) {
		guard.disk.Options.ResolveHostnames, guard.disk.Options.AnnounceHostnames = true, announce
		guard.disk.Groups[0].Master.Host = "db-1"
	})
	return s
}

func TestServerKnownByNameAndAddressHasOneEntry(t *testing.T) {
	s := withNames(t, true)
	guard := s.sentinels[0]
	guard.disk.Groups[0].Replicas = []core.Addr{s.a.addr, s.a.announce, s.first.addr}
	s.begin()
	replicas := guard.view().Replicas
	if len(replicas) != 2 || replicas[0].Name != "db-2:6379" {
		t.Fatalf("replicas: %+v", replicas)
	}
}

func TestFailoverNeedsNoDNS(t *testing.T) {
	for host, announce := range map[string]bool{"db-2": true, "10.0.0.2": false} {
		s := withNames(t, announce)
		s.a.priority = 1
		s.begin()
		s.dnsDelay = time.Hour
		s.run(30 * time.Second)
		s.first.kill()
		s.replaced(s.first, 1100*time.Millisecond)
		s.saw(events.SwitchMaster, host+" 6379")
	}
}

func TestChangedAddressIsFollowed(t *testing.T) {
	s := withNames(t, true)
	s.begin()
	s.a.kill()
	s.a.addr.Host, s.dns["db-2"] = "10.0.0.77", "10.0.0.77"
	s.a.start()
	s.run(15 * time.Second)
	s.saw(events.AddressChange, "db-2 10.0.0.2 10.0.0.77")
	for _, replica := range s.sentinels[0].view().Replicas {
		if !replica.DownSince.IsZero() || len(s.sentinels[0].view().Replicas) != 2 {
			t.Fatalf("replicas: %+v", s.sentinels[0].view().Replicas)
		}
	}
}

func TestNameThatStopsResolvingKeepsItsAddress(t *testing.T) {
	s := withNames(t, true)
	s.begin()
	s.dnsFails = true
	s.stays(time.Minute)
	s.saw(events.Unresolved, "db-1")
	s.never(events.SubjectivelyDown)
}
