package sentinel

import (
	"strings"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

// failover serves SENTINEL FAILOVER. A planned one is answered when the core has
// looked at the servers, so that OK means that it will happen.
func (s *sentinel) failover(c *session.Client) error {
	args := operands(c)
	name := args[0]
	force := len(args) == 2 && strings.EqualFold(args[1], "force")
	if planned := len(args) == 1 || len(args) == 2 && strings.EqualFold(args[1], "coordinated"); !planned && !force {
		return resp.ErrSyntax
	}
	if err := s.machine.Failover(s.hub.Now(), name, force); err != nil {
		return replyError(err)
	}
	s.hub.Log.Warn("a client asked for a failover", "master", name, "force", force, "client", c.Addr)
	if force {
		c.Reply.OK()
		return nil
	}
	s.requesters[name] = append(s.requesters[name], c)
	c.Block(session.Block{})
	return nil
}

// answerFailover answers the oldest request for its group. A later one can come in
// the same batch as the command that ended it.
func (s *sentinel) answerFailover(answer core.FailoverReply) {
	waiting := s.requesters[answer.Group]
	c := waiting[0]
	s.requesters[answer.Group] = waiting[1:]
	if len(waiting) == 1 {
		delete(s.requesters, answer.Group)
	}
	if !c.Connected() {
		return
	}
	c.Resume(func() {
		if answer.Err != nil {
			c.WriteError(replyError(answer.Err))
		} else {
			c.Reply.OK()
		}
	})
	c.Unblock()
}
