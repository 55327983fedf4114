package consensus

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/quorum"
)

// floorPeriod is how often the floor follows data that is synced as it comes.
const floorPeriod = time.Second

// State is the content of the state file.
type State struct {
	Group    string `json:"group,omitempty"`
	Promised int64  `json:"promised"`
	// Latest is the newest mark that the data has ever had. A crash can take the
	// data back to a list whose members no longer speak for the group.
	Latest Mark `json:"latest"`
	// Floor, unless zero, is a position that the files must reach for the member
	// to be intact after a restart. If Clean, it is where a shutdown left the
	// data. Otherwise every acknowledgement followed its fsync, and the floor
	// exposes an AOF that was cut or replaced.
	Floor quorum.Position `json:"floor,omitzero"`
	Clean bool            `json:"clean_shutdown,omitempty"`
}

func (s State) hasFloor() bool { return s.Floor.Term > 0 }

func (s State) equal(other State) bool {
	return s.Group == other.Group && s.Promised == other.Promised && s.Latest.Position == other.Latest.Position &&
		s.Floor == other.Floor && s.Clean == other.Clean
}

// Origin is what a starting member finds on its disk.
type Origin struct {
	// State is nil if there is no state file.
	State *State
	// Mark and Offset came with the data.
	Mark   Mark
	Offset int64
	// WholeAOF says that the data came from an AOF that needed no repair.
	WholeAOF bool
}

// Intact reports whether the data is sure to hold all that was acknowledged.
func (o Origin) Intact() bool {
	s := o.State
	if s == nil || !s.hasFloor() || s.Group != o.Mark.Group {
		return false
	}
	reached := quorum.Position{Term: o.Mark.Term, Offset: o.Offset}.Compare(s.Floor) >= 0
	return reached && (s.Clean || o.WholeAOF)
}

// stateFile tracks the writes of the state file, which go one at a time.
type stateFile struct {
	exists, busy bool
	// saved is on disk, and writing may be.
	saved, writing State
	// began is when the last write did, and took how long the last that ended lasted.
	began, took time.Duration
	// pending holds the promises that cannot be told yet.
	pending []pendingReply
}

type pendingReply struct {
	to      string
	reply   Reply
	respond func(Reply)
}

func (f *stateFile) hasPending(candidate Report) bool {
	return slices.ContainsFunc(f.pending, func(pending pendingReply) bool {
		return pending.to == candidate.From && pending.reply.Report.Promised == candidate.Promised
	})
}

// synced is how much of the data is on disk, under Config.SyncsFirst.
type synced struct {
	offset int64
	// recorded is the position that a restart would find. Only barriers lie
	// between it and offset.
	recorded quorum.Position
	floorAt  time.Duration
}

// save ends every input that may have changed the state. A blank member has no
// file: that is how it knows, after another restart, that it still has to ask.
func (m *Member) save() {
	f := &m.file
	if m.blank || f.busy || f.exists && f.saved.equal(m.state) {
		return
	}
	f.busy, f.writing, f.began = true, m.state, m.now
	m.host.Save(m.state)
}

// Saved says that the last Host.Save is durable.
func (m *Member) Saved() {
	f := &m.file
	f.exists, f.busy, f.saved, f.took = true, false, f.writing, m.now-f.began
	f.pending = slices.DeleteFunc(f.pending, func(pending pendingReply) bool {
		due := pending.reply.Report.Promised <= f.saved.Promised
		if due {
			pending.respond(pending.reply)
		}
		return due
	})
	if !m.frozen() {
		m.advanceCandidacy()
		m.acknowledge()
	}
	m.save()
}

// Saving reports whether the state file is being written.
func (m *Member) Saving() bool { return m.file.busy }

// stateSaved reports whether a restart would know all that an acknowledgement implies.
func (m *Member) stateSaved() bool {
	f := &m.file
	return f.exists && f.saved.Promised == m.state.Promised && f.saved.Group == m.state.Group &&
		coversMark(f.saved.Latest, m.state.Latest) && m.floorHolds(f.saved) && m.floorHolds(f.writing)
}

// coversMark spares a takeover a second write of the file while the list is settled.
func coversMark(saved, latest Mark) bool {
	return saved.Position == latest.Position || saved.Changing == "" && latest.Changing == "" && slices.Equal(saved.Members, latest.Members)
}

// floorHolds reports whether a saved floor stays true if more is acknowledged.
func (m *Member) floorHolds(s State) bool { return !s.hasFloor() || !s.Clean && m.state.hasFloor() }

func (m *Member) eraseFloor() { m.state.Floor, m.state.Clean = quorum.Position{}, false }

// Synced says that the data is on disk up to offset, and that a restart would
// find it at recorded. It must describe data that came after the last Replaced.
func (m *Member) Synced(offset int64, recorded quorum.Position) {
	m.synced.offset, m.synced.recorded = offset, recorded
	if !m.frozen() {
		m.raiseFloor()
		m.acknowledge()
		m.save()
	}
}

func (m *Member) raiseFloor() {
	s := &m.synced
	if !m.config.SyncsFirst || !m.intact || s.recorded.Compare(m.intactAt) < 0 {
		return
	}
	if !m.state.hasFloor() || m.now-s.floorAt >= floorPeriod {
		m.state.Floor, s.floorAt = s.recorded, m.now
	}
}

// Acknowledgeable returns the offset that the member may acknowledge now, to
// its master or, as the master, to itself. Zero acknowledges nothing.
func (m *Member) Acknowledgeable() int64 {
	switch {
	case !m.blank && !m.stateSaved():
		return 0
	case m.config.SyncsFirst:
		return m.synced.offset
	}
	return m.host.Offset()
}

func (m *Member) acknowledge() {
	if m.leadership != nil {
		m.release()
	} else if m.link != nil {
		m.host.Acknowledge()
	}
}

// Stop takes the member out of the group for a shutdown, and records where its
// data ends. The files may be saved before or after.
func (m *Member) Stop() {
	whole := m.intact && !m.host.Swapping()
	m.fence()
	m.stopped = true
	if whole {
		m.state.Floor, m.state.Clean = m.Position(), true
	}
	m.save()
}

// Resume follows a Stop whose shutdown was called off.
func (m *Member) Resume() {
	m.stopped = false
	m.eraseFloor()
	m.save()
}
