package consensus

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/quorum"
)

const (
	// leaderlessHelloPeriod is the time between hellos while the member has no master.
	leaderlessHelloPeriod = 50 * time.Millisecond
	// maxHeartbeat bounds the time between hellos, and between an idle master's barriers.
	maxHeartbeat = 250 * time.Millisecond
	// A member that finds nobody leading stands after standDelay, plus up to standJitter.
	standDelay  = 100 * time.Millisecond
	standJitter = 200 * time.Millisecond
)

// ErrBusy refuses a request that the member cannot take up at present.
var ErrBusy = errors.New("this member is loading data or shutting down")

// Member is one server's part in a group.
type Member struct {
	host   Host
	config Config
	log    hclog.Logger
	now    time.Duration

	state State
	file  stateFile
	// blank is set while it does not know what it may have promised.
	blank bool
	// newcomerAt is where a master stood that took it on, blank, as no member.
	newcomerAt quorum.Position

	mark   Mark
	synced synced
	// intact is set while it holds all that it ever acknowledged, as it has from intactAt on.
	intact   bool
	intactAt quorum.Position
	// outdated is set from a start or a step-down until it has caught up.
	outdated bool
	// diverged is set from a command that failed here until the data is replaced.
	diverged bool
	stopped  bool

	// A master has a leadership and nothing else. A candidacy that polls may go with
	// a link to a master, and one that fetches has a link to the source.
	leadership *leadership
	link       *link
	candidacy  *candidacy
	// followers holds those that sync from it, as the master or as the source of a fetch.
	followers map[string]*follower
	// standAt is when a member with none of the three will stand.
	standAt time.Duration
	failure string

	peers   map[string]*peer
	round   int64
	helloAt time.Duration
}

// New returns a member that neither leads nor follows, whatever it did before.
// The host must be idle. It is first used by the first Tick.
func New(host Host, config Config, origin Origin, log hclog.Logger) *Member {
	m := &Member{
		host: host, config: config, log: log, peers: map[string]*peer{}, followers: map[string]*follower{},
		blank: origin.State == nil, intact: origin.Intact(), outdated: true,
		standAt: standDelay + host.Jitter(standJitter),
	}
	if !m.blank {
		m.state = *origin.State
		m.file = stateFile{exists: true, saved: m.state}
	}
	// Data from before the group was formed anew has no standing in it, and a
	// backup on another host must not call on the group that it came from.
	if backup := m.blank && !slices.Contains(origin.Mark.Members, config.Self); !backup && !m.Foreign(origin.Mark.Group) {
		m.Marked(origin.Mark)
	}
	m.intactAt = m.state.Floor
	if !m.intact || m.state.Clean || !config.SyncsFirst {
		m.eraseFloor()
	}
	return m
}

// Configure changes the settings that can change.
func (m *Member) Configure(timeout, diskTimeout time.Duration, neverStands, syncsFirst bool) {
	if syncsFirst != m.config.SyncsFirst && !m.stopped {
		m.synced = synced{}
		m.eraseFloor()
	}
	m.config.Timeout, m.config.DiskTimeout, m.config.NeverStands, m.config.SyncsFirst = timeout, diskTimeout, neverStands, syncsFirst
	m.save()
}

// Relist corrects the configured list, and reports whether it was in time for that.
func (m *Member) Relist(members []string) bool {
	if m.state.Latest.Term > 0 {
		return false
	}
	m.fence()
	m.config.Members = members
	return true
}

// Tick says that time has passed.
func (m *Member) Tick(elapsed time.Duration) {
	if m.frozen() {
		return
	}
	m.now += elapsed
	m.leaveBlank()
	switch {
	case m.leadership != nil:
		m.watchMajority()
	case m.candidacy != nil:
		m.watchCandidacy()
	case m.link == nil && m.now >= m.standAt && m.standsUnasked():
		m.stand(false)
	}
	if m.now >= m.helloAt {
		m.broadcastHello()
	}
	m.raiseFloor()
	m.save()
}

// frozen is true while the position does not describe the data, or must not move.
func (m *Member) frozen() bool { return m.stopped || m.host.Swapping() }

func (m *Member) heartbeat() time.Duration { return min(m.config.Timeout/4, maxHeartbeat) }

// Mark returns the last mark in the data.
func (m *Member) Mark() Mark { return m.mark }

// Position returns how far the data has come.
func (m *Member) Position() quorum.Position {
	return quorum.Position{Term: m.mark.Term, Offset: m.host.Offset()}
}

// Members returns the list in force, which must not be changed.
func (m *Member) Members() []string {
	switch {
	case m.mark.Term > 0:
		return m.mark.Members
	case m.state.Latest.Term > 0:
		return m.state.Latest.Members
	}
	return m.config.Members
}

// Lists reports whether an address is a member's.
func (m *Member) Lists(address string) bool { return slices.Contains(m.Members(), address) }

// Intact reports whether the member holds all that it ever acknowledged.
func (m *Member) Intact() bool { return m.intact }

// Outdated reports whether the member has yet to catch up since it started or
// led. Clients may still take it for the master, so it must serve no reads.
func (m *Member) Outdated() bool { return m.outdated }

func (m *Member) becomeIntact() {
	if !m.intact {
		m.intact, m.intactAt = true, m.Position()
		m.log.Info("this member is intact", "term", m.mark.Term)
	}
}

// Foreign reports whether a group is known to be another than this member's.
func (m *Member) Foreign(group string) bool {
	return group != "" && m.state.Group != "" && group != m.state.Group
}

func (m *Member) joinGroup(group string) { m.state.Group = cmp.Or(m.state.Group, group) }

// fence stops following, acknowledging, standing and leading. From then on the
// position stays as it is, until the member syncs under a term it has promised.
func (m *Member) fence() {
	if m.leadership != nil {
		m.host.CloseClients()
		m.outdated = true
		m.log.Warn("no longer the master", "term", m.mark.Term)
	}
	m.leadership, m.link, m.candidacy = nil, nil, nil
	clear(m.followers)
	m.host.Idle()
	m.standLater()
}

func (m *Member) standLater() { m.standAt = m.now + standDelay + m.host.Jitter(standJitter) }

// promise agrees to a term above the promised one.
func (m *Member) promise(term int64) {
	m.fence()
	m.state.Promised = term
}

func (m *Member) role() Role {
	switch {
	case m.leadership != nil:
		return Master
	case m.candidacy == nil:
		return Follower
	case m.candidacy.term == 0:
		return Polling
	case m.link == nil:
		return Candidate
	}
	return Fetching
}

func (m *Member) report() Report {
	l := m.link
	return Report{
		From: m.config.Self, Group: m.state.Group, Role: m.role(), Promised: m.state.Promised,
		Blank: m.blank, Intact: m.intact, Linked: l != nil && l.attached && m.recent(l.heardAt),
		Position: m.Position(), Members: m.Members(), Latest: m.state.Latest, Dataset: m.host.Dataset(), SaveTime: m.file.took,
	}
}

func (m *Member) recent(at time.Duration) bool { return m.now-at < m.config.Timeout }

// Reform is the last resort: it makes this member the master and only member of
// a new group, with the data that it has. The old group's members are strangers to it.
func (m *Member) Reform() error {
	if m.frozen() {
		return ErrBusy
	}
	m.fence()
	term := m.state.Promised%absurdTerm + 1
	m.state, m.blank, m.intact = State{Group: m.host.NewGroupID(), Promised: term}, false, false
	clear(m.peers)
	m.lead(Mark{Members: []string{m.config.Self}, LossTerm: term})
	m.save()
	return nil
}
