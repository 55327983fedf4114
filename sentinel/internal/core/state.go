package core

import (
	"time"

	"github.com/picket-ha/picket/events"
)

// Limits on what a sentinel keeps track of. Past them it learns no more.
const (
	MaxGroups   = 10000
	MaxReplicas = 1024 // in one group
	MaxPeers    = 256  // in one group
)

// State is all that survives a restart.
type State struct {
	// Version tells Saved which changes this state includes.
	Version      uint64
	ID           string
	CurrentEpoch uint64
	Options      Options
	Groups       []GroupState
}

// GroupState is the lasting part of one master with its replicas and sentinels.
type GroupState struct {
	Name string
	Settings
	Master      Addr
	ConfigEpoch uint64
	// LeaderEpoch is the last epoch in which this sentinel voted.
	LeaderEpoch uint64
	Replicas    []Addr
	Peers       []PeerState
}

// PeerState identifies another sentinel.
type PeerState struct {
	ID   string
	Addr Addr
}

// Credentials are the arguments of AUTH.
type Credentials struct{ User, Password string }

// Options apply to all groups.
type Options struct {
	// Port is where this sentinel listens.
	Port int
	// Announce overrides the address given to peers. Either part may be unset.
	Announce          Addr
	ResolveHostnames  bool
	AnnounceHostnames bool
	// PeerAuth is used towards other sentinels. If it has no password, they are
	// taken to share OwnPassword.
	PeerAuth    Credentials
	OwnPassword string
}

// Settings are what an operator chooses for one group.
type Settings struct {
	Quorum          int
	ParallelSyncs   int
	DownAfter       time.Duration
	FailoverTimeout time.Duration
	// RefusedAfter, UnwritableAfter and RebootDownAfter are off when zero.
	RefusedAfter    time.Duration
	UnwritableAfter time.Duration
	RebootDownAfter time.Duration
	Auth            Credentials
	Hooks           events.Hooks
	// Renames is shared between copies: replace it, never change it.
	Renames map[string]string
}

// Version grows whenever State changes.
func (m *Machine) Version() uint64 { return m.version }

// State returns a copy of what has to be saved.
func (m *Machine) State() State {
	state := State{Version: m.version, ID: m.id, CurrentEpoch: m.currentEpoch, Options: m.options}
	for _, g := range m.groups {
		saved := GroupState{
			Name: g.name, Settings: g.Settings, Master: m.savedAddr(g.master.addr),
			ConfigEpoch: g.configEpoch, LeaderEpoch: g.vote.Epoch,
		}
		for _, s := range g.replicas() {
			saved.Replicas = append(saved.Replicas, m.savedReplicaAddr(s))
		}
		for _, p := range g.peers {
			saved.Peers = append(saved.Peers, PeerState{ID: p.id, Addr: m.savedAddr(p.link.addr)})
		}
		m.addRetained(&saved, g.retained)
		state.Groups = append(state.Groups, saved)
	}
	return state
}

// Saved tells the machine that state is on disk, or that there is no use in waiting for that.
func (m *Machine) Saved(now time.Time, state State) {
	m.advance(now)
	m.savedVersion, m.savedEpoch = state.Version, state.CurrentEpoch
	m.stepAll()
}

// Touch makes Version grow, so that the state is written again.
func (m *Machine) Touch() { m.version++ }

// promise records a change that no other instance may hear of until it is saved.
func (m *Machine) promise(g *group) {
	m.Touch()
	g.promisedIn = m.version
}

func (m *Machine) promisesSaved(g *group) bool { return m.savedVersion >= g.promisedIn }
