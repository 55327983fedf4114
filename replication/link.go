package replication

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/net/transport/rawio"
)

const (
	firstRetry = 2 * time.Millisecond
	lastRetry  = time.Second
	// watchfulRetry is the longest pause of a replica that guards its data, while
	// its master is unreachable. It must reach a restarted master well within
	// RestartLimits.Grace.
	watchfulRetry = 25 * time.Millisecond
)

var (
	errLinkReplaced = errors.New("the link is no longer wanted")
	errHungUp       = errors.New("this server was told to close it")
)

// LinkState is how far a replica has come with its master, in the words of ROLE.
type LinkState string

// The states of a link.
const (
	LinkWaiting    LinkState = "connect"
	LinkConnecting LinkState = "connecting"
	LinkHandshake  LinkState = "handshake"
	LinkSyncing    LinkState = "sync"
	LinkConnected  LinkState = "connected"
)

// link is a replica's standing order to follow one master, over one connection
// after another.
type link struct {
	node   *Node
	master Address
	log    hclog.Logger
	ctx    context.Context
	cancel context.CancelFunc

	// The node's lock guards these.
	state LinkState
	// downSince is zero if the link has never been up.
	downSince time.Time
	lastError string
	applier   Applier
	upcoming  [][][]byte // reused for Applier.Expect
	// trustsData is set once the data has come from this master, and no order
	// has come since. If the master then turns out to have less, it has lost it.
	trustsData bool
	// fromConfig is set on the link that the server started with.
	fromConfig bool
	// keepingSince is when the master first turned out to be behind.
	keepingSince time.Time
	// yields is set when the replica has stopped keeping its data, and copied if it has saved that aside.
	yields, copied bool
	// dialTimeouts counts the attempts in a row that got no answer at all.
	dialTimeouts int
	// mustReload is set when the stream from the present offset is unusable.
	mustReload bool
	syncSize   int64
	divergedAt time.Time
	// When last asked, the master was in quorum mode if toGroup is set, and stood at
	// sourceOffset if it is a Picket.
	toGroup      bool
	sourceOffset int64

	// ackDue asks for an acknowledgement out of turn.
	ackDue chan struct{}

	// These are counted without the lock. heardAt is a time.Duration since created.
	created  time.Time
	heardAt  atomic.Int64
	syncRead atomic.Int64
}

func sameAddress(a, b Address) bool { return a.Port == b.Port && strings.EqualFold(a.Host, b.Host) }

func (n *Node) connect(master Address) *link {
	l := &link{node: n, master: master, log: n.host.Log.With("master", master.String()), state: LinkWaiting, created: time.Now()}
	l.ackDue = make(chan struct{}, 1)
	l.ctx, l.cancel = context.WithCancel(n.ctx)
	if l.ctx.Err() == nil {
		n.workers.Go(l.run)
	}
	return l
}

// LinkUp reports whether the node is a replica that is receiving its master's stream.
func (n *Node) LinkUp() bool { return n.link != nil && n.link.state == LinkConnected }

// stop takes effect at once: the link's goroutine changes nothing afterwards.
func (l *link) stop() {
	l.cancel()
	l.closeApplier()
}

func (l *link) closeApplier() {
	if applier := l.applier; applier != nil {
		l.applier = nil
		applier.Close()
	}
}

// locked runs do under the lock, unless the link has been stopped.
func (l *link) locked(do func() error) error {
	l.node.host.Lock.Lock()
	defer l.node.host.Lock.Unlock()
	if l.ctx.Err() != nil {
		return errLinkReplaced
	}
	return do()
}

func (l *link) run() {
	var pause time.Duration
	for sleep(l.ctx, pause) {
		started := time.Now()
		err := l.attempt()
		_ = l.locked(func() error { // A stopped link ends the loop.
			if l.state == LinkWaiting { // It was hung up on.
				pause = firstRetry
				return nil
			}
			pause = nextRetry(pause, l.state, time.Since(started), l.guardsData() || l.node.group != nil)
			l.failed(err)
			l.node.failSwap(err)
			return nil
		})
	}
}

// nextRetry returns the pause after an attempt that got as far as reached.
func nextRetry(pause time.Duration, reached LinkState, lasted time.Duration, watchful bool) time.Duration {
	if reached == LinkConnected && lasted >= pause {
		return firstRetry
	}
	limit := lastRetry
	if watchful && reached != LinkSyncing {
		limit = watchfulRetry
	}
	return min(max(2*pause, firstRetry), limit)
}

