package host

import (
	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/words"
	"github.com/picket-ha/picket/replication"
)

// inboundLink is one of the two connections that another member has to this one.
type inboundLink struct {
	member string
	// syncs tells its replication link from the one that carries its requests.
	syncs bool
}

// noteTicket recognizes a member's replication link by its REPLCONF.
func (q *Mode) noteTicket(c *session.Client) {
	if len(c.Args) != 3 || !words.Is(c.Args[1], replication.TicketOption) {
		return
	}
	var ticket consensus.Ticket
	if decode(c.Args[2], &ticket) == nil && checkName(ticket.From) == nil && c.CanBlock() {
		q.recognize(c, inboundLink{ticket.From, true}, ticket.Group)
	}
}

// recognize takes a connection for a member's if it has a replica's rights and
// speaks for this group. Only those in the list get past maxclients, and each
// new connection of theirs ends the last, so their number is bounded.
func (q *Mode) recognize(c *session.Client, as inboundLink, group string) {
	if q.member == nil || q.member.Foreign(group) || as.member == q.self {
		return
	}
	listed := q.member.Lists(as.member)
	if !listed && c.OnProbation() {
		return
	}
	if old := q.inbound[as]; listed && old != c {
		// A link that is up is ended by the PSYNC that replaces it.
		if old != nil && !old.Hijacked() {
			old.Kill()
		}
		q.inbound[as] = c
	}
	c.BecomeMember()
}
