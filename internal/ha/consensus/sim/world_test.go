package sim

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	timeout     = 400 * time.Millisecond
	diskTimeout = 4 * timeout
	tickPeriod  = 20 * time.Millisecond
)

type event struct {
	at    time.Duration
	order int
	do    func()
}

type eventQueue []event

func (a eventQueue) Len() int      { return len(a) }
func (a eventQueue) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a eventQueue) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}
func (a *eventQueue) Push(e any) { *a = append(*a, e.(event)) }
func (a *eventQueue) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

// world is servers, the network between them, and what clients have been told.
type world struct {
	random     *rand.Rand
	now        time.Duration
	eventQueue eventQueue
	serial     int
	// trace, if set, is told what happens.
	trace func(format string, args ...any)

	servers []*server
	// cut holds the directions in which nothing arrives.
	cut map[[2]*server]bool
	// rough makes messages get lost or linger, and disks slow.
	rough bool
	// syncTarget is given only full syncs if resyncs is set. When it next begins to
	// take a source's data, strike is called.
	syncTarget *server
	resyncs    bool
	onSync     func()

	checker
}

func newWorld(seed uint64) *world {
	return &world{random: rand.New(rand.NewPCG(seed, 0)), cut: map[[2]*server]bool{}, checker: newChecker()}
}

// addGroup starts servers that list each other. The first names no master.
func (w *world) addGroup(size int, storage func() storage) {
	var members []string
	for i := range size {
		members = append(members, address(i))
	}
	for i := range size {
		w.addServer(members, storage()).founder = i == 0
	}
}

func address(i int) string { return string(rune('a' + i)) }

func (w *world) addServer(members []string, storage storage) *server {
	s := &server{world: w, address: address(len(w.servers)), listed: members, storage: storage}
	w.servers = append(w.servers, s)
	w.after(0, s.start)
	return s
}

func (w *world) server(address string) *server { return w.servers[address[0]-'a'] }

func (w *world) note(format string, args ...any) {
	if w.trace != nil {
		w.trace("%9s %s", w.now.Round(10*time.Microsecond), fmt.Sprintf(format, args...))
	}
}

func (w *world) after(delay time.Duration, do func()) {
	w.serial++
	heap.Push(&w.eventQueue, event{w.now + delay, w.serial, do})
}

// runUntil reports whether done came to hold within limit. A failed check ends it.
func (w *world) runUntil(limit time.Duration, done func() bool) bool {
	for end := w.now + limit; w.err == nil; {
		if done() {
			return true
		}
		if len(w.eventQueue) == 0 || w.eventQueue[0].at > end {
			w.now = end
			break
		}
		next := heap.Pop(&w.eventQueue).(event)
		w.now = next.at
		next.do()
	}
	return false
}

func (w *world) run(d time.Duration) { w.runUntil(d, func() bool { return false }) }

func (w *world) chance(percent int) bool { return w.random.IntN(100) < percent }

func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(limit)))
}

func pick[T any](w *world, from []T) T { return from[w.random.IntN(len(from))] }

func (w *world) latency() time.Duration {
	switch {
	case w.rough && w.chance(2):
		return w.upTo(2 * timeout)
	case w.rough && w.chance(20):
		return w.upTo(30 * time.Millisecond)
	}
	return w.upTo(2 * time.Millisecond)
}

// datagram may be lost, and may overtake others.
func (w *world) datagram(from, to *server, arrive func()) {
	w.after(w.latency(), func() {
		if !w.cut[[2]*server{from, to}] && (!w.rough || !w.chance(3)) {
			arrive()
		}
	})
}

// pipe is one direction of a connection: it keeps order, and waits out a partition.
type pipe struct {
	from, to *server
	queue    []func()
	// stuck is set for good, as by a retransmission timer that has grown to minutes.
	stuck bool
}

func (p *pipe) send(arrive func()) {
	p.queue = append(p.queue, arrive)
	if len(p.queue) == 1 {
		p.from.after(p.from.latency(), p.pump)
	}
}

func (p *pipe) pump() {
	w := p.from.world
	if p.stuck {
		return
	}
	if w.cut[[2]*server{p.from, p.to}] {
		p.stuck = w.chance(5)
		w.after(timeout/4, p.pump)
		return
	}
	for range 1 + w.random.IntN(len(p.queue)) {
		p.queue[0]()
		p.queue = p.queue[1:]
	}
	if len(p.queue) > 0 {
		w.after(w.latency(), p.pump)
	}
}

func (w *world) isolate(side ...*server) {
	w.note("cutting off %v", side)
	for _, inside := range side {
		for _, other := range w.servers {
			if !slices.Contains(side, other) {
				w.cut[[2]*server{inside, other}], w.cut[[2]*server{other, inside}] = true, true
			}
		}
	}
}

func (w *world) heal() {
	w.note("healing the network")
	clear(w.cut)
}

// master returns the running master of the highest term, or nil.
func (w *world) master() (master *server) {
	for _, s := range w.servers {
		if s.leads() && (master == nil || s.member.Mark().Term > master.member.Mark().Term) {
			master = s
		}
	}
	return master
}
