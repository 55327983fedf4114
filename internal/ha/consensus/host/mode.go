// Package host runs a consensus.Member in the data server. It gives the
// member its sockets, its state file and its clock, and holds or refuses the
// clients' commands as the member decides. docs/consistency.md is the manual.
//
// Everything here needs the hub's lock, unless its comment says otherwise.
package host

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/internal/ha/role"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

const (
	tickPeriod = 20 * time.Millisecond
	// longestTick keeps a stall of this process, as in a long script, from
	// counting as the silence of the others.
	longestTick = 100 * time.Millisecond
	// stopTimeout bounds a shutdown's wait for the state file.
	stopTimeout = 5 * time.Second
)

// Mode is one server's quorum mode. It does nothing until there are members.
type Mode struct {
	replicator *role.Replicator
	node       *replication.Node
	engine     *engine.Engine
	hub        *session.Hub

	// self is the server's address in the list. It is empty while the mode is off.
	self string
	// recalled is the state file as the server found it, if there was one.
	recalled *consensus.State
	// converting is set from CONFIG SET to the end of its batch.
	converting bool
	// member is nil until the mode is on and the data is loaded.
	member     *consensus.Member
	group      *group
	membership replication.Membership
	stopped    bool
	// saveFails is set while the state file cannot be written. It needs no lock.
	saveFails atomic.Bool
	// secure is tls-replication as the member's link was made.
	secure bool
	// diskSteps is the persistence's progress at the last tick.
	diskSteps int64

	// gate is replaced whenever clients are closed. It is also read without the lock.
	gate           atomic.Pointer[gate]
	held           held
	journal        journal
	peers          map[string]*peer
	inbound        map[inboundLink]*session.Client
	controlClients map[*session.Client]controlClient
	// synced wakes the ticker when the AOF has been synced.
	synced chan struct{}

	lifetime context.Context
	end      context.CancelFunc
	workers  sync.WaitGroup
}

// New adds quorum mode to a server that does not listen yet.
func New(r *role.Replicator) (*Mode, error) {
	q := &Mode{
		replicator: r, node: r.Node(), engine: r.Engine, hub: r.Engine.Hub, synced: make(chan struct{}, 1),
		peers: map[string]*peer{}, inbound: map[inboundLink]*session.Client{}, controlClients: map[*session.Client]controlClient{},
	}
	q.lifetime, q.end = context.WithCancel(context.Background())
	q.gate.Store(new(gate))
	if err := q.recall(); err != nil {
		return nil, err
	}
	if q.self != "" {
		q.join()
	}

	q.engine.Bind(map[string]engine.Handler{"quorum|reform": q.reform})
	q.hub.OnDisconnect(q.forget)
	q.watchSettings()
	r.Persistence.Describe(q.describe)
	r.Persistence.Synced, r.Persistence.Reloading = q.wake, q.checkReload
	return q, nil
}

func (q *Mode) settings() *settings.Settings { return q.hub.Settings.Current() }

func (q *Mode) forget(c *session.Client) {
	delete(q.controlClients, c)
	if c.IsMember() {
		maps.DeleteFunc(q.inbound, func(_ inboundLink, other *session.Client) bool { return other == c })
	}
}

func (q *Mode) join() {
	// A follower's acknowledgements vouch for keys that the master still has.
	q.engine.QuorumMember = true
	q.group = &group{mode: q}
	q.membership = q.replicator.Join(q.group)
	q.reportInfo()
}

// Start takes up the loaded data. It is called without the lock, once the replicator has started.
func (q *Mode) Start(context.Context) error {
	q.hub.Do(func() {
		if q.self == "" {
			return
		}
		files := q.replicator.Persistence.Origin()
		q.begin(!q.settings().ReplicaOf.IsSet(), consensus.Origin{
			State: q.recalled, Mark: q.markIn(q.replicator.LoadedAux()), Offset: q.node.History().Offset,
			WholeAOF: files.FromAOF && !files.Repaired,
		})
		if files.Failed && q.member.Position().Term > 0 {
			q.disownData("the AOF did not give back the data that was written to it")
		}
	})
	return nil
}

func (q *Mode) begin(founder bool, origin consensus.Origin) {
	s := q.settings()
	config := consensus.Config{
		Self: q.self, Members: s.QuorumMembers, Timeout: s.QuorumTimeout,
		Founder: founder, NeverStands: s.ReplicaPriority == 0, SyncsFirst: q.decideSyncing(),
	}
	q.secure = s.TLSReplication
	q.member = consensus.New(host{q, q.membership}, config, origin, q.hub.Log)
	q.group.Member = q.member
	q.hub.Log.Info("in quorum mode", "self", q.self, "members", q.member.Members(), "intact", q.member.Intact(),
		"term", q.member.Position().Term, "offset", q.member.Position().Offset)
	q.workers.Go(q.keepTime)
}

// Convert turns a running asynchronous server into a member, if the batch has
// asked for that. Its master stands at once.
func (q *Mode) Convert() {
	if !q.converting || q.lifetime.Err() != nil {
		return
	}
	q.converting = false
	wasMaster := !q.engine.Replica
	if wasMaster {
		q.CloseClients()
	}
	q.join()
	q.begin(wasMaster, consensus.Origin{})
	if wasMaster {
		q.member.TakeOver()
	}
}

// keepTime runs without the lock.
func (q *Mode) keepTime() {
	ticker := time.NewTicker(tickPeriod)
	defer ticker.Stop()
	for last := time.Now(); ; {
		select {
		case <-q.lifetime.Done():
			return
		case <-q.synced:
			q.hub.Do(q.followAOF)
		case <-ticker.C:
			elapsed := time.Since(last)
			last = last.Add(elapsed)
			q.hub.Do(func() { q.tick(elapsed) })
		}
	}
}

// wake needs no lock.
func (q *Mode) wake() {
	select {
	case q.synced <- struct{}{}:
	default:
	}
}

func (q *Mode) tick(elapsed time.Duration) {
	if q.stopped && q.hub.PausedOnlyByCommand() {
		q.stopped = false
		q.member.Resume()
	}
	s := q.settings()
	q.member.Configure(s.QuorumTimeout, q.stepTimeout(), s.ReplicaPriority == 0, q.decideSyncing())
	if q.secure != s.TLSReplication && !q.engine.Loading {
		q.secure = s.TLSReplication
		q.member.Reconnect()
	}
	q.observeWork()
	q.member.Tick(min(elapsed, longestTick, s.QuorumTimeout/4))
	q.showMembers()
}

// Stop takes the member out of its group and records where its data ends. It is
// called without the lock, while all clients are paused for a shutdown.
func (q *Mode) Stop() {
	saving := false
	q.hub.Do(func() {
		if q.member != nil {
			q.stopped = true
			q.member.Stop()
			saving = q.member.Saving()
		}
	})
	for deadline := time.Now().Add(stopTimeout); saving && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
		q.hub.Do(func() { saving = q.member.Saving() })
	}
	if saving {
		q.hub.Log.Warn("cannot record the shutdown in the quorum state file, so this member may not be intact when it returns")
	}
}

// Close ends all talk with other members. It is called without the lock.
func (q *Mode) Close() {
	q.hub.Do(q.end)
	q.workers.Wait()
}

// start runs work without the lock, unless the mode has been closed.
func (q *Mode) start(work func()) {
	if q.lifetime.Err() == nil {
		q.workers.Go(work)
	}
}
