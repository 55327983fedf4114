package sentinel

import (
	"context"
	"errors"
	"io"
	"strconv"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/sentinel/internal/core"
)

// enqueue adds a request's commands to a pipeline, and returns the one whose
// reply is the request's outcome.
func (c *connection) enqueue(pipe redis.Pipeliner, r core.Request) *redis.Cmd {
	switch r.Verb {
	case core.FetchInfo:
		return c.queue(pipe, "INFO")
	case core.SayHello:
		return c.queue(pipe, "PUBLISH", core.HelloChannel, r.Hello.String())
	case core.AskPeer:
		q := r.Question
		return c.queue(pipe, "SENTINEL", "is-master-down-by-addr",
			q.Master.Host, strconv.Itoa(q.Master.Port), strconv.FormatUint(q.Epoch, 10), q.Candidate)
	case core.Promote:
		return c.changeRole(pipe, "NO", "ONE")
	case core.Follow:
		change := c.changeRole(pipe, r.Target.Host, strconv.Itoa(r.Target.Port))
		c.queue(pipe, "CONFIG", "REWRITE")
		return change
	case core.HandOver:
		handover := c.queue(pipe, "FAILOVER", "TO", r.Target.Host, strconv.Itoa(r.Target.Port), "TIMEOUT", millis(r.HandOverTimeout))
		if r.CloseClients {
			c.queue(pipe, "CLIENT", "KILL", "TYPE", "normal")
		}
		return handover
	case core.DropLink:
		return c.queue(pipe, "CLIENT", "KILL", "TYPE", "master")
	case core.CancelHandOver:
		return c.queue(pipe, "FAILOVER", "ABORT")
	case core.SaveRole:
		return c.queue(pipe, "CONFIG", "REWRITE")
	case core.KillScript:
		return c.queue(pipe, "SCRIPT", "KILL")
	default:
		return c.queue(pipe, "PING")
	}
}

// changeRole does not use a transaction as Redis Sentinel does: there a server
// that bars CONFIG or CLIENT would discard the change of role as well.
func (c *connection) changeRole(pipe redis.Pipeliner, host, port string) *redis.Cmd {
	change := c.queue(pipe, "SLAVEOF", host, port)
	c.queue(pipe, "CLIENT", "KILL", "TYPE", "normal")
	c.queue(pipe, "CLIENT", "KILL", "TYPE", "pubsub")
	return change
}

// promptAck uses a connection of its own, because REPLCONF GETACK gets no reply
// if it works. QUIT then ends the wait for one.
func (d *dialer) promptAck(ctx context.Context, e core.Endpoint, r core.Request) core.Reply {
	c, err := d.dial(ctx, e, "ack", time.Now().Add(r.Timeout))
	if err != nil {
		return failure(r, err)
	}
	defer c.close()
	pipe := c.Pipeline()
	c.queue(pipe, "REPLCONF", "GETACK", "*")
	c.queue(pipe, "QUIT")
	reply := core.Reply{Request: r}
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, io.EOF) {
		reply = failure(r, err)
	}
	reply.LocalIP = c.localIP
	return reply
}

func classify(err error) core.Result {
	if err == nil {
		return core.Answered
	}
	if _, fromServer := errors.AsType[redis.Error](err); fromServer {
		return core.Rejected
	}
	if errors.Is(err, syscall.ECONNREFUSED) {
		return core.Refused
	}
	return core.Lost
}

func failure(r core.Request, err error) core.Reply {
	return core.Reply{Request: r, Result: classify(err), Error: err.Error()}
}

// decode turns a command's outcome into the core's terms.
func decode(r core.Request, cmd *redis.Cmd) core.Reply {
	if err := cmd.Err(); err != nil {
		return failure(r, err)
	}
	reply, understood := core.Reply{Request: r}, true
	switch text, _ := cmd.Val().(string); r.Verb {
	case core.Ping:
		understood = text == "PONG"
	case core.FetchInfo:
		reply.Info = core.ParseInfo(text)
	case core.AskPeer:
		reply.Opinion, understood = decodeOpinion(cmd)
	}
	if !understood {
		return core.Reply{Request: r, Result: core.Rejected, Error: "ERR unexpected reply"}
	}
	return reply
}

func decodeOpinion(cmd *redis.Cmd) (core.Opinion, bool) {
	items, _ := cmd.Slice()
	if len(items) != 3 {
		return core.Opinion{}, false
	}
	down, isFlag := items[0].(int64)
	leader, isText := items[1].(string)
	number, isNumber := items[2].(int64)
	epoch, isEpoch := core.ParseEpoch(strconv.FormatInt(number, 10))
	valid := isFlag && isText && isNumber && isEpoch && (leader == core.Nobody || core.ValidID(leader))
	return core.Opinion{Down: down == 1, Vote: core.Vote{Leader: leader, Epoch: epoch}}, valid
}
