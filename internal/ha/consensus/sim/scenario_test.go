package sim

import (
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/ha/consensus"
)

// scenario is a world in which only what the test says goes wrong.
type scenario struct {
	*world
	t *testing.T
}

func begin(t *testing.T, kept storage) (_ scenario, a, b, c *server) {
	s := scenario{newWorld(1), t}
	s.trace = t.Logf
	s.addGroup(3, func() storage { return kept })
	s.settle()
	return s, s.servers[0], s.servers[1], s.servers[2]
}

func (s scenario) await(what string, done func() bool) {
	s.t.Helper()
	if !s.runUntil(20*timeout, done) {
		s.t.Fatalf("gave up waiting until %s: %v", what, s.err)
	}
}

func (s scenario) never(what string, happens func() bool) {
	s.t.Helper()
	if s.runUntil(20*timeout, happens) || s.err != nil {
		s.t.Fatalf("%s: %v", what, s.err)
	}
}

func (s scenario) settle() {
	s.t.Helper()
	s.checkProgress(20 * timeout)
	if s.err != nil {
		s.t.Fatal(s.err)
	}
}

func (s scenario) promote(successor *server) {
	s.t.Helper()
	successor.step(successor.member.TakeOver)
	s.await(successor.address+" leads", successor.leads)
}

// changes takes a list such as "abc", and reports whether the server made it the members.
func (s *server) changes(list string) (done bool) {
	s.step(func() { done = s.member.ChangeMembers(strings.Split(list, "")) == nil })
	return done
}

func (s scenario) change(list string) {
	s.t.Helper()
	s.await("the members are "+list, func() bool { return s.master().changes(list) })
}

func (s scenario) add(list string) *server {
	s.t.Helper()
	newcomer := s.addServer(strings.Split(list, ""), snapshots)
	s.change(list)
	return newcomer
}

func TestADeadMasterIsLeftToTheSentinels(t *testing.T) {
	s, a, b, _ := begin(t, memoryOnly)
	a.crash()
	s.never("a member stood by itself", func() bool { return s.master() != nil })
	s.promote(b)
}

func TestMembersRecoverFromACandidateThatDiesAfterFencingThem(t *testing.T) {
	s, a, b, c := begin(t, memoryOnly)
	c.step(c.member.TakeOver)
	s.await("the master has stepped down", func() bool { return !a.leads() })
	c.crash()
	s.await("one of the others leads", func() bool { return a.leads() || b.leads() })
}

func TestASuccessorNeedsNoPollWhereItAndTheMasterAreAMajority(t *testing.T) {
	s, a, b, _ := begin(t, memoryOnly)
	s.await("the master has stepped down", func() bool { return a.member.HandOver("b", false) })
	s.await("the successor has been told", func() bool { return b.member.Status().Role != consensus.Follower })
	if role := b.member.Status().Role; role != consensus.Candidate {
		t.Errorf("it is %s", role)
	}
	s.await("the successor leads", b.leads)
}

func TestALongSyncKeepsAMajorityUnlessItFailsAgainAndAgain(t *testing.T) {
	s, a, b, c := begin(t, memoryOnly)
	c.crash()
	b.loadTime = 5 * timeout
	b.step(b.diverge)
	s.never("the master lost its majority", a.member.MajorityLost)
	if !b.counts() {
		t.Fatal("the sync did not finish")
	}
	b.loadTime, b.failsLoads = 2*timeout, true
	b.step(b.diverge)
	s.await("the master has lost its majority", a.member.MajorityLost)
	s.never("it took the next attempt for progress", func() bool { return !a.member.MajorityLost() })
	b.failsLoads = false
	s.await("the master has a majority again", func() bool { return !a.member.MajorityLost() })
}

func TestOldFilesDoNotBringAnOldListBack(t *testing.T) {
	s, a, b, c := begin(t, snapshots)
	old := a.data
	d := s.add("abcd")
	s.add("abcde")
	s.settle()
	s.promote(d)
	s.change("bcde")
	s.change("cde")
	s.settle()

	s.isolate(a, b, c)
	for _, crashed := range []*server{a, b, c} {
		crashed.crash()
		crashed.disk.data = old
		crashed.start()
	}
	c.step(c.member.TakeOver)
	s.never("all of the old list made a second group", func() bool { return slices.ContainsFunc([]*server{a, b, c}, (*server).leads) })
	s.heal()
	s.settle()
}

