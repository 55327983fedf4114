// Package replication keeps copies of a dataset equal, over Redis's replication
// protocol. A Node is one server's part in that: master, replica, or both in a
// chain. It sees the data only through Dataset, and knows no data command.
//
// One lock, the host's, guards both the data and the node, so that the offset
// describes the data exactly whenever the lock is free. Every method needs that
// lock unless it says otherwise. No socket or file is touched under it: each
// replica, and the link to the master, has goroutines of its own.
package replication

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/replication/internal/backlog"
)

// tickPeriod paces keep-alives and timeouts. Nothing urgent waits for a tick.
const tickPeriod = 50 * time.Millisecond

// Node is one server's replication state.
type Node struct {
	host   Host
	config Config

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	stream

	replicas     []*Replica
	direct       directLinks
	goodReplicas int
	lonelySince  time.Time
	snapshotting bool
	spilled      atomic.Int64

	pingedAt   time.Time
	acksWanted bool
	pingGap    time.Duration

	// link is nil on a master.
	link *link

	// group is nil unless the node is in quorum mode.
	group Group
	pace  pace

	failover   *failover
	restart    restart
	lastTick   lastTick
	stall      stall
	standing   Standing
	started    bool
	supervised bool
	// epoch is the highest config epoch in any sentinel's hello.
	epoch   int64
	groupID string
	// changes is the dataset's count when changedAt was last brought up to date.
	changes, changesAtStart int64

	counters counters
}

// stream is all that describes the data's place in its history.
type stream struct {
	history   History
	ancestors lineage
	// log is nil until there is somebody to keep a stream for.
	log *backlog.Log
	// flushed is the offset up to which replicas have been shown the stream.
	flushed int64
	// acksAskedAt is the offset just after the last request for acknowledgements.
	acksAskedAt int64
	// db is the database that a replica's stream has selected.
	db int
	// Nothing after the offset changedAt has changed the data.
	changedAt int64
}

// New returns a master with a new history. It runs nothing until Start.
func New(host Host, config Config) *Node {
	if host.FS == nil {
		host.FS = vfs.OS{}
	}
	ctx, cancel := context.WithCancel(context.Background())
	return &Node{host: host, config: config, ctx: ctx, cancel: cancel, standing: Settled, stream: stream{history: History{ID: newID()}}}
}

// Start takes up the history of the data that the server has loaded, as a
// replica of master or, if that is nil, as a master.
func (n *Node) Start(origin Origin, master *Address) {
	now := time.Now()
	n.lonelySince, n.pingedAt, n.supervised = now, now, origin.Supervised
	n.started, n.changesAtStart = true, n.host.Dataset.Changes()
	n.changes = n.changesAtStart
	switch at, loaded := origin.Position, origin.past(); {
	case at.exact():
		n.takeUp(origin)
		if master == nil && n.group == nil {
			// The old history may have gone on past this file, so new writes need a new ID.
			n.branch(newID())
		}
	case at.known() && origin.Estimated && n.group == nil:
		// No stream continues it, but it can be compared with other data.
		n.stream = stream{history: History{ID: newID(), Offset: at.Offset}, ancestors: loaded.lineage, changedAt: loaded.changedAt}
		n.startLog()
	}
	switch {
	case n.group != nil:
		n.startIdle(origin.Position, master)
	case master != nil:
		n.link = n.connect(*master)
		n.link.trustsData, n.link.fromConfig = true, true
	default:
		n.restart = newRestart(origin, n.host.Dataset.Empty(), now)
		n.reviewStanding(now)
	}
	n.workers.Go(n.keepTime)
	n.host.Changed()
}

// takeUp puts the stream at an exact position from the server's files.
func (n *Node) takeUp(origin Origin) {
	at, loaded := origin.Position, origin.past()
	n.stream = stream{history: History{ID: at.ID, Offset: at.Offset}, ancestors: loaded.lineage[1:], db: at.DB, changedAt: loaded.changedAt}
	n.startLog()
}

// Close ends every link and waits for the node's goroutines. Call it without the lock.
func (n *Node) Close() {
	n.locked(func() {
		n.cancel()
		n.dropReplicas("the server is stopping")
	})
	n.workers.Wait()
}

