package core

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/quorum"
)

// round is the latest election known in a group, whoever called it.
type round struct {
	epoch uint64
	since time.Time
	// reruns counts the elections that came just before it and elected nobody.
	// Each doubles the timers, until they fit a slow network.
	reruns int
}

// candidacy is this sentinel's intention to lead a failover.
type candidacy struct {
	// turn is when it will stand, once nothing else is in the way.
	turn time.Time
	// notBefore and failures space out attempts that won and then failed.
	notBefore     time.Time
	failures      int
	afterHandover bool
}

func (g *group) election() quorum.Election {
	return quorum.Election{Voters: len(g.peers) + 1, Quorum: g.Quorum}
}

// roundOpen reports whether the latest election has yet to produce a master.
func (g *group) roundOpen() bool { return g.round.epoch > g.configEpoch }

// handoverPossible reports whether some leader may be pausing the master now.
func (m *Machine) handoverPossible(g *group) bool {
	return g.roundOpen() && !m.elapsed(g.round.since, g.handoverTimeout()+settleTime)
}

// Plausible reports whether another sentinel can have come by an epoch honestly. One
// near the end of the range would leave no room to count on, and so end all elections.
// The ceiling is the time in nanoseconds. It rises faster than any group can count, so
// an epoch that is forged just below it does not strand sentinels that join later.
func (m *Machine) Plausible(epoch uint64) bool {
	const longestStep = 1 << 16
	return epoch <= max(m.currentEpoch+longestStep, uint64(max(m.now.UnixNano(), 0)))
}

func (m *Machine) raiseEpoch(g *group, epoch uint64) {
	if epoch > m.currentEpoch {
		m.currentEpoch = epoch
		m.Touch()
		m.emitText(events.NewEpoch, g, "%d", epoch)
	}
}

func (m *Machine) noteRound(g *group, epoch uint64) {
	if epoch <= g.round.epoch {
		return
	}
	next := round{epoch: epoch, since: m.now}
	_, last := g.election().Count(g.votes(g.round.epoch))
	if g.roundOpen() && last != quorum.Decided && m.now.Sub(g.round.since) < 3*m.electionTimeout(g) {
		next.reruns = g.round.reruns + 1
	}
	g.round, g.candidacy.turn = next, time.Time{}
}

// castVote gives this sentinel's one vote of an epoch, if it still has it.
func (m *Machine) castVote(g *group, candidate string, epoch uint64) {
	m.raiseEpoch(g, epoch)
	if epoch <= g.vote.Epoch || epoch < m.currentEpoch {
		return
	}
	m.noteRound(g, epoch)
	g.vote = Vote{Leader: candidate, Epoch: epoch}
	m.promise(g)
	m.refreshInfo(g)
	m.emitText(events.VoteForLeader, g, "%s %d", candidate, epoch)
}

// Answer replies to another sentinel. The reply must not leave before Saved has
// been called with a state of at least the returned version.
func (m *Machine) Answer(now time.Time, q Question) (opinion Opinion, version uint64) {
	m.advance(now)
	opinion.Vote.Leader = Nobody
	i := slices.IndexFunc(m.groups, func(g *group) bool { return m.same(g.master.addr, q.Master) })
	if i < 0 {
		return opinion, 0
	}
	g := m.groups[i]
	if q.Candidate != Nobody && m.Plausible(q.Epoch) {
		m.castVote(g, q.Candidate, q.Epoch)
		if p := g.findPeer(q.Candidate); p != nil && q.Epoch > p.vote.Epoch {
			p.vote = Vote{Leader: p.id, Epoch: q.Epoch}
		}
		opinion.Vote, version = g.vote, g.promisedIn
	}
	m.step(g)
	opinion.Down = g.master.down() && !m.tilted()
	return opinion, version
}

// askPeers gathers opinions while the master is down, and votes while there is
// an election. A candidate asks while its own vote is being saved, which is safe as
// long as it does not count that vote before then.
func (m *Machine) askPeers(g *group) {
	standing := g.failover != nil && g.failover.stage == electing
	if !standing && !g.master.down() && g.handoverSince.IsZero() {
		return
	}
	q := Question{Master: m.announced(g.master.addr), Epoch: m.savedEpoch, Candidate: Nobody}
	switch {
	case standing:
		q.Epoch, q.Candidate = g.failover.epoch, m.id
	case g.roundOpen():
		// Nobody can vote in epoch 0, so this only reads the peer's last vote.
		q.Epoch, q.Candidate = 0, m.id
	}
	for _, p := range g.peers {
		next := m.nextPeriod(p.question.sentAt, m.timing.AskPeriod)
		if g.master.down() && !p.seesDown || g.roundOpen() && p.vote.Epoch < g.round.epoch {
			next = m.nextPoll(p.question.sentAt, g.changedAt, 2*urgentPoll, m.timing.AskPeriod)
		}
		if p.link.connected() && m.due(p.link, &p.question, next) {
			m.send(g, p.link, &p.question, Request{Verb: AskPeer, Question: q})
		}
	}
}

func (m *Machine) peerReplied(g *group, p *peer, r Reply) {
	if r.Request.Verb == SayHello {
		p.helloProbe.on = 0
		if r.Result == Answered {
			p.toldEpoch = r.Request.Hello.ConfigEpoch
		}
		p.helloProbe.wanted = p.helloProbe.wanted || !r.arrived() && p.toldEpoch < g.configEpoch
		return
	}
	p.question.on = 0
	q := r.Request.Question
	if r.Result != Answered || r.Request.SentAt.Before(g.switchedAt) || !m.same(g.master.addr, q.Master) {
		return
	}
	p.seesDown, p.opinionAt = r.Opinion.Down, m.now
	if q.Candidate == Nobody {
		return
	}
	vote := r.Opinion.Vote
	if !m.Plausible(vote.Epoch) {
		vote = Vote{Leader: Nobody}
	}
	if vote.Epoch >= p.vote.Epoch {
		p.vote = vote
	}
	if vote.Epoch < q.Epoch {
		p.declined = q.Epoch
	}
	m.raiseEpoch(g, vote.Epoch)
	m.noteRound(g, vote.Epoch)
}

