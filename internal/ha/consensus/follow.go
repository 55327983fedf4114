package consensus

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/picket-ha/picket/quorum"
)

var (
	errStateNotSaved = errors.New("the quorum state file has yet to be written")
	errDiverged      = errors.New("this member could not apply a command of the stream, and needs a full sync first")
)

// link is the order to sync from one member, under one term.
type link struct {
	source string
	term   int64
	// fetch is set if the source is no master, but has data that a candidacy needs.
	fetch bool
	// attached is set once the source has taken the ticket. The member has
	// caught up when it reaches goal.
	attached bool
	goal     quorum.Position
	heardAt  time.Duration
	// workedAt is when it last showed progress of any kind, and reconnects counts the
	// connections that were given up for want of that since the stream last came.
	workedAt   time.Duration
	reconnects int
}

// endedBy reports whether the source, by its own word, no longer has what the link is for.
func (l *link) endedBy(source Report) bool {
	if l.fetch {
		return source.Promised > l.term
	}
	return source.Blank || source.Promised > l.term || source.Promised == l.term && !source.campaigns()
}

func (m *Member) followMaster(master Report) {
	if l := m.link; l != nil && !l.fetch && l.term == master.Promised {
		return
	}
	if m.blank && slices.Contains(master.Members, m.config.Self) && m.newcomerAt.Term != master.Promised {
		return
	}
	ordered := m.candidacy
	m.promise(master.Promised)
	if ordered != nil && ordered.ordered && ordered.term == 0 {
		m.candidacy = ordered
	}
	m.joinGroup(master.Group)
	m.link = &link{source: master.From, term: master.Promised, workedAt: m.now}
	m.host.Follow(master.From)
	m.log.Info("following the winner of a term", "master", master.From, "term", master.Promised)
}

// unlink gives up a source that has nothing more to give.
func (m *Member) unlink() {
	if m.link.fetch {
		m.giveUp(fmt.Errorf("%s, which has the newest data, has promised a later term", m.link.source))
		return
	}
	polling := m.candidacy
	m.fence()
	m.candidacy = polling
}

// Ticket returns what to show the source on each new connection.
func (m *Member) Ticket() (Ticket, error) {
	l := m.link
	// Data that arrived now could pass a floor that no longer means anything.
	if l == nil || !m.floorHolds(m.file.saved) {
		return Ticket{}, errStateNotSaved
	}
	l.attached = false
	ticket := Ticket{From: m.config.Self, Group: m.state.Group, Term: l.term, Uncounted: m.blank && m.newcomerAt.Term != l.term}
	if l.fetch {
		ticket.Fetch = new(l.goal)
	}
	return ticket, nil
}

// Admit is the source's side. The link lasts until the next Idle, Follow or
// Lead. Its acknowledgements go to Acknowledged.
func (m *Member) Admit(ticket Ticket) error {
	switch {
	case m.frozen():
		return ErrBusy
	case m.Foreign(ticket.Group):
		return errors.New("this server belongs to another group")
	case ticket.Term != m.state.Promised:
		return fmt.Errorf("this member has promised term %d, not %d", m.state.Promised, ticket.Term)
	case ticket.Fetch != nil && (m.leadership != nil || m.link != nil || *ticket.Fetch != m.Position()):
		return errors.New("this member's data has moved since it promised")
	case ticket.Fetch == nil && m.leadership == nil:
		return errors.New("this member is not the master")
	case ticket.Fetch == nil && ticket.Uncounted && m.Lists(ticket.From):
		return errors.New("a member without a state file must first hear from every other")
	}
	f := m.followers[ticket.From]
	switch {
	case f == nil && len(m.followers) >= maxFollowers && !m.Lists(ticket.From):
		return fmt.Errorf("more than %d servers have asked to join in this term", maxFollowers)
	case f == nil:
		f = new(follower)
		m.followers[ticket.From] = f
	case ticket.Fetch != nil && f.attempts >= maxAttempts:
		return errFetchFails
	}
	f.attachedAt, f.servedAt = m.host.Offset(), m.now
	f.attempts++
	return nil
}

// Attached says that the data now continues the source's, which stood at offset
// at some time after Ticket.
func (m *Member) Attached(offset int64) {
	l := m.link
	l.attached = true
	if !l.fetch {
		l.goal, m.failure = quorum.Position{Term: l.term, Offset: offset}, ""
	}
	if m.blank && m.newcomerAt.Term != l.term {
		m.newcomerAt = l.goal
	}
	m.advanceLink()
}

// Marked says that the data has passed a mark. Applied or Attached must follow.
func (m *Member) Marked(mark Mark) {
	m.mark = mark
	m.joinGroup(mark.Group)
	m.state.Latest = newerMark(m.state.Latest, mark)
	m.state.Promised = max(m.state.Promised, mark.Term)
}

// Replaced says that a snapshot, with that mark, has taken the data's place.
func (m *Member) Replaced(mark Mark) {
	m.synced, m.diverged = synced{}, false
	m.Marked(mark)
}

// Lost says that the data is gone, since a snapshot failed to load in its place.
func (m *Member) Lost() {
	m.diverged = false
	m.distrustData(errors.New("the fetched data did not load"))
}

// Diverged says that the data is no longer what the stream made it, and has been
// disowned. Its offset must stay where it was, and only a snapshot may follow.
func (m *Member) Diverged() {
	m.diverged = true
	m.log.Error("this member is not intact, and acknowledges nothing more until a full sync succeeds", "offset", m.host.Offset())
	if m.leadership != nil {
		m.fence()
	} else if m.link != nil && !m.link.fetch {
		m.Reconnect()
	}
	m.distrustData(errDiverged)
}

// distrustData takes the data's position away, so that whatever saves it from
// now on saves data that ranks last.
func (m *Member) distrustData(why error) {
	m.synced, m.mark = synced{}, Mark{}
	m.intact, m.outdated = false, true
	m.eraseFloor()
	if m.candidacy != nil {
		m.giveUp(why)
	}
	m.save()
}

// Applied says that a batch of the source's stream is in the data.
func (m *Member) Applied() {
	m.link.reconnects = 0
	m.advanceLink()
}

func (m *Member) advanceLink() {
	l := m.link
	l.heardAt, l.workedAt = m.now, m.now
	// A master adds a newcomer only after a majority has confirmed its term, so
	// no earlier life of this one can have counted in a later term.
	if m.blank && m.mark.Term == m.newcomerAt.Term && m.mark.Offset >= m.newcomerAt.Offset && m.Lists(m.config.Self) {
		m.blank = false
	}
	switch caughtUp := m.Position().Compare(l.goal) >= 0; {
	case m.mark.Term < l.goal.Term && m.host.Offset() >= l.goal.Offset:
		// The stream will not repeat the marker, and nothing vouches for data that came without it.
		m.log.Warn("the data was not saved by a member, so a full sync must replace it")
		m.host.Disown()
		m.Reconnect()
	case !caughtUp:
	case l.fetch:
		m.link = nil
		m.host.Idle()
		m.candidacy.fetched, m.candidacy.began, m.candidacy.rivalAt = l.source, m.now, 0
		m.advanceCandidacy()
	default:
		m.outdated = false
		if !m.blank {
			m.becomeIntact()
		}
	}
	m.save()
}