func (l *link) failed(err error) {
	// Local ports differ at each attempt, and would make each error look new.
	cause := err.Error()
	if op, ok := errors.AsType[*net.OpError](err); ok {
		cause = strings.Replace(cause, op.Error(), op.Err.Error(), 1)
	}
	if l.state == LinkConnected {
		l.downSince = time.Now()
		l.log.Warn("lost the link to the master", "error", cause)
	} else if cause != l.lastError {
		l.log.Warn("cannot sync with the master, and will keep trying", "error", cause)
	}
	l.state, l.lastError = LinkWaiting, cause
	l.closeApplier()
}

// dialPatience is short under sentinels, where the master's name may have moved, or
// a partition healed, while the last SYN waits to be sent again. Every fourth
// attempt has longer, in case it is DNS that is slow.
func (l *link) dialPatience() time.Duration {
	const brief, long = time.Second, 10 * time.Second
	switch timeout := l.node.config.Timeout; {
	case !l.node.supervised:
		return timeout
	case l.dialTimeouts%4 == 3:
		return min(long, timeout)
	default:
		return min(brief, timeout)
	}
}

// attempt follows the master for the life of one connection.
func (l *link) attempt() error {
	var config Config
	var patience time.Duration
	if err := l.locked(func() error {
		l.state, config, patience = LinkConnecting, l.node.config, l.dialPatience()
		return nil
	}); err != nil {
		return err
	}
	dialing, cancel := context.WithTimeout(l.ctx, patience)
	conn, err := l.node.host.Dial(dialing, l.master)
	l.dialTimeouts++
	if dialing.Err() == nil {
		l.dialTimeouts = 0
	}
	cancel()
	if err != nil {
		return err
	}
	wanted, unwant := context.WithCancel(l.ctx)
	defer unwant()
	context.AfterFunc(wanted, func() { abort(conn) })

	c := newMasterConn(l, rawio.Quiet(conn), config.Timeout)
	c.hangUp = func() {
		l.failed(errHungUp)
		unwant()
	}
	offer, err := c.handshake(config)
	if err != nil {
		return err
	}
	if offer.full {
		err = c.receiveSnapshot(offer)
	} else {
		err = l.locked(func() error { return l.accept(c, offer, nil) })
	}
	if err != nil {
		return err
	}
	return c.follow()
}

// accept is the one place where a replica takes up a master's history: by
// continuing its own or, given a snapshot, by swapping data and position in one step.
func (l *link) accept(c *masterConn, offer syncOffer, snapshot Staged) error {
	n := l.node
	switch {
	case snapshot != nil:
		if err := n.replaceData(snapshot, History{ID: offer.id, Offset: offer.offset}, c.sourceInfo); err != nil {
			return err
		}
		if l.ctx.Err() != nil {
			return errLinkReplaced
		}
	case offer.id != n.history.ID:
		n.branch(offer.id)
		n.dropReplicas("it must learn the new history ID")
	}
	l.state, l.lastError = LinkConnected, ""
	l.trustsData, l.keepingSince, l.yields, l.copied, l.mustReload = true, time.Time{}, false, false, false
	n.inherit(c.sourceInfo)
	l.applier = n.host.Dataset.Follow(c.conn, n.db, c.hangUp)
	l.log.Info("in sync with the master", "full_sync", snapshot != nil, "offset", n.history.Offset)
	n.host.Changed()
	if n.group != nil {
		n.group.Attached(l.sourceOffset)
	}
	return nil
}

// replaceData sets the position first, so that whatever Commit saves records it.
func (n *Node) replaceData(snapshot Staged, history History, source sourceInfo) error {
	n.dropReplicas("this server's data is being replaced")
	old := n.stream
	n.stream = stream{history: history, db: snapshot.DB(), changedAt: history.Offset}
	if d, knows := snapshot.(dated); knows && d.ChangedAt() > 0 {
		n.changedAt = min(d.ChangedAt(), history.Offset)
	}
	n.inherit(source)
	n.startLog()
	err := snapshot.Commit()
	if errors.Is(err, ErrDataLost) {
		n.stream = stream{history: History{ID: newID()}}
		if n.group != nil {
			n.startLog()
			n.group.Lost()
		}
	} else if err != nil {
		n.stream = old
	}
	return err
}
