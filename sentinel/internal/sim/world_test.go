package sim

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

const (
	groupName    = "mymaster"
	serverPort   = 6379
	sentinelPort = 26379
)

// world is everything outside the sentinels' cores.
type world struct {
	random    *rand.Rand
	start     time.Time
	clock     time.Duration
	timerHeap timerHeap
	serial    int

	servers   []*server
	sentinels []*sentinel
	voters    int // how many sentinels the group began with
	dns       map[string]string
	dnsDelay  time.Duration
	dnsFails  bool

	// cut holds the directions in which nothing passes.
	cut      map[[2]string]bool
	loss     float64
	latency  time.Duration // the least; jitter is added
	jitter   time.Duration
	diskTime time.Duration

	observer observer
	log      []entry
}

// entry is an event, or a note from the simulator if by is nil.
type entry struct {
	at    time.Duration
	by    *sentinel
	event events.Event
}

func (e entry) String() string {
	who := "world"
	if e.by != nil {
		who = e.by.addr.Host
	}
	return fmt.Sprintf("%10.4f %-9s %s", e.at.Seconds(), who, e.event)
}

type layout struct {
	seed               uint64
	servers, sentinels int
	settings           core.Settings
}

// newWorld returns a master, its replicas, and sentinels that know only the
// master and have not started.
func newWorld(l layout) *world {
	w := &world{
		random: rand.New(rand.NewPCG(l.seed, 0)), start: time.Unix(1e9, 0),
		cut: map[[2]string]bool{}, dns: map[string]string{}, observer: newObserver(), voters: l.sentinels,
		latency: 100 * time.Microsecond, jitter: 400 * time.Microsecond, diskTime: 4 * time.Millisecond,
	}
	master := w.addServer(core.Addr{})
	master.hasKeys, master.offset = true, 1000
	for range l.servers - 1 {
		w.addServer(master.addr)
	}
	for range l.sentinels {
		w.addSentinel(master.addr, l.settings)
	}
	w.replicate()
	return w
}

func (w *world) now() time.Time { return w.start.Add(w.clock) }

func (w *world) newID() string {
	return fmt.Sprintf("%016x%016x%08x", w.random.Uint64(), w.random.Uint64(), w.random.Uint32())
}

func (w *world) upTo(d time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(d) + 1))
}

func (w *world) after(d time.Duration, do func()) {
	w.serial++
	heap.Push(&w.timerHeap, &scheduled{at: w.clock + d, serial: w.serial, do: do})
}

// run lets time pass, unless a check has failed.
func (w *world) run(d time.Duration) {
	end := w.clock + d
	for len(w.timerHeap) > 0 && w.timerHeap[0].at <= end && w.observer.violation == nil {
		next := heap.Pop(&w.timerHeap).(*scheduled)
		w.clock = max(w.clock, next.at)
		next.do()
	}
	w.clock = end
}

// runUntil looks at the condition once every step, for no longer than limit.
func (w *world) runUntil(limit, step time.Duration, condition func() bool) bool {
	for end := w.clock + limit; !condition(); w.run(step) {
		if w.clock >= end || w.observer.violation != nil {
			return false
		}
	}
	return true
}

func (w *world) note(format string, args ...any) {
	w.log = append(w.log, entry{at: w.clock, event: events.Event{Kind: "#", Detail: fmt.Sprintf(format, args...)}})
}

func (w *world) transcript() string {
	var text strings.Builder
	for _, e := range w.log {
		fmt.Fprintln(&text, e)
	}
	return text.String()
}

func (w *world) delay() time.Duration { return w.latency + w.upTo(w.jitter) }

func (w *world) blocked(from, to string) bool { return len(w.cut) > 0 && w.cut[[2]string{from, to}] }

// passes decides the fate of one message.
func (w *world) passes(from, to string) bool {
	return !w.blocked(from, to) && (w.loss == 0 || w.random.Float64() >= w.loss)
}

func (w *world) hosts() []string {
	var hosts []string
	for _, s := range w.servers {
		hosts = append(hosts, s.addr.Host)
	}
	for _, s := range w.sentinels {
		hosts = append(hosts, s.addr.Host)
	}
	return hosts
}

// partition cuts the given hosts off from all others.
func (w *world) partition(island ...string) {
	w.note("partition %v", island)
	for _, inside := range island {
		for _, outside := range w.hosts() {
			if !slices.Contains(island, outside) {
				w.cut[[2]string{inside, outside}], w.cut[[2]string{outside, inside}] = true, true
			}
		}
	}
}

func (w *world) heal() {
	w.note("heal the network")
	clear(w.cut)
	w.loss = 0
}

func (w *world) serverAt(addr core.Addr) *server {
	if ip, ok := w.dns[addr.Host]; ok {
		addr.Host = ip
	}
	for _, s := range w.servers {
		if s.addr == addr || s.alias != "" && s.alias == addr.Host {
			return s
		}
	}
	return nil
}

func (w *world) sentinelAt(addr core.Addr) *sentinel {
	for _, s := range w.sentinels {
		if s.addr == addr {
			return s
		}
	}
	return nil
}

// process is what servers and sentinels have in common: they can be killed, and
// they can be stopped, in which case their input waits.
type process struct {
	w       *world
	addr    core.Addr
	running bool
	paused  bool
	life    int // grows with each start, which ends all connections
	waiting []func()
}

// do runs work in the process once it is able to, unless it has died by then.
func (p *process) do(life int, work func()) {
	switch {
	case !p.running || p.life != life:
	case p.paused:
		p.waiting = append(p.waiting, func() { p.do(life, work) })
	default:
		work()
	}
}

func (p *process) pause() {
	p.w.note("pause %s", p.addr)
	p.paused = p.running
}

func (p *process) resume() {
	if !p.paused {
		return
	}
	p.w.note("resume %s", p.addr)
	waiting := p.waiting
	p.paused, p.waiting = false, nil
	for _, work := range waiting {
		work()
	}
}

func (p *process) stop() {
	p.w.note("kill %s", p.addr)
	p.running, p.paused, p.waiting = false, false, nil
}

type scheduled struct {
	at     time.Duration
	serial int
	do     func()
}

// timerHeap is a heap of scheduled work; that of one instant keeps its order.
type timerHeap []*scheduled

func (a timerHeap) Len() int      { return len(a) }
func (a timerHeap) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a *timerHeap) Push(h any)   { *a = append(*a, h.(*scheduled)) }

func (a timerHeap) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].serial < a[j].serial
}

func (a *timerHeap) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}
