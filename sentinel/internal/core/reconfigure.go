package core

import (
	"slices"

	"github.com/picket-ha/picket/events"
)

// progress is how far a replica has got in following the new master.
type progress int

const (
	untold progress = iota
	told
	syncing
	done
)

// reconfigure moves the replicas to the new master, parallel-syncs at a time.
func (m *Machine) reconfigure(g *group, f *failover) {
	if g.master.down() || !g.handoverSince.IsZero() && m.elapsed(f.since, settleTime) || g.round.epoch > f.epoch {
		m.endFailover(g)
		return
	}
	if !m.promisesSaved(g) {
		return
	}
	busy, unfinished := 0, false
	var waiting []*server
	for _, s := range g.replicas() {
		m.noteProgress(f, s)
		switch {
		case f.progress[s] == done || s.down() || s.foreign != "":
		case s.deposed:
			unfinished = m.demoteOldMaster(f, s) || unfinished
		case s.inQuorumMembers():
			// The winner of a term tells the other members itself.
		case f.progress[s] != untold:
			busy++
		case !s.informedSince(f.since) || !s.connected():
			unfinished = true
		case s.info.Role == events.Replica:
			// One that calls itself a master may be a later leader's choice.
			waiting = append(waiting, s)
		}
	}
	timedOut := m.elapsed(f.since, g.FailoverTimeout)
	for _, s := range waiting {
		if timedOut {
			m.redirect(f, s, events.ReconfSentBestEffort)
		} else if busy < g.ParallelSyncs {
			m.redirect(f, s, events.ReconfSent)
			busy++
		}
	}
	if timedOut {
		m.emit(events.FailoverEndForTimeout, g, f.oldMaster, "")
	}
	if timedOut || busy == 0 && !unfinished {
		m.endFailover(g)
	}
}

// demoteOldMaster demotes it and disconnects its clients, and reports whether
// that is still to come. They will ask any sentinel where to go, so the others
// get a moment to hear the news first.
func (m *Machine) demoteOldMaster(f *failover, s *server) bool {
	g := s.group
	if !s.connected() || f.progress[s] != untold {
		return false
	}
	uninformed := slices.ContainsFunc(g.peers, func(p *peer) bool { return p.reachable() && p.toldEpoch < f.epoch })
	if !s.trusted() || uninformed && !m.elapsed(f.since, alertPoll) {
		return !m.elapsed(f.since, settleTime)
	}
	f.progress[s] = done
	if s.info.Role == events.Master {
		m.emitServer(events.ConvertToReplica, s, "")
	}
	if f.swapped {
		// Its handover has succeeded, even if its last INFO does not say so yet,
		// and cancelling would make it a master again.
		m.send(g, s.link, &s.order, Request{Verb: Follow, Target: m.dialable(g.master)})
	} else {
		m.follow(s)
	}
	return false
}

func (m *Machine) follow(s *server) {
	m.command(s, Request{Verb: Follow, Target: m.dialable(s.group.master)})
}

func (m *Machine) redirect(f *failover, s *server, kind events.Kind) {
	f.progress[s] = told
	m.follow(s)
	m.emitFailover(s.group, kind, s)
}

func (m *Machine) noteProgress(f *failover, s *server) {
	following := s.informedSince(f.since) && m.followsMaster(s)
	if f.progress[s] == told {
		if following {
			f.progress[s] = syncing
			m.emitFailover(s.group, events.ReconfInProgress, s)
		} else if m.elapsed(s.order.sentAt, m.timing.ReplicaReconfTimeout) {
			f.progress[s] = done
			m.emitFailover(s.group, events.ReconfSentTimeout, s)
		}
	}
	if f.progress[s] == syncing && following && s.info.LinkUp {
		f.progress[s] = done
		m.emitFailover(s.group, events.ReconfDone, s)
	}
}

func (m *Machine) endFailover(g *group) {
	m.emit(events.FailoverEnd, g, g.failover.oldMaster, "")
	g.failover = nil
}
