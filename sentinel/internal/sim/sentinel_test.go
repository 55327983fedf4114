package sim

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/picket-ha/picket/sentinel/internal/core"
)

// sentinel runs a real machine and does for it what the shell does.
type sentinel struct {
	process
	id              string
	machine         *core.Machine
	links           map[core.LinkID]*link
	timer           time.Time
	ticks           int
	failoverReplies []core.FailoverReply

	disk   core.State
	saved  uint64
	saving bool
	// held are replies that wait for the disk.
	held []heldReply
}

type heldReply struct {
	version uint64
	send    func()
}

func (w *world) addSentinel(master core.Addr, settings core.Settings) *sentinel {
	s := &sentinel{
		process: process{w: w, addr: core.Addr{Host: fmt.Sprintf("10.0.1.%d", len(w.sentinels)+1), Port: sentinelPort}},
		id:      w.newID(),
	}
	s.disk = core.State{
		ID: s.id, Options: core.Options{Port: sentinelPort},
		Groups: []core.GroupState{{Name: groupName, Master: master, Settings: settings}},
	}
	w.sentinels = append(w.sentinels, s)
	return s
}

// start begins from whatever reached the disk.
func (s *sentinel) start() {
	if s.running {
		return
	}
	s.w.note("start %s as %s", s.addr, s.id)
	s.running, s.links, s.timer = true, map[core.LinkID]*link{}, time.Time{}
	s.saved, s.saving, s.held = 0, false, nil
	s.life++
	s.machine = core.New(s.w.now(), s.disk, core.DefaultTiming(), rand.New(rand.NewPCG(s.w.random.Uint64(), 0)))
	s.flush()
}

// input gives the machine an input as soon as the process can take it.
func (s *sentinel) input(life int, feed func(*core.Machine)) {
	s.do(life, func() {
		feed(s.machine)
		s.flush()
	})
}

func (s *sentinel) flush() {
	w, life, out := s.w, s.life, s.machine.Drain()
	for _, n := range out.Notices {
		w.log = append(w.log, entry{w.clock, s, n.Event})
		w.checkEvent(s, n.Event)
	}
	s.failoverReplies = append(s.failoverReplies, out.FailoverReplies...)
	if out.Crash {
		s.stop()
		return
	}
	for _, e := range out.Open {
		l := &link{Endpoint: e, owner: s, life: life}
		s.links[e.Link] = l
		if e.Server {
			w.after(w.delay(), l.subscribe)
		}
	}
	for _, r := range out.Requests {
		w.checkRequest(s, s.links[r.Link], r)
		s.links[r.Link].send(r)
	}
	for _, id := range out.Close {
		delete(s.links, id)
	}
	for _, host := range out.Lookups {
		w.after(w.dnsDelay, func() {
			var ips []string
			if ip, ok := w.dns[host]; ok && !w.dnsFails {
				ips = []string{ip}
			}
			s.input(life, func(m *core.Machine) { m.Resolved(w.now(), host, ips, ips == nil && !w.dnsFails) })
		})
	}
	s.save()
	s.setTimer()
}

func (s *sentinel) setTimer() {
	deadline, life := s.machine.Deadline(), s.life
	if deadline.IsZero() || deadline.Equal(s.timer) {
		return
	}
	s.timer = deadline
	s.w.after(deadline.Sub(s.w.now()), func() {
		if s.timer.Equal(deadline) {
			s.input(life, func(m *core.Machine) {
				s.timer = time.Time{}
				s.ticks++
				m.Tick(s.w.now())
			})
		}
	})
}

// save writes the state, which takes time. A crash meanwhile loses it.
func (s *sentinel) save() {
	if s.saving || s.machine.Version() == s.saved {
		return
	}
	s.saving = true
	state, life := s.machine.State(), s.life
	s.w.after(s.w.diskTime/2+s.w.upTo(s.w.diskTime/2), func() {
		s.input(life, func(m *core.Machine) {
			s.disk, s.saved, s.saving = state, state.Version, false
			m.Saved(s.w.now(), state)
			s.release()
		})
	})
}

func (s *sentinel) release() {
	for len(s.held) > 0 && s.held[0].version <= s.saved {
		s.held[0].send()
		s.held = s.held[1:]
	}
}