func TestAStaleMasterCannotTakeAWipedMemberForANewcomer(t *testing.T) {
	s, a, b, _ := begin(t, snapshots)
	s.isolate(a)
	s.promote(b)
	d := s.addServer(strings.Split("abcd", ""), snapshots)
	s.isolate(a)
	s.change("abcd")
	s.await("the newcomer is intact", d.counts)

	s.heal()
	s.isolate(a, d)
	d.crash()
	d.disk = disk{}
	d.start()
	s.await("it has the stale master's data", func() bool { return d.data == a.data })
	s.never("it counts again", func() bool { return a.changes("abcd") || d.counts() })
	s.heal()
	s.settle()
}

func TestABackupOnOtherHostsFormsAGroupOfItsOwn(t *testing.T) {
	s, a, _, _ := begin(t, snapshots)
	clear(s.masters)
	copied := s.addServer([]string{"d"}, snapshots)
	copied.founder, copied.disk.data = true, a.data
	s.await("it leads", copied.leads)
	if status := copied.member.Status(); status.Group == a.member.Status().Group || copied.data.written != a.data.written {
		t.Errorf("it is in the old group, or lacks the data: %+v", status)
	}
}

func TestOldMembersCannotDisturbAGroupThatWasFormedAnew(t *testing.T) {
	s, a, b, c := begin(t, syncedAOF)
	s.mayLose = true
	c.step(func() { _ = c.member.Reform() })
	clear(s.masters)
	for _, successor := range []*server{b, a, b} {
		s.promote(successor)
	}
	if status := c.member.Status(); !c.leads() || len(status.Members) != 1 || status.Released == 0 {
		t.Errorf("the new group's master is %+v", status)
	}
}

func TestAWipedMasterIsToldOfTheMemberThatItAdded(t *testing.T) {
	s, a, b, _ := begin(t, snapshots)
	s.change("ab")
	s.settle()
	s.add("abd")
	s.cut[[2]*server{a, b}] = true
	a.serve(true)
	answered := s.replies
	s.never("the master and the newcomer were enough", func() bool { return s.replies > answered })
	s.heal()
	s.settle()
}

func TestANewcomerAsksForNoPromiseWhileItsAdditionCanBeDropped(t *testing.T) {
	s, a, b, c := begin(t, snapshots)
	d := s.addServer(strings.Split("abcd", ""), snapshots)
	s.await("the newcomer has caught up", d.counts)
	s.run(timeout)
	s.isolate(a, d)
	s.change("abcd")
	s.await("the newcomer has the change", func() bool { return d.member.Lists("d") })
	if d.member.Eligible() {
		t.Error("the newcomer offers itself to the sentinels")
	}
	s.promote(b)

	// The newcomer reaches a majority of its own list, but not the new master.
	s.heal()
	s.isolate(b)
	s.cut[[2]*server{c, a}], s.cut[[2]*server{a, c}] = true, true // Or a would step down and stand itself.
	d.step(d.member.TakeOver)
	s.await("the poll is over", func() bool { return d.member.Status().Role != consensus.Polling })
	if status := d.member.Status(); status.Promised > 1 || !strings.Contains(status.Failure, "promote another") {
		t.Fatalf("it asks for promises that a wiped member would not ask it about: %+v", status)
	}
	s.heal()
	s.settle()
}

func TestANewcomerCanLeadOnceItsAdditionIsConfirmed(t *testing.T) {
	s, a, _, _ := begin(t, snapshots)
	d := s.add("abcd")
	if a.member.HandOver("d", false) {
		t.Fatal("the master stepped down for a newcomer that cannot win yet")
	}
	s.await("the newcomer is confirmed", func() bool { return len(d.member.Mark().Members) == 4 && d.member.Eligible() })
	a.crash()
	s.promote(d)
}