// Configure changes the settings.
func (n *Node) Configure(config Config) {
	n.config = config
	if n.log != nil {
		n.log.Resize(config.BacklogSize)
	}
	n.countGoodReplicas(time.Now())
}

func (n *Node) locked(do func()) {
	n.host.Lock.Lock()
	defer n.host.Lock.Unlock()
	do()
}

// IsMaster reports whether the node follows nobody.
func (n *Node) IsMaster() bool { return n.link == nil }

// Master returns the address that a replica follows.
func (n *Node) Master() (_ Address, isReplica bool) {
	if n.link == nil {
		return Address{}, false
	}
	return n.link.master, true
}

// History returns the data's history. Its offset is exact.
func (n *Node) History() History { return n.history }

// Position returns what a snapshot of the present data must record.
func (n *Node) Position() Position {
	position := Position{ID: n.history.ID, Offset: n.history.Offset}
	switch {
	case n.log == nil:
		position.DB = -1
	case n.IsMaster():
		n.host.Dataset.Reselect()
	default:
		position.DB = n.db
	}
	return position
}

// Follow makes the node a replica of master, and reports whether that is a
// change. It is an order to take that master's data, even if the node is ahead.
// Repeated while the node has no quarrel with its master, it changes nothing.
func (n *Node) Follow(master Address) bool {
	if l := n.link; l != nil && sameAddress(l.master, master) {
		l.trustsData = l.trustsData && l.keepingSince.IsZero()
		return false
	}
	n.resumeLoadedHistory()
	n.follow(master)
	return true
}

// resumeLoadedHistory takes back the history that a restarted master began, if no
// write and no replica has made use of it. Its successor knows only the one in the
// files, so that saves a full sync.
func (n *Node) resumeLoadedHistory() {
	r := &n.restart
	unused := len(r.returned) == 0 && len(n.replicas) == 0
	unchanged := n.host.Dataset.Changes() == n.changesAtStart && n.host.HasRemovedKeys != nil && !n.host.HasRemovedKeys()
	if r.active() && unused && unchanged && r.origin.Position.exact() && n.history.PreviousID == r.origin.Position.ID {
		n.takeUp(r.origin)
	}
}

// follow is the one place where a master is demoted. Its replicas stay
// attached: if the new master continues this history, so do they.
func (n *Node) follow(master Address) {
	n.Flush()
	if !n.IsMaster() {
		n.link.stop()
	}
	n.restart, n.stall, n.standing = restart{}, stall{}, Settled
	n.link = n.connect(master)
	n.host.Log.Info("following a master", "master", master)
	n.host.Changed()
}

// Promote makes the node a master, and reports whether that is a change. On a
// restarted master it is the order to serve what data there is.
func (n *Node) Promote() bool {
	if n.IsMaster() {
		n.overrideRestart()
		return false
	}
	n.promote()
	return true
}

// promote is the one place where a replica becomes a master.
func (n *Node) promote() {
	n.link.stop()
	n.link = nil
	n.branch(newID())
	n.changes = n.host.Dataset.Changes()
	n.lonelySince, n.pingedAt = time.Now(), time.Now()
	n.host.Dataset.Reselect()
	n.dropReplicas("it must learn the new history ID")
	n.host.Log.Info("promoted to master", "history", n.history.ID, "offset", n.history.Offset)
	n.host.Changed()
}

// Disown gives the data a new history ID with no past, for when it has changed
// in a way that the stream does not tell.
func (n *Node) Disown() {
	n.history, n.ancestors = History{ID: newID(), Offset: n.history.Offset}, nil
	if n.Standing() == Settled {
		// Its own replicas could no longer be told from those of an earlier run.
		n.restart = restart{}
	}
	n.host.Changed()
}

// HasStream reports whether the offset counts every change to the data.
func (n *Node) HasStream() bool { return n.log != nil }

// Recording reports whether the node wants the data's changes given to Append.
func (n *Node) Recording() bool { return n.log != nil && n.IsMaster() }

