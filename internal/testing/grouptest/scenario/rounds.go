package scenario

import (
	"slices"
	"time"
)

const mixedTitle = "mixed faults"

// drawRound adds one round's faults, and returns its title. Every round can be
// healed without an operator; the comments say what is left out to that end.
func (d *drawer) drawRound() string {
	type story struct {
		title string
		draw  func()
	}
	mixed := story{mixedTitle, d.mixedFaults}
	stories := []story{
		mixed, mixed, mixed, mixed,
		{"maintenance", d.maintenance},
		{"a planned failover", d.plannedFailover},
		{"the master is lost", d.lostMaster},
		{"the master is lost while replicas lag", d.laggingReplicas},
		{"the master stalls", func() { d.add(Fault{Kind: Stall, Targets: one(Master, 0), For: d.DownAfter/2 + d.span()}) }},
		{"the master's machine is replaced", d.replacedMachine},
		{"everything restarts", d.restartEverything},
		{"the master stops with few sentinels left", d.lonelyStop},
	}
	if d.Naming.Throughout() && !d.Quorum {
		stories = append(stories, story{"a replica takes a lost one's address", d.inheritedAddress})
	}
	chosen := pick(d, stories...)
	chosen.draw()
	return chosen.title
}

func (d *drawer) add(f Fault) { d.faults = append(d.faults, f) }

func one(role Role, index int) []Target { return []Target{{role, index}} }

func (d *drawer) replicas() int { return len(d.Priorities) - 1 }

func (d *drawer) anyReplica() []Target { return one(Replica, d.IntN(d.replicas())) }

func (d *drawer) anySentinel() []Target { return one(Sentinel, d.IntN(Sentinels)) }

func (d *drawer) anyServer() []Target {
	return pick(d, one(Master, 0), one(Latest, 0), d.anyReplica())
}

// looseSentinel is one that may forget what it knows.
func (d *drawer) looseSentinel() []Target {
	return one(Sentinel, (d.anchor+1+d.IntN(Sentinels-1))%Sentinels)
}

// restartableSentinel spares the anchor if a restart would make it forget.
func (d *drawer) restartableSentinel() []Target {
	if d.SentinelConfig == PutBack {
		return d.looseSentinel()
	}
	return d.anySentinel()
}

func (d *drawer) anyDeath() Kind { return pick(d, Kill, Kill, Stop, Vanish, PowerCut) }

// span is a moment, about as long as detection takes, or well past a failover.
func (d *drawer) span() time.Duration {
	return pick(d,
		d.between(10*time.Millisecond, d.DownAfter/2),
		d.between(d.DownAfter/2, d.DownAfter+time.Second),
		d.between(d.DownAfter+time.Second, d.DownAfter+8*time.Second))
}

// comeBack decides how a process that goes down returns.
//
// A server moves only if everything goes by name, since nobody could find it
// otherwise. One sentinel, the anchor, keeps its memory through the round, since
// a master that all have forgotten cannot be demoted. At most two sentinels
// move, since each may leave a dead voter behind, and three would block elections.
func (d *drawer) comeBack(f Fault) Fault {
	target := f.Targets[0]
	switch {
	case target.Role != Sentinel:
		f.Disk = pick(d, Kept, Kept, Kept, Kept, Wiped, Recreated)
		if d.Naming.Throughout() {
			f.Address = pick(d, Same, Fresh, Reused)
		}
	case target.Index != d.anchor:
		f.Disk = pick(d, Kept, Recreated)
		if d.sentinelMoves < 2 && d.oneIn(2) {
			f.Address = pick(d, Fresh, Reused)
			d.sentinelMoves++
		}
	}
	return f
}

