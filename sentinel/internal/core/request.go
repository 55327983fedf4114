package core

import (
	"fmt"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
)

const (
	// requestElectionTime is how long an accepted request waits to be elected.
	requestElectionTime = 3 * time.Second
	// handoverAttempts is how often a master is asked before it is passed over.
	handoverAttempts = 2
)

// request is an operator's SENTINEL FAILOVER, from the command until the switch.
//
// It is judged on fresh INFO before the operator gets an answer. Once accepted it
// outlives failed attempts, and drops each precaution that Redis Sentinel does not
// take, the election and the master's help, if that stands in its way.
type request struct {
	// since is zero if there is none.
	since    time.Time
	accepted bool
	// seekingSince is when it began to seek election for its next attempt.
	seekingSince time.Time
	// refusals counts the handovers that failed through no fault of the replica's data.
	refusals int
	// requiredOffsets holds the offset that each replica must reach before writes are paused for it.
	requiredOffsets map[*server]int64
}

func (r *request) pending() bool { return !r.since.IsZero() }

// FailoverReply answers a planned Failover.
type FailoverReply struct {
	Group string
	// Err is nil if the failover will happen.
	Err error
}

// Refusal is ErrNoGoodReplica with its reasons, where Redis Sentinel would have gone ahead.
type Refusal struct{ Reasons string }

func (r Refusal) Error() string { return r.Reasons }
func (Refusal) Unwrap() error   { return ErrNoGoodReplica }

// Failover begins an unconditional failover if force is set. Otherwise it asks
// for a planned one, and unless it returns an error, a FailoverReply follows within
// about a second.
func (m *Machine) Failover(now time.Time, name string, force bool) error {
	return m.operate(now, name, func(g *group) error {
		f, outnumbered := g.failover, g.usableVoters() < g.election().Needed()
		switch {
		// An election that cannot be won must not stand in the way of FORCE, nor hide the need for it.
		case f != nil && (f.stage != electing || !force && !outnumbered), !force && g.request.pending():
			return ErrInProgress
		case len(g.contenders()) == 0, force && m.choose(g, byForce, time.Time{}) == nil:
			return m.refusal(g, byForce, time.Time{})
		case force:
			m.startElection(g, byForce)
		case outnumbered:
			return ErrNoMajority
		default:
			g.request = request{since: m.now}
			m.refreshInfo(g)
		}
		return nil
	})
}

func (m *Machine) refusal(g *group, why trigger, since time.Time) error {
	g.objections = ""
	var reasons []string
	for i, reason := range m.reportNoGoodReplica(g, why, since) {
		reasons = append(reasons, fmt.Sprintf("%s: %s", m.announced(g.contenders()[i].addr), reason))
	}
	if m.choose(g, byForce, since) == nil {
		return ErrNoGoodReplica
	}
	return Refusal{strings.Join(reasons, ". ")}
}

// reviewRequest accepts or refuses a new request, and ends one that has run out of time.
func (m *Machine) reviewRequest(g *group) {
	r := &g.request
	switch {
	case !r.pending():
	case r.accepted:
		if g.failover == nil && m.elapsed(r.since, g.FailoverTimeout) {
			m.emitServer(events.AbortHandover, g.master, "#no replica could take over within failover-timeout")
			m.endRequest(g, nil)
		}
	case !m.allInformedSince(g, r.since):
	case r.requiredOffsets == nil:
		m.demandProgress(g)
		m.reviewRequest(g)
	case m.choose(g, m.requestTrigger(g, r.since), r.since) != nil:
		r.accepted, g.candidacy = true, candidacy{}
		m.out.FailoverReplies = append(m.out.FailoverReplies, FailoverReply{Group: g.name})
	case !g.awaitsSync() || m.elapsed(r.since, settleTime):
		m.endRequest(g, m.refusal(g, m.requestTrigger(g, r.since), r.since))
	}
}

// demandProgress has each replica that lags show that it moves. A pause would be in
// vain for one that does not.
func (m *Machine) demandProgress(g *group) {
	g.request.requiredOffsets = map[*server]int64{}
	for _, s := range g.replicas() {
		g.request.requiredOffsets[s] = min(g.master.info.Offset, s.info.Offset+1)
		s.infoProbe.wanted = s.info.Offset < g.request.requiredOffsets[s]
	}
}

// awaitsSync reports whether some replica may be just finishing its sync.
func (g *group) awaitsSync() bool {
	for _, s := range g.replicas() {
		if s.reachable() && s.priority != 0 && g.master.reachable() {
			return true
		}
	}
	return false
}

// endRequest gives the operator err, if the request has not been answered yet.
func (m *Machine) endRequest(g *group, err error) {
	if g.request.pending() && !g.request.accepted {
		m.out.FailoverReplies = append(m.out.FailoverReplies, FailoverReply{g.name, err})
	}
	g.request = request{}
}

// requestTrigger says by which rules a request picks a replica: a master that has
// not shown itself at work since the given time is treated as failed.
func (m *Machine) requestTrigger(g *group, since time.Time) trigger {
	s := g.master
	if !g.odown() && m.answers(s) && s.informedSince(since) && s.info.Role == events.Master && !s.loading() {
		return byPlan
	}
	return byFailure
}

// electionOverdue reports whether the request may go ahead without a majority.
func (m *Machine) electionOverdue(g *group) bool {
	return g.request.accepted && m.elapsed(g.request.seekingSince, requestElectionTime)
}
