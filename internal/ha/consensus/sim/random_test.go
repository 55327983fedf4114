package sim

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/quorum"
)

var (
	seeds    = flag.Int("seeds", 0, "how many seeds TestRandomFaults tries")
	onlySeed = flag.Int("seed", -1, "try this seed alone, and log what happens; with -seeds, start from it")
)

const (
	faultPeriod = 12 * time.Second
	spares      = 2
)

func TestRandomFaults(t *testing.T) {
	first, count := 0, 24
	switch {
	case *seeds > 0:
		first, count = max(*onlySeed, 0), *seeds
	case *onlySeed >= 0:
		first, count = *onlySeed, 1
	case testenv.LongRun():
		count = 240
	}
	var replies, terms int
	for seed := first; seed < first+count; seed++ {
		w := newWorld(uint64(seed))
		if count == 1 {
			w.trace = t.Logf
		}
		w.runFaults(seed)
		if w.err != nil {
			t.Fatalf("%v\nreplay with -run RandomFaults -seed %d -v", w.err, seed)
		}
		replies, terms = replies+w.replies, terms+len(w.masters)
	}
	t.Logf("%d seeds: %d masters gave %d replies", count, terms, replies)
	if count > 1 && (terms < 2*count || replies < 50*count) {
		t.Error("too little happened for the checks to mean much")
	}
}

// runFaults runs a group from its first start through faults, and then lets it recover.
func (w *world) runFaults(seed int) {
	common := storage(w.random.IntN(int(storages)))
	mixed := w.chance(30)
	w.addGroup(3+seed%2*2, func() storage {
		if mixed {
			return storage(w.random.IntN(int(storages)))
		}
		return common
	})
	w.servers[1].founder = w.chance(30)
	w.mayLose, w.rough = seed%8 >= 6, w.chance(75)
	if w.chance(50) {
		// The group starts from one server's data, which must survive.
		holder := pick(w, w.servers)
		holder.storage, holder.disk.data = max(holder.storage, snapshots), noData("own").write()
		w.told = holder.disk.data.written
	}

	// Each seed leaves some kinds of fault out, so that the rest meet more often.
	faults := slices.DeleteFunc(w.faults(), func(func()) bool { return w.chance(35) })
	faults = append(faults, w.heal, w.restartOne, w.promote)
	pace := pick(w, []time.Duration{timeout / 8, timeout / 2, 2 * timeout})
	w.repeat(tickPeriod, w.serveClients)
	w.repeat(pace, func() { pick(w, faults)() })
	w.run(faultPeriod)

	w.rough = false
	w.run(2 * timeout)
	w.heal()
	w.syncTarget = nil
	for _, s := range w.servers {
		s.failsNext = false
		s.start()
	}
	// A shutdown on a slow disk may still be under way.
	w.after(4*timeout, func() {
		for _, s := range w.servers {
			s.start()
		}
	})
	w.checkProgress(60 * timeout)
}

// repeat acts at random intervals for as long as faults are injected.
func (w *world) repeat(mean time.Duration, act func()) {
	w.after(w.upTo(2*mean), func() {
		if w.now < faultPeriod {
			act()
			w.repeat(mean, act)
		}
	})
}

// serveClients has clients try every server, so that some stay on old masters.
func (w *world) serveClients() {
	for _, s := range w.servers {
		if w.chance(60) {
			s.serve(w.chance(50))
		}
	}
}

func (w *world) faults() []func() {
	return []func(){
		func() { w.isolate(w.victim()) },
		func() { w.isolate(w.victim(), pick(w, w.servers)) },
		func() { w.cut[[2]*server{pick(w, w.servers), pick(w, w.servers)}] = true },
		func() { w.heal(); w.isolate(w.victim()); w.promote() },
		w.promoteRivals,
		func() { w.crashAndDamage(w.victim(), func(*server) {}) },
		func() { w.crashAndDamage(w.victim(), func(s *server) { s.disk.repaired = true }) },
		func() { w.wipe(w.victim()) }, w.shutDown, w.breakLink, w.handOver, w.powerCut, w.changePolicy,
		w.changeMembers, func() { w.changeMembers(); w.changeMembers() }, w.shrinkToMinority, w.isolateMasterDuringSync, w.misleadBlank,
		w.misapply, w.tamper, w.seed, w.slowDown, w.forgeTerm,
	}
}

