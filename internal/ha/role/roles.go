package role

import (
	"context"
	"math"
	"net/netip"
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/words"
	"github.com/picket-ha/picket/replication"
)

// resolveTimeout bounds the look-up that tells whether a name is this server's own.
const resolveTimeout = 250 * time.Millisecond

const statusAlreadyFollows = "OK Already connected to specified master"

const (
	errFailingOver  resp.Error = "ERR REPLICAOF not allowed while failing over."
	errFollowItself resp.Error = "ERR REPLICAOF names this server itself"
	errFromStream   resp.Error = "ERR a replication stream or an AOF cannot change the server's role"
)

func (r *Replicator) replicaOf(c *engine.Call) error {
	if err := r.checkRoleChange(c); err != nil {
		return err
	}
	if words.Is(c.Args[1], "no") && words.Is(c.Args[2], "one") {
		if err := r.promote(); err != nil {
			return err
		}
		c.Reply.OK()
		return nil
	}
	port, err := arg.IntIn(c.Args[2], 0, math.MaxUint16)
	if err != nil {
		return resp.Error("ERR Invalid master port")
	}
	master := replication.Address{Host: string(c.Args[1]), Port: int(port)}
	if !isHost(master.Host) {
		return resp.Error("ERR Invalid master host")
	}
	if r.atWork() && r.isOwnAddress(r.settings(), master.Host, master.Port) {
		return errFollowItself
	}
	if r.group != nil {
		return r.suggest(c, master)
	}
	if _, err := netip.ParseAddr(master.Host); err != nil && r.atWork() && listensOn(r.settings(), master.Port) && c.CanBlock() {
		r.followOnceResolved(c, master)
		return nil
	}
	r.follow(c, master)
	return nil
}

// atWork reports whether the server is a master that has taken writes, which following
// itself would put out of service. Any other may do so: start-up scripts park a
// server that way until they have chosen its role.
func (r *Replicator) atWork() bool {
	return r.node.IsMaster() && r.Engine.Changes != r.changesAtStart
}

func (r *Replicator) checkRoleChange(c *engine.Call) error {
	switch {
	case c.Obeyed():
		return errFromStream
	case r.Engine.Loading:
		return engine.ErrLoading
	case r.failingOver:
		return errFailingOver
	}
	return nil
}

func (r *Replicator) follow(c *engine.Call, master replication.Address) {
	r.demotedInUnit = r.demotedInUnit || c.Nested() && r.node.IsMaster()
	if r.node.Follow(master) {
		c.Reply.OK()
	} else {
		c.Reply.Status(statusAlreadyFollows)
	}
}

// followOnceResolved first makes sure, outside the lock, that a name is not this server's.
func (r *Replicator) followOnceResolved(c *engine.Call, master replication.Address) {
	ctx, cancel := context.WithCancel(context.Background())
	c.Block(session.Block{Release: cancel})
	go func() {
		lookup, stop := context.WithTimeout(ctx, resolveTimeout)
		defer stop()
		// A name that does not resolve is left to the link, which keeps trying.
		addresses, _ := r.hub.Network.Lookup(lookup, master.Host)
		r.hub.Do(func() {
			if ctx.Err() == nil {
				c.Resume(func() { r.followResolved(c, master, addresses) })
			}
		})
	}()
}

func (r *Replicator) followResolved(c *engine.Call, master replication.Address, addresses []netip.Addr) {
	c.Unblock()
	err := r.checkRoleChange(c)
	for _, address := range addresses {
		if r.isOwnAddress(r.settings(), address.String(), master.Port) {
			err = errFollowItself
		}
	}
	if err == nil && r.group != nil {
		err = resp.Error("ERR this server has been put in quorum mode meanwhile")
	}
	if err != nil {
		c.WriteError(err)
		return
	}
	r.follow(c, master)
}

func (r *Replicator) failover(c *engine.Call) error {
	if c.Obeyed() {
		return errFromStream
	}
	if len(c.Args) == 2 && words.Is(c.Args[1], "abort") {
		if !r.node.AbortFailover() {
			return resp.Error("ERR No failover in progress.")
		}
		c.Reply.OK()
		return nil
	}
	plan, err := parseFailover(c.Args[1:])
	if err == nil {
		plan.Notice = r.notice(plan.Timeout)
		err = r.node.Failover(plan)
	}
	if err == nil {
		r.giveNotice()
		r.expectDeferredClose(c.Client)
		c.Reply.OK()
	}
	return err
}

func parseFailover(args [][]byte) (plan replication.FailoverPlan, err error) {
	for len(args) > 0 {
		switch {
		case words.Is(args[0], "timeout") && len(args) > 1 && plan.Timeout == 0:
			milliseconds, err := arg.Int(args[1])
			if err != nil {
				return plan, err
			}
			if milliseconds <= 0 {
				return plan, resp.Error("ERR FAILOVER timeout must be greater than 0")
			}
			plan.Timeout, args = millisecondsOrMax(milliseconds), args[2:]
		case words.Is(args[0], "to") && len(args) > 2 && plan.Target == nil:
			port, err := arg.Int(args[2])
			if err != nil {
				return plan, err
			}
			plan.Target, args = &replication.Address{Host: string(args[1]), Port: int(port)}, args[3:]
		case words.Is(args[0], "force") && !plan.Force:
			plan.Force, args = true, args[1:]
		default:
			return plan, resp.ErrSyntax
		}
	}
	return plan, nil
}

func millisecondsOrMax(n int64) time.Duration {
	return time.Duration(min(n, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond
}

func (r *Replicator) role(c *engine.Call) error {
	status, offset, reply := r.status(), r.node.History().Offset, &c.Reply
	if link := status.Link; link != nil {
		if link.State != replication.LinkConnected {
			offset = -1
		}
		reply.Array(5)
		reply.BulkString("slave")
		reply.BulkString(link.Master.Host)
		reply.Int(link.Master.Port)
		reply.BulkString(string(link.State))
		reply.Int64(offset)
		return nil
	}
	reply.Array(3)
	reply.BulkString("master")
	reply.Int64(offset)
	mark, online := reply.Mark(), 0
	for _, replica := range status.Replicas {
		if replica.Online() {
			online++
			reply.Strings(replica.Address.Host, strconv.Itoa(replica.Address.Port), strconv.FormatInt(replica.Offset, 10))
		}
	}
	reply.ArrayAt(mark, online)
	return nil
}
