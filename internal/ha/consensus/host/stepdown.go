package host

import (
	"slices"

	"github.com/picket-ha/picket/internal/ha/role"
	"github.com/picket-ha/picket/internal/net/session"
)

// controlClient is a client that watches or orders changes of role, and so is left
// open at a step-down. Anyone can pose as one, so that must be worth nothing.
type controlClient struct {
	// sentHello is set once it has published a sentinel's hello.
	sentHello bool
	// spared is set once it has outlived a step-down. It may still take this
	// server for the master, so its next data command closes it unless that is so.
	spared bool
}

// notePublish recognizes a sentinel by its hello.
func (q *Mode) notePublish(c *session.Client) {
	if c.Connected() && role.IsHelloChannel(c.Args[1]) {
		q.controlClients[c] = controlClient{sentHello: true, spared: q.controlClients[c].spared}
	}
}

// CloseClients lets out what a majority has, and no more. A client that stayed
// would read from a replica while it believes that it talks to the master.
func (q *Mode) CloseClients() {
	old := q.gate.Swap(new(gate))
	old.Open(old.due.Load())
	old.Break()
	q.held = held{released: q.held.released}
	for _, c := range q.hub.Clients() {
		switch {
		case c.Kind != session.Normal:
		case q.isControlClient(c):
			q.spare(c)
		case q.member == nil || q.member.MajorityLost():
			c.CloseAfterReply()
		default:
			stays := q.replicator.CloseOrDefer(c)
			if stays {
				q.spare(c)
			}
		}
	}
	q.hub.RetryPostponed()
	// Those clients are about to ask the sentinels where to go.
	q.replicator.AlertSentinels()
}

func (q *Mode) spare(c *session.Client) {
	q.controlClients[c] = controlClient{sentHello: q.controlClients[c].sentHello, spared: true}
}

func (q *Mode) isControlClient(c *session.Client) bool {
	switch {
	case q.controlClients[c].sentHello, role.HearsOnlyHellos(c):
		return true
	case c.Spec == nil:
		return false
	case c.Spec.Name == "config|set":
		// Applications send it too. It changes a role only by making the server a member.
		return q.member == nil
	}
	return slices.Contains([]string{"failover", "shutdown", "quorum|reform"}, c.Spec.Name)
}
