package sim

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

// The properties that the simulator checks.
var (
	errTwoVotes      = errors.New("two votes in one epoch")
	errTwoLeaders    = errors.New("two leaders in one epoch")
	errTwoMasters    = errors.New("two masters under one config epoch")
	errEpochWentBack = errors.New("config epoch went back")
	errMinority      = errors.New("failover from a minority")
	errNoQuorum      = errors.New("objectively down without a quorum")
	errUnfit         = errors.New("unfit replica promoted")
	errDiverged      = errors.New("no convergence")
)

// observer is an outside observer's record of what went over the wire. It outlives
// the sentinels' crashes, and shares no code with their counting.
type observer struct {
	violation error

	votes     map[ballot]string
	leaders   map[uint64]*sentinel
	masters   map[uint64]*server
	announced map[*sentinel]uint64
	standing  map[*sentinel]candidacy
	// agreed is when one sentinel last heard from another that a master is down.
	agreed map[[2]core.Addr]time.Duration
	// forcing is set while an operator sends SENTINEL FAILOVER FORCE.
	forcing      bool
	forcedEpochs map[uint64]bool
	// requestedAt is when each sentinel last took a request for a planned failover.
	requestedAt map[*sentinel]time.Duration
}

type ballot struct {
	voter *sentinel
	epoch uint64
}

type candidacy struct {
	epoch  uint64
	forced bool
}

func newObserver() observer {
	return observer{
		votes: map[ballot]string{}, leaders: map[uint64]*sentinel{}, masters: map[uint64]*server{},
		forcedEpochs: map[uint64]bool{}, requestedAt: map[*sentinel]time.Duration{},
		announced: map[*sentinel]uint64{}, standing: map[*sentinel]candidacy{}, agreed: map[[2]core.Addr]time.Duration{},
	}
}

func (w *world) fail(property error, format string, args ...any) {
	if w.observer.violation == nil {
		w.observer.violation = fmt.Errorf("%w: %s", property, fmt.Sprintf(format, args...))
		w.note("%v", w.observer.violation)
	}
}

func (w *world) checkVote(voter *sentinel, vote core.Vote) {
	if vote.Epoch == 0 || vote.Leader == core.Nobody {
		return
	}
	b := ballot{voter, vote.Epoch}
	if earlier, voted := w.observer.votes[b]; voted && earlier != vote.Leader {
		w.fail(errTwoVotes, "%s chose %s and %s in epoch %d", voter.addr, earlier, vote.Leader, vote.Epoch)
	}
	w.observer.votes[b] = vote.Leader
}

func (w *world) checkRequest(s *sentinel, l *link, r core.Request) {
	switch r.Verb {
	case core.SayHello:
		w.checkHello(s, r.Hello)
	case core.HandOver:
		w.checkMajorityVote(s)
	case core.Promote:
		w.checkMajorityVote(s)
		down, asked := s.view().Master.DownSince, w.observer.standing[s].forced || w.observer.requestedAt[s] > 0
		lastResort := asked || !down.IsZero() && w.now().Sub(down) >= s.view().FailoverTimeout
		if target := w.serverAt(l.Addr); target != nil && !target.isMaster() && target.cannotSync && !target.hasKeys && !lastResort && target.received[core.Promote] == 0 {
			w.fail(errUnfit, "%s has never synchronised", target.addr)
		}
	}
}

func (w *world) checkReply(s *sentinel, l *link, r core.Reply) {
	if r.Opinion.Down {
		w.observer.agreed[[2]core.Addr{s.addr, l.Addr}] = w.clock
	}
}

func (w *world) checkHello(s *sentinel, h core.Hello) {
	if last := w.observer.announced[s]; h.ConfigEpoch < last {
		w.fail(errEpochWentBack, "%s announced %d after %d", s.addr, h.ConfigEpoch, last)
	}
	w.observer.announced[s] = h.ConfigEpoch
	// FORCE takes an epoch without asking, so it may take one that is in use.
	if h.ConfigEpoch == 0 || w.observer.forcedEpochs[h.ConfigEpoch] {
		return
	}
	master := w.serverAt(h.Master)
	if earlier := w.observer.masters[h.ConfigEpoch]; earlier != nil && earlier != master {
		w.fail(errTwoMasters, "%s and %s under %d", earlier.addr, h.Master, h.ConfigEpoch)
	}
	w.observer.masters[h.ConfigEpoch] = master
}