// Append adds encoded commands to a master's stream. Replicas get them at the
// next Flush.
func (n *Node) Append(commands []byte) {
	if !n.Recording() {
		return
	}
	n.record(commands)
	if changes := n.host.Dataset.Changes(); changes != n.changes {
		n.changes, n.changedAt = changes, n.history.Offset
	}
}

func (n *Node) record(stream []byte) {
	n.log.Append(stream)
	n.history.Offset += int64(len(stream))
}

func (n *Node) recordCommand(args ...string) {
	var buffer [64]byte
	n.record(resp.AppendCommand(buffer[:0], args...))
}

// RequestAcks makes replicas acknowledge the stream so far without delay. All
// requests before a Flush share one.
func (n *Node) RequestAcks() { n.acksWanted = true }

func (n *Node) askForAcks() {
	n.recordCommand("REPLCONF", "GETACK", "*")
	n.acksAskedAt = n.history.Offset
}

// Drain is for a node that will write no more. It returns the acknowledgement
// that shows a replica to have the whole stream, and asks for it if it can.
func (n *Node) Drain() (goal int64) {
	if !n.Recording() || len(n.replicas) == 0 {
		return n.history.Offset
	}
	// A replica that lacked even these requests would cost a full sync later.
	goal = n.askForFreshAcks()
	n.Flush()
	return goal
}

// askForFreshAcks returns an offset that no acknowledgement so far has reached. An
// acknowledgement leaves out the request that it answers, so with one request a
// routine one could pass for the answer. With two, the goal is past the first.
func (n *Node) askForFreshAcks() (goal int64) {
	n.askForAcks()
	goal = n.history.Offset
	n.askForAcks()
	return goal
}

// Flush sends what was appended. Call it once for a batch of commands, before
// the lock is released.
func (n *Node) Flush() {
	if invariants.Enabled {
		n.checkOffsets()
	}
	if n.acksWanted {
		n.acksWanted = false
		if n.Recording() && len(n.replicas) > 0 && n.acksAskedAt != n.history.Offset {
			n.askForAcks()
		}
	}
	if n.log == nil || n.flushed == n.history.Offset {
		return
	}
	n.flushed = n.history.Offset
	n.log.Publish()
	n.direct.flushes.Add(1)
	for _, r := range slices.Backward(n.replicas) {
		r.enforceHardLimit()
	}
}

// SpacePings keeps PINGs at least gap apart, for a time when the offset should
// stand still. Zero ends that.
func (n *Node) SpacePings(gap time.Duration) { n.pingGap = gap }

func (n *Node) startLog() {
	n.log, n.flushed = backlog.New(n.history.Offset, n.config.BacklogSize), n.history.Offset
	n.host.Dataset.Reselect()
}

func (n *Node) keepTime() {
	ticker := time.NewTicker(tickPeriod)
	defer ticker.Stop()
	for {
		select {
		case <-n.ctx.Done():
			return
		case <-ticker.C:
			n.locked(func() { n.tick(time.Now()) })
		}
	}
}

func (n *Node) tick(now time.Time) {
	if invariants.Enabled {
		n.checkOffsets()
	}
	n.noteTick(now)
	for _, r := range slices.Backward(n.replicas) {
		r.enforceDeadlines(now)
	}
	n.countGoodReplicas(now)
	n.reviewStanding(now)
	n.advanceFailover(now)
	if n.Recording() {
		n.ping(now)
		n.expireLog(now)
	}
}

func (n *Node) ping(now time.Time) {
	period := max(n.config.PingPeriod, n.pingGap)
	if len(n.replicas) == 0 {
		n.pingedAt = now
	} else if now.Sub(n.pingedAt) >= period && n.failover == nil {
		n.pingedAt = now
		n.recordCommand("PING")
		n.Flush()
	}
}

func (n *Node) expireLog(now time.Time) {
	ttl := n.config.BacklogTTL
	if ttl == 0 || n.group != nil || len(n.replicas) > 0 || now.Sub(n.lonelySince) < ttl {
		return
	}
	// Writes now go uncounted, so the old ID and offset would no longer mean equal data.
	n.log = nil
	n.host.Log.Info("freed the replication backlog, having had no replica", "for", ttl)
	n.Disown()
}
