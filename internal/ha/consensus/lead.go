package consensus

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/picket-ha/picket/quorum"
)

// maxFollowers bounds the servers that a master keeps track of, newcomers included.
const maxFollowers = 64

// leadership is one term as master.
type leadership struct {
	// markerAt is where the term's marker starts.
	markerAt int64
	// released is the offset that a majority has. It moved last at movedAt.
	released int64
	movedAt  time.Duration
	// awaited is the highest offset that a reply is held for.
	awaited int64
	// own is what the master itself could last acknowledge. Its disk last moved on at ownAt.
	own   int64
	ownAt time.Duration
	// lost is set while no majority answers.
	lost bool
}

// follower is a server that has shown a ticket for the promised term.
type follower struct {
	attachedAt int64
	acked      int64
	heardAt    time.Duration
	// workedAt is when it last had the whole stream or was at work on it, and
	// servedAt when it last attached or was kept waiting.
	workedAt, servedAt time.Duration
	// attempts counts its connections since it last acknowledged more.
	attempts int
}

func (f *follower) offset() int64 { return f.acked }

// lead begins the promised term, with the list in marker.
func (m *Member) lead(marker Mark) {
	m.candidacy, m.failure, m.outdated, m.diverged = nil, "", false, false
	m.leadership = &leadership{markerAt: m.host.Offset(), movedAt: m.now, ownAt: m.now}
	clear(m.followers)
	m.host.Lead()
	m.appendMark(marker)
	m.becomeIntact()
	m.log.Info("won the term, and is the master", "term", m.mark.Term)
	m.broadcastHello()
}

func (m *Member) appendMark(mark Mark) {
	mark.Group, mark.Position = m.state.Group, quorum.Position{Term: m.state.Promised, Offset: m.host.Offset()}
	m.Marked(mark)
	m.host.Append(m.mark)
}

// Leads reports whether the member is the master.
func (m *Member) Leads() bool { return m.leadership != nil }

// MajorityLost reports whether it is a master that must run no data command.
func (m *Member) MajorityLost() bool { return m.leadership != nil && m.leadership.lost }

// Hold returns the offset for which a master must hold the output of a command
// that has just run. One that appended nothing waits for whatever is appended
// next: a majority that takes it had chosen no other master when the command ran.
func (m *Member) Hold(appended bool) int64 {
	offset := m.host.Offset()
	if !appended {
		offset++
	}
	m.leadership.awaited = max(m.leadership.awaited, offset)
	return offset
}

// EndBatch follows a master's batch of commands. All its reads share one barrier.
func (m *Member) EndBatch() {
	if m.leadership.awaited > m.host.Offset() {
		m.host.Barrier()
	}
	if len(m.mark.Members) == 1 {
		m.release()
	}
}

// Acknowledged takes an offset from a link that Admit has let in.
func (m *Member) Acknowledged(address string, offset int64) {
	if m.leadership == nil {
		return
	}
	if f := m.followers[address]; f != nil && offset > f.acked {
		f.acked, f.heardAt, f.workedAt, f.attempts = offset, m.now, m.now, 0
		m.release()
	}
}

func (m *Member) release() {
	r, own := m.leadership, m.Acknowledgeable()
	reached := min(own, m.byMajority(own, (*follower).offset))
	// What a majority has from an earlier term can still be overruled, until it has the marker too.
	if reached <= max(r.markerAt, r.released) {
		return
	}
	r.released, r.movedAt, r.ownAt = reached, m.now, m.now
	m.regainMajority()
	m.host.Release(reached)
}

func (m *Member) regainMajority() {
	if m.leadership.lost {
		m.leadership.lost = false
		m.log.Warn("a majority of the members answers again")
	}
}

// byMajority returns the highest value that a majority has reached, given the master's own.
func (m *Member) byMajority(own int64, value func(*follower) int64) int64 {
	reached := m.byMajorityWithout("", own, value)
	if m.mark.grows() {
		// Else the master and the newcomer could be alone in knowing of the
		// change, and a wiped master would not be told of it.
		reached = min(reached, m.byMajorityWithout(m.mark.Changing, own, value))
	}
	return reached
}