// checkMajorityVote requires a majority's votes of a sentinel that changes a master.
func (w *world) checkMajorityVote(s *sentinel) {
	c, votes := w.observer.standing[s], 1
	for _, voter := range w.sentinels {
		if voter != s && w.observer.votes[ballot{voter, c.epoch}] == s.id {
			votes++
		}
	}
	if !c.forced && 2*votes <= w.voters {
		w.fail(errMinority, "%s acted on %d votes of %d in epoch %d", s.addr, votes, w.voters, c.epoch)
	}
}

func (w *world) checkEvent(s *sentinel, e events.Event) {
	switch e.Kind {
	case events.VoteForLeader:
		var vote core.Vote
		if _, err := fmt.Sscan(e.Detail, &vote.Leader, &vote.Epoch); err == nil && vote.Leader == s.id {
			w.observer.standing[s] = candidacy{vote.Epoch, w.observer.forcing}
			w.observer.forcedEpochs[vote.Epoch] = w.observer.forcedEpochs[vote.Epoch] || w.observer.forcing
		}
	case events.Fallback:
		if c := w.observer.standing[s]; strings.Contains(e.Detail, "without a majority") && w.clock-w.observer.requestedAt[s] >= 3*time.Second && w.observer.requestedAt[s] > 0 {
			w.observer.standing[s], w.observer.forcedEpochs[c.epoch] = candidacy{c.epoch, true}, true
		}
	case events.ElectedLeader:
		c := w.observer.standing[s]
		// A candidate's own vote is cast when it is counted.
		w.checkVote(s, core.Vote{Leader: s.id, Epoch: c.epoch})
		if s.disk.Groups[0].LeaderEpoch < c.epoch {
			w.fail(errTwoVotes, "%s counted its own vote in epoch %d before saving it", s.addr, c.epoch)
		}
		if c.forced {
			return
		}
		if other := w.observer.leaders[c.epoch]; other != nil {
			w.fail(errTwoLeaders, "%s and %s in epoch %d", other.addr, s.addr, c.epoch)
		}
		w.observer.leaders[c.epoch] = s
	case events.ObjectivelyDown:
		w.checkQuorum(s)
	}
}

func (w *world) checkQuorum(s *sentinel) {
	agreeing := 1
	for _, peer := range w.sentinels {
		if at, ok := w.observer.agreed[[2]core.Addr{s.addr, peer.addr}]; ok && w.clock-at <= 5*time.Second {
			agreeing++
		}
	}
	if quorum := s.disk.Groups[0].Quorum; agreeing < quorum {
		w.fail(errNoQuorum, "%s had %d opinions of %d", s.addr, agreeing, quorum)
	}
}

// agreedMaster returns the working master that every live sentinel names, or nil.
func (w *world) agreedMaster() *server {
	var master *server
	for _, s := range w.sentinels {
		if !s.running {
			continue
		}
		if master != nil && s.master() != master {
			return nil
		}
		master = s.master()
	}
	if master == nil || !master.active() || !master.isMaster() || master.successor != nil {
		return nil
	}
	return master
}

// converged reports whether there is one master, with all others following it.
func (w *world) converged() bool {
	master := w.agreedMaster()
	return master != nil && !slices.ContainsFunc(w.servers, func(s *server) bool {
		return s != master && s.running && (w.serverAt(s.source) != master || !s.linked && !s.cannotSync)
	})
}

// discoveryDone reports whether every sentinel has saved the whole group.
func (w *world) discoveryDone() bool {
	return !slices.ContainsFunc(w.sentinels, func(s *sentinel) bool {
		g := s.disk.Groups[0]
		return len(g.Peers) < len(w.sentinels)-1 || len(g.Replicas) < len(w.servers)-1
	})
}
