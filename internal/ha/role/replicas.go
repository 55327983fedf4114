package role

import (
	"cmp"
	"io"
	"math"
	"net"
	"slices"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
	"github.com/picket-ha/picket/replication"
)

func (r *Replicator) handshakeOf(c *session.Client) *replication.Handshake {
	h := r.handshakes[c]
	if h == nil {
		h = new(replication.Handshake)
		h.Address.Host, _, _ = net.SplitHostPort(c.Addr)
		r.handshakes[c] = h
	}
	return h
}

func (r *Replicator) replconf(c *engine.Call) error {
	if len(c.Args)%2 == 0 {
		return resp.ErrSyntax
	}
	if len(c.Args) == 3 && words.Is(c.Args[1], PeerOption) {
		if r.group == nil {
			return errNoGroup
		}
		return r.group.Peer(c, c.Args[2])
	}
	for pair := range slices.Chunk(c.Args[1:], 2) {
		// These two belong to a link that is up, and have no reply anywhere.
		if words.Is(pair[0], "ack") || words.Is(pair[0], "getack") {
			return nil
		}
		if err := r.node.Greet(r.handshakeOf(c.Client), string(pair[0]), string(pair[1])); err != nil {
			return err
		}
	}
	c.Reply.Status(r.node.Greeting(r.handshakeOf(c.Client)))
	return nil
}

// sync serves SYNC and PSYNC.
func (r *Replicator) sync(c *engine.Call) error {
	if !c.CanBlock() || c.Monitor || c.Subscribed() {
		return resp.Error("ERR SYNC and PSYNC need a connection of their own")
	}
	var request replication.SyncRequest
	if len(c.Args) > 1 {
		offset, err := arg.Int(c.Args[2])
		if err != nil {
			return err
		}
		request = replication.SyncRequest{ID: string(c.Args[1]), Offset: offset, Failover: len(c.Args) > 3 && words.Is(c.Args[3], "failover")}
		if request.ID == "" {
			request.ID = "?"
		}
	}
	if request.Failover && (r.group != nil || r.node.FollowsGroup()) && !r.node.IsMaster() {
		return cmp.Or[error](r.promote(), errPromoting)
	}
	replica, err := r.node.Attach(*r.handshakeOf(c.Client), request)
	if err != nil {
		return err
	}
	client, noDelay := c.Client, !r.settings().ReplDisableTCPNodelay
	client.Kind, client.ExternalOutput = session.Replica, replica.Backlog
	client.List(client.Addr, client.LocalAddr, func() {
		replica.Drop("it was killed")
		client.Close()
	})
	client.Hijack(func(conn net.Conn) { replica.Serve(tune(conn, noDelay)) })
	return nil
}

// tune sets Nagle's algorithm, and bares a plain socket for writing, since
// only then do several buffers leave in one system call.
func tune(conn net.Conn, noDelay bool) net.Conn {
	type wrapper interface{ NetConn() net.Conn }
	inner, layers := conn, 0
	for outer, wraps := inner.(wrapper); wraps; outer, wraps = inner.(wrapper) {
		inner, layers = outer.NetConn(), layers+1
	}
	socket, isTCP := inner.(*net.TCPConn)
	if !isTCP {
		return conn
	}
	_ = socket.SetNoDelay(noDelay) // A closed socket fails the first write.
	if layers > 1 {
		return conn // TLS
	}
	return bareSocket{socket, conn}
}

// bareSocket reads through the hijacked connection, which may hold early input.
type bareSocket struct {
	*net.TCPConn
	input io.Reader
}

func (s bareSocket) Read(p []byte) (int, error) { return s.input.Read(p) }

// ackGoal is what a client in WAIT waits for.
type ackGoal struct {
	offset   int64
	replicas int64
}

func (r *Replicator) wait(c *engine.Call) error {
	if r.Engine.Replica {
		return resp.Error("ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica " +
			"is configured to be writable (which is not the default) writes to replicas are just local and are not propagated.")
	}
	replicas, err := arg.Int(c.Args[1])
	if err != nil {
		return err
	}
	timeout, valid := number.Int(c.Args[2])
	switch {
	case !valid:
		return resp.Error("ERR timeout is not an integer or out of range")
	case timeout < 0:
		return resp.Error("ERR timeout is negative")
	case timeout > math.MaxInt64-c.Now():
		return resp.Error("ERR timeout is out of range")
	}
	goal := ackGoal{c.ReplicationOffset, replicas}
	reply := func(w *resp.Writer) { w.Int(r.node.Acknowledged(goal.offset)) }
	if r.reached(goal) || !c.CanBlock() {
		reply(&c.Reply)
		return nil
	}
	r.waiters[c.Client] = goal
	c.Block(session.Block{Timeout: millisecondsOrMax(timeout), TimedOut: reply, Release: func() { delete(r.waiters, c.Client) }})
	r.node.RequestAcks()
	return nil
}

func (r *Replicator) reached(goal ackGoal) bool {
	return int64(r.node.Acknowledged(goal.offset)) >= goal.replicas
}

func (r *Replicator) releaseWaiters() {
	for c, goal := range r.waiters {
		if r.reached(goal) {
			c.Interrupt(nil) // The reply is the same count as at a timeout.
		}
	}
}