// votes lists what is known of the votes in an epoch.
func (g *group) votes(epoch uint64) []string {
	var votes []string
	count := func(v Vote, declined bool) {
		switch {
		case v.Epoch == epoch && v.Leader != Nobody:
			votes = append(votes, v.Leader)
		case v.Epoch >= epoch || declined:
			votes = append(votes, quorum.Abstention)
		}
	}
	count(g.vote, false)
	for _, p := range g.peers {
		count(p.vote, p.declined == epoch)
	}
	return votes
}

func (m *Machine) votingClosed(g *group) bool {
	return m.elapsed(g.round.since, doubled(votingWindow, g.round.reruns-1, m.electionTimeout(g)))
}

// deferring reports whether the latest election may still lead to a failover,
// which a new one would only disturb.
func (m *Machine) deferring(g *group) bool {
	if !g.roundOpen() {
		return false
	}
	winner, outcome := g.election().Count(g.votes(g.round.epoch))
	switch {
	case outcome == quorum.Open:
		return !m.votingClosed(g)
	case outcome == quorum.Split || winner == m.id:
		return false
	}
	// The winner is left to its work for as long as it is there to do it.
	wait := settleTime
	if leader := g.findPeer(winner); leader != nil && !leader.down() {
		if m.agrees(leader) {
			wait = 2 * g.FailoverTimeout
		} else if !g.odown() && g.master.info.HandingOver {
			wait = g.handoverTimeout() + settleTime
		}
	}
	return !m.elapsed(g.round.since, wait)
}

// trigger returns why this sentinel would lead a failover now, if it would.
func (m *Machine) trigger(g *group) (why trigger, since time.Time) {
	switch {
	case !m.reached(g.candidacy.notBefore) && m.winner(g) == nil:
		return byPlan, time.Time{}
	case g.request.accepted:
		return byPlan, g.request.since
	case g.odown():
		return byFailure, g.master.downSince
	default:
		return byPlan, g.handoverSince
	}
}

// considerElection calls an election when there is a reason to, a replica to
// promote, and this sentinel's turn has come.
func (m *Machine) considerElection(g *group) {
	if g.failover != nil {
		return
	}
	c := &g.candidacy
	why, since := m.trigger(g)
	if since.IsZero() || m.deferring(g) {
		c.turn = time.Time{}
		return
	}
	if c.turn.IsZero() {
		c.turn = m.now.Add(m.stagger(g))
	}
	// A leader with nobody to promote would only hold up the others.
	if !m.allInformedSince(g, since) {
		return
	}
	rules := why
	if g.request.accepted {
		rules = m.requestTrigger(g, since)
	}
	if m.choose(g, rules, since) == nil {
		m.reportNoGoodReplica(g, rules, since)
		c.turn = time.Time{}
		return
	}
	if m.reached(c.turn) {
		m.startElection(g, why)
	}
}

// stagger spreads the candidacies of sentinels that all notice a failure at
// once: they take turns in the order of their IDs. Chance is added after a
// failed election, in case they disagree about who is there.
func (m *Machine) stagger(g *group) time.Duration {
	var delay time.Duration
	if !g.request.accepted {
		for _, p := range g.peers {
			if p.reachable() && p.id < m.id {
				delay += candidacyStagger
			}
		}
	}
	if g.roundOpen() {
		spread := doubled(candidacyStagger, g.round.reruns, m.electionTimeout(g))
		delay += time.Duration(m.random.Int64N(int64(spread)))
	}
	return delay
}

func (m *Machine) startElection(g *group, why trigger) {
	m.raiseEpoch(g, m.currentEpoch+1)
	m.track(&g.request.seekingSince, g.request.accepted)
	g.failover = &failover{trigger: why, epoch: m.currentEpoch, since: m.now, oldMaster: m.describe(g.master)}
	m.emitServer(events.TryFailover, g.master, "")
	m.castVote(g, m.id, m.currentEpoch)
	for _, p := range g.peers {
		p.question.wanted = true
	}
}

// awaitVotes ends the candidacy as soon as its outcome is known.
func (m *Machine) awaitVotes(g *group, f *failover) {
	votes := g.votes(f.epoch)
	winner, outcome := g.election().Count(votes)
	contested := slices.ContainsFunc(votes, func(v string) bool { return v != m.id })
	switch {
	case f.trigger == byForce || winner == m.id && g.round.epoch == f.epoch:
		if m.promisesSaved(g) {
			m.elected(g, f)
		}
	case winner == "" && g.round.epoch == f.epoch && m.electionOverdue(g):
		if m.promisesSaved(g) {
			m.emitServer(events.Fallback, g.master, "#going on without a majority of the sentinels")
			m.elected(g, f)
		}
	case outcome != quorum.Open, g.round.epoch > f.epoch, contested && m.votingClosed(g),
		m.elapsed(f.since, m.electionTimeout(g)):
		g.failover = nil
		if outcome == quorum.Split && !contested {
			// The quorum is above the number of sentinels; trying again at once
			// would only burn epochs.
			g.candidacy = candidacy{notBefore: m.now.Add(m.electionTimeout(g))}
		}
		m.emitServer(events.AbortNotElected, g.master, "")
		m.considerElection(g)
	}
}