func (d *drawer) mixedFaults() {
	var at time.Duration
	for range 2 + d.IntN(5) {
		f := Fault{At: at, For: d.span()}
		switch d.IntN(12) {
		case 0, 1, 2, 3:
			f.Kind, f.Targets = d.anyDeath(), d.anyServer()
			f = d.comeBack(f)
		case 4:
			f.Kind, f.Targets = d.anyDeath(), d.restartableSentinel()
			f = d.comeBack(f)
		case 5:
			f.Kind, f.Targets = Stall, pick(d, d.anyServer(), d.anyServer(), d.anySentinel())
		case 6, 7, 8:
			f = d.partition(f)
		case 9:
			f.Kind, f.Targets = FullDisk, pick(d, d.anyServer(), d.anyServer(), d.anySentinel())
			if d.Maxclients > 0 {
				f.Kind, f.Targets = pick(d, Crowd, Crowd, FullDisk), d.anyServer()
			}
		default:
			f = d.command(at)
		}
		d.add(f)
		at += pick(d, d.between(0, 100*time.Millisecond), d.between(0, d.DownAfter+2*time.Second))
	}
}

func (d *drawer) partition(f Fault) Fault {
	f.Kind, f.Resets, f.Targets = Partition, d.oneIn(3), d.anyServer()
	sentinels := []Target{{Sentinel, 0}, {Sentinel, 1}, {Sentinel, 2}}
	switch d.IntN(6) {
	case 0:
		f.Others = sentinels[d.IntN(2):]
	case 1:
		f.Targets, f.Others = one(Master, 0), d.anyReplica()
	case 2:
		f.Targets = d.anySentinel()
	case 3:
		f.Targets = []Target{{Master, 0}, d.anyReplica()[0], d.anySentinel()[0]}
	case 4:
		f.Targets = append(f.Targets, d.anySentinel()...)
	}
	f.WithClient = len(f.Others) == 0 && !d.oneIn(3)
	return f
}

func (d *drawer) command(at time.Duration) Fault {
	return pick(d,
		Fault{At: at, Kind: SentinelFailover, Targets: d.anySentinel()},
		Fault{At: at, Kind: SentinelFailover, Targets: d.anySentinel()},
		Fault{At: at, Kind: Failover, Targets: one(Latest, 0)},
		Fault{At: at, Kind: pick(d, SentinelReset, MonitorAgain), Targets: d.looseSentinel()},
		Fault{At: at, Kind: ClientPause, Targets: d.anyServer(), For: d.span()},
		Fault{At: at, Kind: ClientKill, Targets: d.anyServer()},
		Fault{At: at, Kind: RepeatRole, Targets: d.anyServer()})
}

// maintenance is what an operator does on purpose, one thing after another.
func (d *drawer) maintenance() {
	var at time.Duration
	if d.oneIn(4) {
		kind := pick(d, SentinelReset, MonitorAgain)
		for i := range Sentinels {
			d.add(Fault{At: d.between(0, time.Second), Kind: kind, Targets: one(Sentinel, i)})
		}
		at = 4 * time.Second // They have found each other and the replicas again.
	}
	for range 1 + d.IntN(3) {
		f := d.command(at)
		if d.oneIn(2) {
			f = Fault{At: at, Kind: Stop, For: d.span(), Targets: pick(d, d.anyServer(), d.anyServer(), d.restartableSentinel())}
		}
		d.add(f)
		at += f.For + d.between(time.Second, 4*time.Second)
	}
}

// plannedFailover may follow a pause of writes, as in a pod's stop hook.
func (d *drawer) plannedFailover() {
	if d.oneIn(2) {
		d.add(Fault{Kind: ClientPause, Targets: one(Master, 0), For: d.between(2*time.Second, 16*time.Second)})
	}
	d.add(Fault{At: d.between(time.Millisecond, 2*time.Second), Kind: SentinelFailover, Targets: d.anySentinel()})
}

func (d *drawer) lostMaster() {
	d.add(d.comeBack(Fault{Kind: d.anyDeath(), Targets: one(Master, 0), Late: true}))
	switch {
	case d.oneIn(2):
		// It keeps its address: if it forgets, only its peers' hellos can lead it back.
		d.add(Fault{At: d.between(0, 2*d.DownAfter), Kind: d.anyDeath(), Targets: d.looseSentinel(), For: d.span(), Disk: pick(d, Kept, Recreated)})
	case d.RefusedAfter == 0 && d.faults[0].Kind != Stop:
		// Before the failover: a later reset is an order to forget the old master.
		for i := range Sentinels {
			d.add(Fault{At: d.between(10*time.Millisecond, d.DownAfter/2), Kind: SentinelReset, Targets: one(Sentinel, i)})
		}
	}
}

