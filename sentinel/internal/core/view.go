package core

import (
	"time"

	"github.com/picket-ha/picket/events"
)

// GroupView is a copy of what the sentinel knows about a group.
type GroupView struct {
	Name string
	Settings
	ConfigEpoch uint64
	Master      ServerView
	Replicas    []ServerView
	Peers       []PeerView
	// ODownSince is zero unless the master is objectively down.
	ODownSince time.Time
	// FailoverState has Redis's name for the stage of a failover that this
	// sentinel leads, up to the switch. Otherwise it is empty.
	FailoverState string
	Forced        bool
	// UsableVoters counts this sentinel and the peers that are not down.
	UsableVoters int
}

// InstanceView is what servers and sentinels have in common. A zero time means
// that the thing has not happened.
type InstanceView struct {
	events.Instance
	KnownSince      time.Time
	DownSince       time.Time
	UnansweredSince time.Time
	AliveAt         time.Time
	RepliedAt       time.Time
	Connected       bool
	PendingRequests int
	// LinkUsers counts the groups that share the link.
	LinkUsers int
}

// ServerView describes a master or a replica.
type ServerView struct {
	InstanceView
	// Info is shared: do not change it.
	Info         *Info
	InfoAt       time.Time
	ReportedRole events.Role
	RoleSince    time.Time
	Priority     int
	// FailoverFlag is Redis's flag for its part in a failover, if it has one.
	FailoverFlag  string
	Foreign       string
	MissingRights []string

	// The rest is for replicas. ListedAs is the address under which the master
	// knows one, and Objection why it could not replace a failed master.
	ListedAs      Addr
	FollowsMaster bool
	Objection     string
}

// PeerView describes another sentinel.
type PeerView struct {
	InstanceView
	// Master and ConfigEpoch are from its last hello, and zero before the first.
	Master      Addr
	ConfigEpoch uint64
	HelloAt     time.Time
	SeesDown    bool
	Vote        Vote
}

// ID returns the sentinel's ID.
func (m *Machine) ID() string { return m.id }

// Options returns the current options.
func (m *Machine) Options() Options { return m.options }

// Timing returns the current periods.
func (m *Machine) Timing() Timing { return m.timing }

// TiltSince returns when TILT began, or the zero time.
func (m *Machine) TiltSince() time.Time { return m.tiltSince }

// CrashPoints returns what SimulateFailure last set.
func (m *Machine) CrashPoints() CrashPoints { return m.crashAt }

// GroupNames lists the groups in the order in which they were added.
func (m *Machine) GroupNames() []string {
	names := make([]string, len(m.groups))
	for i, g := range m.groups {
		names[i] = g.name
	}
	return names
}

// Groups describes all groups, in the same order.
func (m *Machine) Groups() []GroupView {
	views := make([]GroupView, len(m.groups))
	for i, g := range m.groups {
		views[i], _ = m.Group(g.name)
	}
	return views
}

// MasterAddr returns the address that clients of a group should use.
func (m *Machine) MasterAddr(name string) (Addr, bool) {
	g := m.byName[name]
	if g == nil {
		return Addr{}, false
	}
	return m.dialable(g.master), true
}

// Group describes one group.
func (m *Machine) Group(name string) (GroupView, bool) {
	g := m.byName[name]
	if g == nil {
		return GroupView{}, false
	}
	view := GroupView{
		Name: g.name, Settings: g.Settings, ConfigEpoch: g.configEpoch, Master: m.viewServer(g.master),
		ODownSince: g.odownSince, UsableVoters: g.usableVoters(),
	}
	if f := g.failover; f != nil {
		view.FailoverState = [...]string{
			electing: "wait_start", selecting: "select_slave", catchingUp: "select_slave",
			promoting: "wait_promotion", handingOver: "wait_promotion", reconfiguring: "",
		}[f.stage]
		view.Forced = f.trigger == byForce && f.stage != reconfiguring
	}
	for _, s := range g.replicas() {
		view.Replicas = append(view.Replicas, m.viewServer(s))
	}
	for _, p := range g.peers {
		view.Peers = append(view.Peers, PeerView{
			InstanceView: viewInstance(m.describePeer(p), p.link, p.downSince),
			HelloAt:      p.helloAt, Master: p.master, ConfigEpoch: p.configEpoch, SeesDown: p.seesDown, Vote: p.vote,
		})
	}
	return view, true
}

func (m *Machine) viewServer(s *server) ServerView {
	view := ServerView{
		InstanceView: viewInstance(m.describe(s), s.link, s.downSince),
		Info:         s.info, InfoAt: s.infoAt, ReportedRole: m.reportedRole(s, s.info), RoleSince: s.roleSince,
		Priority: s.priority, Foreign: s.foreign, MissingRights: s.missingRights,
	}
	if s != s.group.master {
		view.ListedAs, view.FollowsMaster, view.Objection = s.listedAs, m.followsMaster(s), m.objection(s, byFailure)
	}
	if f := s.group.failover; f != nil {
		view.FailoverFlag = [...]string{told: "reconf_sent", syncing: "reconf_inprog", done: "reconf_done"}[f.progress[s]]
		if f.committed() && s == f.target {
			view.FailoverFlag = "promoted"
		}
	}
	return view
}

func viewInstance(instance events.Instance, l *link, downSince time.Time) InstanceView {
	return InstanceView{
		Instance: instance, KnownSince: l.createdAt, DownSince: downSince, UnansweredSince: l.unansweredSince,
		AliveAt: l.aliveAt, RepliedAt: l.repliedAt, Connected: l.connected() && l.pingError != errNoAuth,
		PendingRequests: l.pending, LinkUsers: max(1, len(l.groups)),
	}
}