func (w *world) victim() *server {
	if master := w.master(); master != nil && w.chance(40) {
		return master
	}
	return pick(w, w.servers)
}

// withUp runs one input on a server, if it is up.
func (s *server) withUp(do func()) {
	if s.up() {
		s.step(do)
	}
}

// promote is a sentinel or an operator with no judgement at all.
func (w *world) promote() { w.order(pick(w, w.servers)) }

func (w *world) order(s *server) {
	s.withUp(func() {
		w.note("%s is told to take over", s)
		s.member.TakeOver()
	})
}

// promoteRivals orders two servers to take over that can reach neither each
// other nor the master, though the rest can reach all three.
func (w *world) promoteRivals() {
	apart := []*server{pick(w, w.servers), pick(w, w.servers), w.master()}
	w.heal()
	for _, from := range apart {
		for _, to := range apart {
			w.cut[[2]*server{from, to}] = true
		}
	}
	w.order(apart[0])
	w.order(apart[1])
}

func (w *world) restartOne() { pick(w, w.servers).start() }

// canSpare reports whether a majority of every list that may count stays intact without s.
func (w *world) canSpare(s *server) bool {
	return w.mayLose || !slices.ContainsFunc(w.lists, func(mark consensus.Mark) bool { return !w.keepsMajority(mark.Members, s) })
}

func (w *world) keepsMajority(members []string, without *server) bool {
	intact := 0
	for _, address := range members {
		if other := w.server(address); other != without && other.counts() {
			intact++
		}
	}
	return intact >= quorum.Majority(len(members))
}

func (w *world) crashAndDamage(s *server, damage func(*server)) {
	if !w.canSpare(s) {
		return
	}
	s.crash()
	damage(s)
	if w.chance(70) {
		w.after(w.upTo(timeout/4), s.start)
	}
}

// wipe leaves a majority of each list with their state files, and the first
// data alone. Without those the group would have no past to be held to.
func (w *world) wipe(s *server) {
	if w.toldIn == 0 || slices.ContainsFunc(w.lists, func(mark consensus.Mark) bool { return !w.keepsMajority(mark.Members, s) }) {
		return
	}
	w.crashAndDamage(s, func(s *server) {
		w.note("%s is wiped", s)
		s.disk = disk{}
	})
}

// misapply makes a command of the stream fail on a follower, or changes a master's data.
func (w *world) misapply() {
	if s := w.victim(); !s.leads() {
		s.failsNext = w.toldIn > 0
	} else if w.toldIn > 0 && w.canSpare(s) {
		s.step(s.diverge)
	}
}

// tamper restarts a server from files that look more advanced than they are.
func (w *world) tamper() {
	if s := w.victim(); s.up() && !s.unmarked() && s.disk.state != nil && s.storage != memoryOnly && w.toldIn > 0 {
		data, state := s.data.barrier().taint(w.newName()), *s.disk.state
		state.Floor, state.Clean = quorum.Position{}, false
		w.crashAndDamage(s, func(s *server) { s.disk = disk{state: &state, data: data} })
	}
}

// seed gives a wiped server the snapshot of a replica that is no member.
func (w *world) seed() {
	s, master := w.victim(), w.master()
	if master == nil || s.storage == memoryOnly {
		return
	}
	data := master.data
	w.wipe(s)
	if !s.up() && s.disk == (disk{}) {
		s.disk = disk{data: data, unmarked: true}
	}
}

// slowDown lasts beyond faultPeriod: slowness is no fault.
func (w *world) slowDown() {
	if s := pick(w, w.servers); w.chance(70) {
		s.loadTime = w.upTo(3 * timeout)
	} else {
		s.saveTime = w.upTo(timeout * 3 / 2)
	}
}

// forgeTerm has a stranger ask for a term that would leave no other.
func (w *world) forgeTerm() {
	s, term := pick(w, w.servers), pick(w, []int64{consensus.MaxTerm, consensus.MaxTerm - 1, 1 << 40})
	request := consensus.Request{
		Purpose: pick(w, []consensus.Purpose{consensus.Hello, consensus.Promise}),
		Report:  consensus.Report{From: pick(w, w.servers).address, Role: consensus.Master, Promised: term},
	}
	s.withUp(func() { _ = s.member.Handle(request, func(consensus.Reply) {}) }) // A refusal is an outcome too.
}

