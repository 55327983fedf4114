package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

// withNames has the sentinels know the master, and the master list one replica,
// by name.
func withNames(t *testing.T, announce bool) *scenario {
	s := newScenario(t, standard(1))
	s.dns["db-1"], s.dns["db-2"] = s.first.addr.Host, s.a.addr.Host
	s.a.announce = core.Addr{Host: "db-2", Port: serverPort}
	s.eachSentinel(func(supervisor *sentinel) {
		supervisor.disk.Options.ResolveHostnames, supervisor.disk.Options.AnnounceHostnames = true, announce
		supervisor.disk.Groups[0].Master.Host = "db-1"
	})
	return s
}

func TestServerKnownByNameAndAddressHasOneEntry(t *testing.T) {
	s := withNames(t, true)
	supervisor := s.sentinels[0]
	supervisor.disk.Groups[0].Replicas = []core.Addr{s.a.addr, s.a.announce, s.first.addr}
	s.begin()
	replicas := supervisor.view().Replicas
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

func TestReplicaAtTheAddressOfADeadNameGoesByItsOwn(t *testing.T) {
	s := withNames(t, true)
	s.dns["db-3"], s.b.announce = s.b.addr.Host, core.Addr{Host: "db-3", Port: serverPort}
	s.begin()
	s.a.kill()
	s.b.kill()
	delete(s.dns, "db-2")
	s.run(2 * time.Second)
	s.a.addr.Host, s.b.addr.Host, s.dns["db-3"] = "10.0.0.99", s.a.addr.Host, s.a.addr.Host
	s.b.start()
	s.run(15 * time.Second)
	s.first.kill()
	s.replaced(s.first, 2*time.Second)
	s.saw(events.SwitchMaster, "db-3 6379")

	// The other is still known, and is set right when it returns.
	s.dns["db-2"] = s.a.addr.Host
	s.a.start()
	s.within(15*time.Second, "all followed", s.converged)
}

func TestReplicasThatSwapAddressesKeepTheirNames(t *testing.T) {
	s := withNames(t, true)
	s.dns["db-3"], s.b.announce = s.b.addr.Host, core.Addr{Host: "db-3", Port: serverPort}
	s.begin()
	s.a.kill()
	s.b.kill()
	s.a.addr, s.b.addr = s.b.addr, s.a.addr
	s.dns["db-2"], s.dns["db-3"] = s.a.addr.Host, s.b.addr.Host
	s.a.start()
	s.b.start()
	s.run(15 * time.Second)
	s.never(events.Duplicate)
}

func TestClientsGetTheAddressOfALiveServerWhoseNameIsGone(t *testing.T) {
	s := withNames(t, true)
	s.begin()
	delete(s.dns, "db-1")
	s.stays(15 * time.Second)
	if addr, _ := s.sentinels[0].machine.MasterAddr(groupName); addr != s.first.addr {
		t.Errorf("clients are sent to %s", addr)
	}
}

func TestNameThatGivesItsAddressesInTurnDoesNotFlap(t *testing.T) {
	s := withNames(t, true)
	s.a.alias = "10.0.5.2"
	s.begin()
	for turn := range 20 {
		s.dns["db-2"] = []string{s.a.alias, s.a.addr.Host}[turn%2]
		s.run(10 * time.Second)
	}
	if changes := s.events(events.AddressChange); len(changes) > len(s.sentinels) {
		t.Errorf("%d changes of address", len(changes))
	}
}

func TestReplicaThatAnswersAtTwoAddressesHasOneEntry(t *testing.T) {
	s := newScenario(t, standard(1))
	s.a.alias = "10.0.5.2"
	s.sentinels[0].disk.Groups[0].Replicas = []core.Addr{{Host: s.a.alias, Port: serverPort}}
	s.begin()
	s.run(time.Minute)
	s.never(events.Duplicate, events.ReplicaFound)
	if replicas := s.sentinels[0].view().Replicas; len(replicas) != 2 {
		t.Errorf("replicas: %+v", replicas)
	}
}

func TestFormerMasterIsSavedByNameOnlyUntilItFollows(t *testing.T) {
	s := withNames(t, false)
	s.begin()
	saved := func(host string) func() bool {
		return func() bool {
			return slices.Contains(s.sentinels[0].disk.Groups[0].Replicas, core.Addr{Host: host, Port: serverPort})
		}
	}
	s.first.kill()
	s.replaced(s.first, 2*time.Second)
	s.within(time.Second, "its name was saved", saved("db-1"))
	s.first.start()
	s.within(30*time.Second, "its address was saved", saved(s.first.addr.Host))
}

func TestMembersSavedByAddressAreNoStrangersWhileTheirNamesResolve(t *testing.T) {
	s := withNames(t, false)
	s.dns["db-3"], s.b.announce = s.b.addr.Host, core.Addr{Host: "db-3", Port: serverPort}
	s.begin()
	s.eachSentinel((*sentinel).stop)
	s.first.kill()
	s.a.promote()
	s.b.follow(s.a.announce)
	s.run(time.Second)
	s.dnsDelay = 500 * time.Millisecond
	s.eachSentinel((*sentinel).start)
	s.replaced(s.first, 10*time.Second)
	s.never(events.Foreign)
}
