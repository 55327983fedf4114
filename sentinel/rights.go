package sentinel

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/sentinel/internal/core"
)

// right is an ACL rule that a sentinel needs, with a command that tests it.
type right struct {
	rule    string
	command []string
}

const killScript = "+script|kill"

// neededRights leaves out +multi, which the test itself needs. The arguments are
// harmless wherever the command allows that.
func neededRights() []right {
	return []right{
		{"+ping", []string{"PING"}},
		{"+info", []string{"INFO"}},
		{"+publish", []string{"PUBLISH", core.HelloChannel, ""}},
		{"+subscribe", []string{"SUBSCRIBE", core.HelloChannel}},
		{"+slaveof", []string{"SLAVEOF", "nowhere", "never"}},
		{"+failover", []string{"FAILOVER", "TIMEOUT", "never"}},
		{"+replconf", []string{"REPLCONF", "nothing", "never"}},
		{"+config|rewrite", []string{"CONFIG", "REWRITE"}},
		{"+client|kill", []string{"CLIENT", "KILL", "TYPE", "nobody"}},
		{killScript, []string{"SCRIPT", "KILL"}},
	}
}

// checkRights finds out what a server would refuse, without running any of it.
// A server checks a command as it queues it in a transaction, so the commands
// are queued, on a connection of their own, which then hangs up.
func (d *dialer) checkRights(ctx context.Context, e core.Endpoint, r core.Request) core.Reply {
	c, err := d.dial(ctx, e, "rights", time.Now().Add(r.Timeout))
	if err != nil {
		return failure(r, err)
	}
	defer c.close()
	reply := core.Reply{Request: r, LocalIP: c.localIP}

	pipe := c.Pipeline()
	multi := c.queue(pipe, "MULTI")
	if _, err := pipe.Exec(ctx); err != nil {
		if rule := missingRule("+multi", multi); rule != "" {
			reply.Missing = []string{rule}
			return reply
		}
		return failure(r, err)
	}

	rights := neededRights()
	queued := make([]*redis.Cmd, len(rights))
	for i, right := range rights {
		queued[i] = c.queue(pipe, right.command[0], right.command[1:]...)
	}
	_, _ = pipe.Exec(ctx) // each command holds its own error
	for i, cmd := range queued {
		if classify(cmd.Err()) == core.Lost {
			return failure(r, cmd.Err())
		}
		if rule := missingRule(rights[i].rule, cmd); rule != "" && !slices.Contains(reply.Missing, rule) {
			reply.Missing = append(reply.Missing, rule)
		}
	}
	return reply
}

// missingRule names what the command's error shows to be lacking, if anything.
func missingRule(rule string, cmd *redis.Cmd) string {
	if classify(cmd.Err()) != core.Rejected {
		return ""
	}
	switch text := cmd.Err().Error(); {
	case strings.HasPrefix(text, "NOAUTH"):
		return "auth-pass"
	case strings.HasPrefix(text, "NOPERM") && strings.Contains(text, "channel"):
		return "&" + core.HelloChannel
	case strings.HasPrefix(text, "NOPERM"):
		return rule
	case strings.HasPrefix(text, "ERR unknown") && rule != killScript:
		// A failover can do without SCRIPT, which servers often have removed.
		return rule + "(renamed)"
	}
	return ""
}