func (w *world) powerCut() {
	if !w.mayLose || !w.chance(30) {
		return
	}
	for _, s := range w.servers {
		s.crash()
		w.after(w.upTo(timeout), s.start)
	}
}

func (w *world) shutDown() {
	if s := w.victim(); s.up() && w.canSpare(s) {
		s.step(s.shutDown)
		w.after(timeout/4+w.upTo(timeout), s.start)
	}
}

func (w *world) changePolicy() {
	if s := pick(w, w.servers); s.storage != memoryOnly {
		s.withUp(func() { s.changeStorage(pick(w, []storage{snapshots, syncedAOF})) })
	}
}

func (w *world) breakLink() {
	if s := pick(w, w.servers); s.up() && !s.swapping {
		s.step(s.reconnect)
	}
}

func (w *world) handOver() {
	if s := w.master(); s != nil {
		s.step(func() { s.member.HandOver(pick(w, s.member.Members()), w.chance(30)) })
	}
}

// changeMembers asks any master, stale or not, to add or remove any server.
func (w *world) changeMembers() {
	for _, s := range w.servers {
		if !s.leads() {
			continue
		}
		members := slices.Clone(s.member.Members())
		if len(w.servers) < len(w.servers[0].listed)+spares && w.chance(50) {
			w.addServer(append(members, address(len(w.servers))), s.storage)
			return
		}
		if other := pick(w, w.servers).address; slices.Contains(members, other) {
			members = slices.DeleteFunc(members, func(address string) bool { return address == other })
		} else {
			members = append(members, other)
			slices.Sort(members)
		}
		if len(members) >= 2 && w.keepsMajority(members, nil) {
			s.step(func() { _ = s.member.ChangeMembers(members) }) // A refusal is an outcome too.
		}
	}
}

// shrinkToMinority cuts the master off with one other, and asks it to drop the rest from its list.
func (w *world) shrinkToMinority() {
	s, ally := w.master(), pick(w, w.servers)
	if s == nil {
		return
	}
	w.heal()
	w.isolate(s, ally)
	for _, other := range w.servers {
		members := slices.DeleteFunc(slices.Clone(s.member.Members()), func(address string) bool { return address == other.address })
		if other != ally && len(members) >= 2 && w.keepsMajority(members, nil) {
			s.step(func() { _ = s.member.ChangeMembers(members) }) // All but the first must be refused.
		}
	}
	w.promote()
	if w.chance(50) {
		w.after(timeout/2, w.misleadBlank)
	}
}

// isolateMasterDuringSync leaves the latest writes with the master and as few others as will do.
// One of those then syncs anew, and at that moment the master is cut off.
func (w *world) isolateMasterDuringSync() {
	master := w.master()
	if master == nil {
		return
	}
	others := slices.DeleteFunc(slices.Clone(master.member.Members()), func(address string) bool { return address == master.address })
	w.random.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	laggards, target := others[(len(others)+1)/2:], w.server(others[0])
	w.heal()
	for _, address := range laggards {
		w.cut[[2]*server{master, w.server(address)}] = true
	}
	w.after(timeout/4, func() {
		w.syncTarget, w.resyncs = target, w.chance(50)
		w.onSync = func() {
			w.isolate(master)
			w.after(0, func() { w.order(w.server(others[len(others)-1])) })
		}
		if !w.resyncs {
			w.crashAndDamage(target, func(*server) {})
		} else if target.up() && !target.swapping {
			target.step(target.reconnect)
		}
	})
}

func (s *server) noteSync() {
	if s.syncTarget == s && s.now < faultPeriod {
		s.syncTarget = nil
		s.onSync()
	}
}

// misleadBlank wipes a server, and lets it reach only a master that has been deposed.
func (w *world) misleadBlank() {
	for _, stale := range w.servers {
		if blank := pick(w, w.servers); stale.leads() && stale != w.master() && blank != stale && w.now < faultPeriod {
			w.wipe(blank)
			w.heal()
			w.isolate(stale, blank)
			return
		}
	}
}