func (m *Member) byMajorityWithout(without string, own int64, value func(*follower) int64) int64 {
	values := make([]int64, 0, 16)
	for _, address := range m.mark.Members {
		switch f := m.followers[address]; {
		case address == without:
		case address == m.config.Self:
			values = append(values, own)
		case f != nil:
			values = append(values, value(f))
		default:
			values = append(values, 0)
		}
	}
	return quorum.MajorityOffset(values)
}

// watchMajority keeps something on its way to the followers, so that their
// absence shows even when no client is there.
func (m *Member) watchMajority() {
	r := m.leadership
	m.release()
	switch backed := m.recent(m.backedAt()); {
	case m.mark.Changing != "" && r.released > m.mark.Offset:
		m.appendMark(Mark{Members: m.mark.Members, LossTerm: m.mark.LossTerm})
	case r.released == m.host.Offset() && m.now-r.movedAt >= m.heartbeat():
		r.movedAt = m.now
		m.host.Barrier()
	case backed:
		m.regainMajority()
	case !r.lost:
		r.lost = true
		m.host.CloseClients()
		m.log.Error("no majority of the members has answered for quorum-timeout: refusing data commands until one does")
	}
}

// HandOver makes a master step down and tell a member to take over. Unless
// forced, it does so only with no reply held, and reports whether it has.
// A newcomer must first be confirmed, or it could not win.
func (m *Member) HandOver(successor string, force bool) bool {
	if m.leadership == nil || m.frozen() || !force && (m.leadership.released < m.leadership.awaited || m.mark.adds(successor)) {
		return false
	}
	m.fence()
	m.standAt += m.heartbeat()
	m.host.Send(successor, Request{Purpose: Succeed, Report: m.report(), Timeout: m.config.Timeout})
	return true
}

// ChangeMembers adds one member to a master's list, or removes one. The list must be sorted.
func (m *Member) ChangeMembers(members []string) error {
	if err := m.checkChange(members); err != nil {
		return err
	}
	changed := slices.DeleteFunc(slices.Concat(members, m.Members()), func(address string) bool {
		return m.Lists(address) && slices.Contains(members, address)
	})
	m.appendMark(Mark{Members: members, Changing: changed[0], LossTerm: m.mark.LossTerm})
	m.log.Warn("changed the members", "members", members)
	m.save()
	return nil
}

func (m *Member) checkChange(members []string) error {
	r := m.leadership
	added := slices.DeleteFunc(slices.Clone(members), m.Lists)
	removed := len(m.Members()) + len(added) - len(members)
	switch {
	case r == nil || m.frozen():
		return errors.New("only the master can change the members")
	case len(added)+removed != 1:
		return errors.New("members must be added or removed one at a time")
	case !slices.Contains(members, m.config.Self):
		return errors.New("the master cannot remove itself; hand over with FAILOVER first")
	case r.released <= m.mark.Offset:
		return errors.New("a majority has yet to take the last change or the start of this term; try again")
	}
	for _, address := range added {
		if f := m.followers[address]; !m.inReach(address) || f.acked < f.attachedAt || r.released <= f.attachedAt {
			return fmt.Errorf("%s has not caught up; start it with the new quorum-members, and try again", address)
		}
	}
	if reached := len(slices.DeleteFunc(slices.Clone(members), m.outOfReach)); reached < quorum.Majority(len(members)) {
		return fmt.Errorf("only %d of the %d new members can be reached, which is no majority", reached, len(members))
	}
	return nil
}

func (m *Member) inReach(address string) bool {
	f := m.followers[address]
	return address == m.config.Self || f != nil && f.acked > 0 && m.recent(f.heardAt)
}

func (m *Member) outOfReach(address string) bool { return !m.inReach(address) }
