package replication

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/replication/internal/backlog"
	"github.com/picket-ha/picket/replication/internal/wire"
)

const (
	// noOffset is what a replica has acknowledged until it has loaded its snapshot.
	noOffset = -1
	// piecesPerWrite is how many of the backlog's blocks go out in one system call.
	piecesPerWrite = 64
	// maxReplicaRequest bounds what a replica sends, which is only acknowledgements.
	maxReplicaRequest = 4 << 10
	// spillHeadroom is the memory that a burst may take, above the hard limit,
	// while the disk catches up.
	spillHeadroom = 64 << 20
	// defaultSpillThreshold applies where the output limits ask for no less.
	defaultSpillThreshold = 16 << 20
)

// replicaState has the names that INFO gives.
type replicaState string

const (
	awaitingSnapshot replicaState = "wait_bgsave"
	receivingFile    replicaState = "send_bulk"
	online           replicaState = "online"
)

// Replica is a master's end of the link to one replica.
type Replica struct {
	node      *Node
	handshake Handshake
	// member is the name that a Group has given it, if any.
	member string
	// legacy is set for SYNC, after which a replica owes no acknowledgements.
	legacy     bool
	attachedAt time.Time
	log        hclog.Logger
	ctx        context.Context
	cancel     context.CancelFunc

	// The node's lock guards these.
	state         replicaState
	acked         int64
	heardAt       time.Time
	overSoftSince time.Time
	neverPromote  bool
	// gotHeartbeat is set by a sign of life, until a Membership has observed it.
	gotHeartbeat bool
	// cursor is nil until the replica's place in the stream is fixed.
	cursor *backlog.Cursor
	// greeting answers a PSYNC that continues. It is empty for a full sync.
	greeting string

	// begun delivers the snapshot, and loaded the first acknowledgement after it.
	begun     chan *transfer
	loaded    chan struct{}
	setLoaded func()
	// spilling is set while the disk takes what the replica cannot.
	spilling atomic.Bool
	overflow chan struct{}
	sent     atomic.Int64
	// sending is set while a piece of its snapshot waits for the socket.
	sending atomic.Bool
}

func newReplica(n *Node, h Handshake, legacy bool) *Replica {
	r := &Replica{
		node: n, handshake: h, legacy: legacy, log: n.host.Log.With("replica", h.Address.String()),
		state: awaitingSnapshot, acked: noOffset, attachedAt: time.Now(), heardAt: time.Now(),
		begun: make(chan *transfer, 1), loaded: make(chan struct{}), overflow: make(chan struct{}, 1),
	}
	r.ctx, r.cancel = context.WithCancel(n.ctx)
	r.setLoaded = sync.OnceFunc(func() { close(r.loaded) })
	return r
}

func (r *Replica) resume(cursor *backlog.Cursor) {
	r.state, r.cursor, r.greeting = online, cursor, "+CONTINUE\r\n"
	if r.handshake.takesNewID {
		r.greeting = "+CONTINUE " + r.node.history.ID + "\r\n"
	}
}

// Drop ends the link.
func (r *Replica) Drop(reason string) {
	n := r.node
	at := slices.Index(n.replicas, r)
	if at < 0 {
		return
	}
	n.replicas = slices.Delete(n.replicas, at, at+1)
	r.cancel()
	r.log.Info("a replica's link has ended", "reason", reason)
	n.replicasChanged()
}

// Backlog returns the bytes of stream that are kept in memory for this replica.
func (r *Replica) Backlog() int64 {
	if r.cursor == nil {
		return 0
	}
	return r.node.history.Offset - r.cursor.Offset()
}

// Serve answers the sync request on conn, feeds the replica until the link
// ends, and closes conn. Call it without the lock.
func (r *Replica) Serve(conn net.Conn) {
	end := func(err error) { r.node.locked(func() { r.Drop(err.Error()) }) }
	context.AfterFunc(r.ctx, func() { abort(conn) })
	var reader sync.WaitGroup
	reader.Go(func() { end(r.readAcks(conn)) })
	end(r.send(conn))
	reader.Wait()

	// Only now, with no write in flight and no snapshot about to begin, can
	// the backlog have its blocks back.
	select {
	case t := <-r.begun:
		t.release()
	default:
	}
	if r.cursor != nil {
		r.cursor.Close()
	}
}

// abort closes a connection without waiting for the peer, as TLS otherwise would.
func abort(conn net.Conn) {
	_ = conn.SetDeadline(time.Now()) // Either fails only if conn is already closed.
	_ = conn.Close()
}

func (r *Replica) send(conn net.Conn) error {
	if r.greeting == "" {
		if err := r.fullSync(conn); err != nil {
			return err
		}
	} else if _, err := conn.Write([]byte(r.greeting)); err != nil {
		return err
	}
	return r.stream(conn)
}

// stream writes straight from the backlog's memory. A replica that stalls
// blocks only this goroutine.
func (r *Replica) stream(conn net.Conn) error {
	var (
		pieces  [piecesPerWrite][]byte
		buffers net.Buffers
		size    int
	)
	for direct := r.newDirectLink(conn); r.ctx.Err() == nil; {
		buffers, size = r.unsent(pieces[:0])
		if size == 0 {
			r.awaitStream(direct)
			continue
		}
		if _, err := buffers.WriteTo(conn); err != nil {
			return err
		}
		r.cursor.Advance(size)
		r.node.counters.sent.Add(int64(size))
	}
	return r.ctx.Err()
}