func (s *sentinel) serve(r core.Request, respond func(core.Reply)) {
	reply, version := core.Reply{Request: r}, uint64(0)
	switch r.Verb {
	case core.SayHello:
		s.machine.Heard(s.w.now(), 0, r.Hello.String())
	case core.AskPeer:
		reply.Opinion, version = s.machine.Answer(s.w.now(), r.Question)
	}
	s.held = append(s.held, heldReply{version, func() {
		s.w.checkVote(s, reply.Opinion.Vote)
		respond(reply)
	}})
	s.release()
	s.flush()
}

// operate runs an operator's command, which must be given to a live sentinel.
func (s *sentinel) operate(command func(m *core.Machine, now time.Time) error) error {
	defer s.flush()
	return command(s.machine, s.w.now())
}

func (s *sentinel) failover(force bool) error {
	s.w.note("SENTINEL FAILOVER on %s, force %v", s.addr, force)
	s.w.observer.forcing = force
	defer func() { s.w.observer.forcing = false }()
	err := s.operate(func(m *core.Machine, now time.Time) error { return m.Failover(now, groupName, force) })
	if err == nil && !force {
		s.w.observer.requestedAt[s] = s.w.clock
	}
	return err
}

func (s *sentinel) view() core.GroupView {
	view, _ := s.machine.Group(groupName)
	return view
}

func (s *sentinel) master() *server {
	addr, _ := s.machine.MasterAddr(groupName)
	return s.w.serverAt(addr)
}

// link is a connection: what is not lost arrives in order.
type link struct {
	core.Endpoint
	owner             *sentinel
	life              int
	lastOut, lastBack time.Duration
	// blocked is set once a hello has been held: nothing behind it is answered.
	blocked bool
}

func (l *link) open() bool { return l.owner.running && l.owner.links[l.Link] == l }

// travel returns the delay of a message that must not overtake the last one.
func (l *link) travel(last *time.Duration) time.Duration {
	w := l.owner.w
	*last = max(*last, w.clock+w.delay())
	return *last - w.clock
}

func (l *link) deliver(feed func(*core.Machine)) {
	l.owner.w.after(l.travel(&l.lastBack), func() { l.owner.input(l.life, feed) })
}

func (l *link) subscribe() {
	if !l.open() {
		return
	}
	w, here := l.owner.w, l.owner.addr.Host
	s := w.serverAt(l.Addr)
	if s == nil || !s.running || s.paused || w.blocked(here, l.Addr.Host) || w.blocked(l.Addr.Host, here) {
		w.after(250*time.Millisecond, l.subscribe)
		return
	}
	s.subscribers = append(s.subscribers, l)
	l.deliver(func(m *core.Machine) { m.SubscriptionChanged(w.now(), l.Link, true, "") })
}

// exchange is a request on its way. It ends once, by a reply or by its timeout.
type exchange struct {
	*link
	request  core.Request
	deadline time.Duration
	over     bool
}

func (l *link) send(r core.Request) {
	w := l.owner.w
	e := &exchange{link: l, request: r, deadline: w.clock + r.Timeout}
	if w.passes(l.owner.addr.Host, l.Addr.Host) {
		w.after(l.travel(&l.lastOut), e.arrive)
	} else {
		e.startTimeout()
	}
}

func (e *exchange) arrive() {
	w := e.owner.w
	var target *process
	var serve func()
	if s := w.serverAt(e.Addr); s != nil {
		target, serve = &s.process, func() {
			e.blocked = s.writesPaused && (e.blocked || e.request.Verb == core.SayHello)
			if !e.blocked {
				e.respond(s.serve(e.request))
			}
		}
	} else if s := w.sentinelAt(e.Addr); s != nil {
		target, serve = &s.process, func() { s.serve(e.request, e.respond) }
	}
	switch {
	case target == nil:
	case !target.running:
		e.respond(core.Reply{Request: e.request, Result: core.Refused})
	default:
		target.do(target.life, serve)
	}
	e.startTimeout()
}

func (e *exchange) respond(reply core.Reply) {
	w := e.owner.w
	if e.over || !w.passes(e.Addr.Host, e.owner.addr.Host) {
		return
	}
	e.over, reply.LocalIP = true, e.owner.addr.Host
	e.deliver(func(m *core.Machine) {
		w.checkReply(e.owner, e.link, reply)
		m.Replied(w.now(), reply)
	})
}

func (e *exchange) startTimeout() {
	if e.over {
		return
	}
	w := e.owner.w
	w.after(e.deadline-w.clock, func() {
		if !e.over {
			e.over = true
			e.owner.input(e.life, func(m *core.Machine) {
				m.Replied(w.now(), core.Reply{Request: e.request, Result: core.Lost})
			})
		}
	})
}