// laggingReplicas holds back a minority, and leaves it its data.
func (d *drawer) laggingReplicas() {
	lag, first := d.between(time.Second, 6*time.Second), d.IntN(d.replicas())
	kind := pick(d, Stall, Partition, Stop)
	if kind == Stop && d.Persistence == Memory {
		kind = Partition
	}
	for i := range d.replicas() / 2 {
		d.add(Fault{Kind: kind, Targets: one(Replica, (first+i)%d.replicas()), For: lag + d.between(0, d.DownAfter/2)})
	}
	d.add(Fault{At: lag, Kind: pick(d, Kill, Vanish, PowerCut), Targets: one(Master, 0), Late: true})
}

func (d *drawer) replacedMachine() {
	kind, span := d.anyDeath(), d.span()
	server := d.comeBack(Fault{Kind: kind, Targets: one(Master, 0), For: span})
	server.Disk = pick(d, Wiped, Recreated)
	d.add(server)
	if !d.oneIn(3) {
		sentinel := d.comeBack(Fault{Kind: kind, Targets: d.looseSentinel(), For: span + d.between(0, 200*time.Millisecond)})
		sentinel.Disk = Recreated
		d.add(sentinel)
	}
}

// restartEverything takes sentinels down first if they will forget, so that no
// failover leaves a master behind that none of them knows.
func (d *drawer) restartEverything() {
	kind, spread := pick(d, Stop, Stop, Kill, PowerCut), pick(d, 20*time.Millisecond, 2*time.Second)
	remember := d.SentinelConfig != PutBack
	master := Fault{Kind: kind, Targets: one(Master, 0)}
	var start, head time.Duration
	if !remember {
		head = spread + 200*time.Millisecond
	}
	back := func(at time.Duration) time.Duration {
		return start + head + spread - at + d.between(500*time.Millisecond, 500*time.Millisecond+spread)
	}
	switch {
	case remember && d.oneIn(3):
		// The master has been replaced before the rest goes down.
		start, master.Kind = d.DownAfter+d.between(2*time.Second, 4*time.Second), Kill
	case remember && d.oneIn(2) && d.survives(kind):
		master.At, master.Late = d.between(0, spread), true
	default:
		master.At = head + d.between(0, spread)
	}
	master.For = back(master.At)
	d.add(master)
	for i := range d.replicas() {
		at := start + head + d.between(0, spread)
		d.add(Fault{At: at, For: back(at), Kind: kind, Targets: one(Replica, i)})
	}
	for i := range Sentinels {
		at := start + d.between(0, spread)
		d.add(Fault{At: at, For: back(at), Kind: kind, Targets: one(Sentinel, i)})
	}
}

// survives reports whether replicas that die so come back fit to take over.
func (d *drawer) survives(death Kind) bool {
	switch {
	case death == Stop:
		return d.Persistence != Memory
	case d.Quorum:
		return d.Persistence == AOFAlways
	}
	return d.Persistence.IsAOF()
}

func (d *drawer) lonelyStop() {
	for i := 1; i < Sentinels; i++ {
		d.add(Fault{Kind: pick(d, Stop, Kill, Stall), Targets: one(Sentinel, (d.anchor+i)%Sentinels), For: StopGrace + time.Second})
	}
	d.add(Fault{At: d.between(100*time.Millisecond, time.Second), Kind: Stop, Targets: one(Master, 0), For: d.span()})
}

func (d *drawer) inheritedAddress() {
	lost := d.IntN(d.replicas())
	d.add(Fault{Kind: Kill, Targets: one(Replica, lost), Late: true, Address: Fresh})
	d.add(Fault{At: d.between(0, time.Second), Kind: Kill, Targets: one(Replica, (lost+1)%d.replicas()), For: d.span(), Address: Reused})
	moved := d.faults[1].At + d.faults[1].For
	crash := Fault{At: moved + d.between(2*time.Second, 12*time.Second), Kind: Kill, Targets: one(Master, 0), For: d.DownAfter + 3*time.Second}
	// Otherwise the only data could be left with a replica of priority 0.
	if d.Persistence.IsAOF() || !slices.Contains(d.Priorities, 0) {
		d.add(crash)
	}
}