// unsent is the cursor's Peek, or nothing once the replica has been dropped: what
// follows a drop may be another history, which it would take for its own.
func (r *Replica) unsent(room [][]byte) (pieces [][]byte, size int) {
	// The drop comes before such bytes are published, so it is looked for after them.
	pieces, size = r.cursor.Peek(room)
	if r.ctx.Err() != nil {
		return nil, 0
	}
	return pieces, size
}

func (r *Replica) awaitStream(direct *directLink) {
	if direct != nil {
		direct.lend()
		return
	}
	select {
	case <-r.cursor.More():
	case <-r.ctx.Done():
	}
}

func (r *Replica) readAcks(conn net.Conn) error {
	var (
		parser resp.Parser
		args   [][]byte
	)
	buffer := make([]byte, 0, maxReplicaRequest)
	for len(buffer) < cap(buffer) {
		n, err := conn.Read(buffer[len(buffer):cap(buffer)])
		if err != nil {
			return fmt.Errorf("reading from it: %w", err)
		}
		rest, latest := buffer[:len(buffer)+n], acknowledgement{offset: noOffset}
		for size := -1; size != 0; rest = rest[size:] {
			args, size, err = parser.Next(args[:0], rest, resp.Limits{MaxBulkLength: maxReplicaRequest})
			if err != nil {
				return err
			}
			if ack := parseAck(wire.Command{Args: args}); ack.offset >= latest.offset {
				latest = ack
			}
		}
		buffer = append(buffer[:0], rest...)
		r.node.locked(func() { r.heard(latest, time.Now()) })
	}
	return errors.New("it sent a request too large to be an acknowledgement")
}

// acknowledgement is a REPLCONF ACK or, with a negative offset, a mere sign of life.
type acknowledgement struct {
	offset       int64
	neverPromote bool
}

func parseAck(c wire.Command) acknowledgement {
	if len(c.Args) >= 3 && c.Is(0, "REPLCONF") && c.Is(1, "ACK") {
		if offset, valid := number.Int(c.Args[2]); valid {
			return acknowledgement{offset, c.Is(3, priorityOption) && c.Is(4, "0")}
		}
	}
	return acknowledgement{offset: noOffset}
}

func (r *Replica) heard(ack acknowledgement, now time.Time) {
	n := r.node
	r.heardAt, r.gotHeartbeat = now, r.gotHeartbeat || ack.offset < 0
	if ack.offset < 0 || r.state != online || r.ctx.Err() != nil {
		return
	}
	r.neverPromote = ack.neverPromote
	r.setLoaded()
	n.countGoodReplicas(now)
	// Nobody can have applied what has not been written.
	if offset := min(ack.offset, n.history.Offset); offset > r.acked {
		r.acked = offset
		if invariants.Enabled {
			n.checkOffsets()
		}
		if r.member != "" {
			n.group.Acknowledged(r.member, offset)
		}
		n.host.Acknowledged()
		n.advanceFailover(now)
		if !n.stall.at.IsZero() {
			n.reviewStanding(now)
		}
	}
}

// enforceHardLimit runs for every batch, so it reads no clock.
func (r *Replica) enforceHardLimit() {
	config, behind := &r.node.config, r.Backlog()
	// A limit below the backlog's size would save no memory, and would drop
	// replicas that a partial sync has just accepted.
	limit := max(config.OutputLimit.Hard, config.BacklogSize)
	if behind > config.spillThreshold() {
		select {
		case r.overflow <- struct{}{}:
		default:
		}
	}
	if r.spilling.Load() {
		limit += spillHeadroom
	}
	if config.OutputLimit.Hard > 0 && r.countedBacklog() > limit {
		r.dropForLimit("hard", behind)
	}
}

func (c *Config) spillThreshold() int64 {
	threshold := int64(defaultSpillThreshold)
	for _, limit := range [...]int64{c.OutputLimit.Hard, c.OutputLimit.Soft} {
		if limit > 0 {
			threshold = min(threshold, limit/2)
		}
	}
	return threshold
}

func (r *Replica) enforceDeadlines(now time.Time) {
	config, behind := &r.node.config, r.countedBacklog()
	r.enforceHardLimit() // The disk may have stopped taking the stream since the last batch.
	switch soft := config.OutputLimit.Soft; {
	case r.ctx.Err() != nil:
	case r.state == online && !r.legacy && now.Sub(r.heardAt) > config.Timeout:
		r.Drop("it has been silent for longer than repl-timeout")
	case soft == 0 || behind <= max(soft, config.BacklogSize) || r.spilling.Load():
		r.overSoftSince = time.Time{}
	case r.overSoftSince.IsZero():
		r.overSoftSince = now
	case now.Sub(r.overSoftSince) > config.OutputLimit.SoftPeriod:
		r.dropForLimit("soft", behind)
	}
}

func (r *Replica) dropForLimit(kind string, behind int64) {
	r.log.Warn("a replica has fallen too far behind", "bytes", behind)
	r.node.counters.LimitDrops++
	r.Drop("it passed the " + kind + " client-output-buffer-limit")
}
