// Package core is the sentinel's decision making, as a state machine. It has no
// clock, socket, file or random source of its own, so the same code runs in
// production and in the simulator.
//
// The caller feeds a Machine one input at a time, each with the current time,
// and after each one must:
//
//   - carry out the Output that Drain returns, answering every Request once;
//   - call Tick when the time that Deadline returns has come;
//   - if Version has grown, write State to disk and then call Saved.
//
// The machine itself gives or counts no vote, and announces no epoch, until Saved covers it.
//
// Decisions are level-triggered. An input only records a fact, and then step
// derives what to do from all that is known about the group. A rule that waits
// for a moment says so through reached, which is how deadlines come about.
package core

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/picket-ha/picket/events"
)

// Machine is the state of one sentinel. It is not safe for concurrent use.
type Machine struct {
	id           string
	options      Options
	timing       Timing
	random       *rand.Rand
	currentEpoch uint64

	groups   []*group
	byName   map[string]*group
	links    map[LinkID]*link
	lastLink LinkID
	names    map[string]*hostname
	parked   []heardHello

	version      uint64 // counts changes to State
	savedVersion uint64
	savedEpoch   uint64

	origin    time.Time // routine probes are due at whole periods from here
	now       time.Time
	deadline  time.Time
	stepping  *group
	tiltSince time.Time
	crashAt   CrashPoints
	out       Output
}

// New returns a machine that resumes from state. A state that was never saved
// is fine: nothing is promised to anyone before the first call of Saved.
func New(now time.Time, state State, timing Timing, random *rand.Rand) *Machine {
	m := &Machine{
		id: state.ID, options: state.Options, timing: timing, random: random,
		currentEpoch: state.CurrentEpoch, version: 1,
		byName: map[string]*group{}, links: map[LinkID]*link{}, names: map[string]*hostname{},
		origin: now, now: now,
	}
	for _, g := range state.Groups {
		m.currentEpoch = max(m.currentEpoch, g.ConfigEpoch, g.LeaderEpoch)
		m.addGroup(g)
	}
	m.stepAll()
	return m
}

// Drain returns the actions that have built up since the last call.
func (m *Machine) Drain() Output {
	out := m.out
	m.out = Output{}
	return out
}

// Deadline returns when Tick is next due, or the zero time if it is not.
func (m *Machine) Deadline() time.Time { return m.deadline }

// Tick acts on the deadlines that have passed.
func (m *Machine) Tick(now time.Time) {
	m.advance(now)
	m.deadline = time.Time{}
	m.refreshNames()
	for _, g := range m.groups {
		if g.deadline.After(now) {
			m.deadline = earliest(m.deadline, g.deadline)
		} else {
			m.step(g)
		}
	}
	m.checkTilt()
}

// step brings one group up to date with what is known.
func (m *Machine) step(g *group) {
	m.stepping, g.deadline = g, time.Time{}
	if !m.tilted() {
		m.checkDown(g)
		m.reviewRequest(g)
		m.considerElection(g)
		m.driveFailover(g)
		m.reconcile(g)
		m.watchVoters(g)
		m.askPeers(g)
	}
	m.probe(g)
	m.pingFormerMasters(g)
	m.stepping = nil
}

func (m *Machine) stepAll() {
	m.refreshNames()
	for _, g := range m.groups {
		m.step(g)
	}
}

// reached reports whether t has come. If not, it arranges a Tick for then.
func (m *Machine) reached(t time.Time) bool {
	if !t.After(m.now) {
		return true
	}
	m.deadline = earliest(m.deadline, t)
	if g := m.stepping; g != nil {
		g.deadline = earliest(g.deadline, t)
	}
	return false
}

// elapsed reports whether d has passed since t, which is never if t is zero.
func (m *Machine) elapsed(t time.Time, d time.Duration) bool {
	return !t.IsZero() && m.reached(t.Add(d))
}

// nextPeriod returns the first whole period after last. All routine probes share
// these moments, so an idle sentinel wakes once for all its groups, and what goes
// to one instance travels together.
func (m *Machine) nextPeriod(last time.Time, period time.Duration) time.Time {
	if last.IsZero() {
		return last
	}
	return last.Add(period - last.Sub(m.origin)%period)
}

// nextPoll is nextPeriod for something that may change at any moment after
// since: the polls start shortest apart and slow down until they reach period.
func (m *Machine) nextPoll(last, since time.Time, shortest, period time.Duration) time.Time {
	if interval := max(last.Sub(since)/4, shortest); interval < period {
		return last.Add(interval)
	}
	return m.nextPeriod(last, period)
}

// track keeps in since the moment at which a condition became true, or zero
// while it is false, and reports whether that changed.
func (m *Machine) track(since *time.Time, condition bool) bool {
	if condition == !since.IsZero() {
		return false
	}
	*since = time.Time{}
	if condition {
		*since = m.now
	}
	return true
}

func earliest(a, b time.Time) time.Time {
	if a.IsZero() || b.Before(a) {
		return b
	}
	return a
}

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// emit reports an event about subject, which may be the zero Instance.
func (m *Machine) emit(kind events.Kind, g *group, subject events.Instance, detail string) {
	m.publish(g, events.Event{Kind: kind, Subject: subject, Detail: detail})
}

func (m *Machine) emitServer(kind events.Kind, s *server, detail string) {
	m.emit(kind, s.group, m.describe(s), detail)
}

func (m *Machine) emitText(kind events.Kind, g *group, format string, args ...any) {
	m.emit(kind, g, events.Instance{}, fmt.Sprintf(format, args...))
}

func (m *Machine) publish(g *group, e events.Event) {
	e.Time = m.now
	var hooks events.Hooks
	if g != nil {
		hooks = g.Hooks
		if e.Master.Role == "" {
			e.Master = m.describe(g.master)
		}
	}
	m.out.Notices = append(m.out.Notices, Notice{Event: e, Hooks: hooks})
}
