package replication

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/replication/internal/wire"
)

const (
	// TicketOption is the option of REPLCONF in which a member names its terms.
	TicketOption = "picket-ticket"
	// groupGreeting, and an offset, is how a server in a group answers a Picket replica's REPLCONF.
	groupGreeting = "OK quorum "
	// plainGreeting is the same from any other Picket server.
	plainGreeting = "OK offset "
	// A mark travels as a capability of REPLCONF, which Redis ignores without an error.
	markPrefix = "picket-mark "
)

// Group decides the role of a node in quorum mode, and what it acknowledges.
// Tickets and marks are its own texts. It is called with the lock held.
type Group interface {
	// Ticket is asked for each connection to a source, and Admit is that source's
	// answer. The name that it gives comes back with the link's acknowledgements.
	Ticket() (string, error)
	Admit(ticket string) (name string, err error)
	// Attached says that the data continues the source's, which had reached offset.
	Attached(offset int64)
	// Marked passes on a mark in the stream, and Applied follows its batch.
	Marked(mark string)
	Applied()
	// Lost says that a snapshot failed to load after the old data was freed.
	Lost()
	// Diverged says that a streamed command failed. The offset stays before it, and the next sync is full.
	Diverged()
	// Acknowledgeable returns the offset that the node may acknowledge.
	Acknowledgeable() int64
	Acknowledged(name string, offset int64)

	// Lists reports whether a name is a member's.
	Lists(name string) bool
	// HandOver ends a planned failover, unless it returns false for "not yet".
	HandOver(name string, force bool) bool
}

// Membership is how a Group sets its node's role. Idle, Follow and Lead end all
// the node's links first.
type Membership struct{ node *Node }

// Join puts the node, started or not, under a group for good, and makes it
// idle. From then on only the Membership may change its role.
func (n *Node) Join(group Group) Membership {
	n.group, n.restart, n.stall, n.standing = group, restart{}, stall{}, Settled
	if n.log == nil {
		n.startLog()
	}
	m := Membership{n}
	m.Idle()
	return m
}

// Idle makes the node a replica that connects to nobody. It still shows its
// last master, or else the host "?" with port 0.
func (m Membership) Idle() {
	n := m.node
	idle := &link{node: n, master: Address{Host: "?"}, log: n.host.Log, state: LinkWaiting, created: time.Now(), ctx: n.ctx, cancel: func() {}}
	if old := n.link; old != nil {
		old.stop()
		idle.master, idle.downSince = old.master, old.downSince
		if old.state == LinkConnected {
			idle.downSince = time.Now()
		}
	} else {
		idle.downSince = time.Now()
	}
	n.link, n.failover = idle, nil
	n.dropReplicas("this server's part in its group has changed")
	n.host.Changed()
}

// Follow makes the node sync from source.
func (m Membership) Follow(source Address) {
	m.Idle()
	downSince := m.node.link.downSince
	m.node.follow(source)
	m.node.link.downSince = downSince
}

// Lead makes the node the master.
func (m Membership) Lead() {
	m.Idle()
	m.node.promote()
}

// Mark adds a mark to a master's stream.
func (m Membership) Mark(mark string) { m.node.recordCommand("REPLCONF", "capa", markPrefix+mark) }

// Barrier adds bytes to a master's stream that change nothing.
func (m Membership) Barrier() { m.node.recordCommand("PING") }

// Acknowledge has a replica send what Group.Acknowledgeable then returns.
func (m Membership) Acknowledge() {
	if l := m.node.link; l != nil {
		select {
		case l.ackDue <- struct{}{}:
		default:
		}
	}
}

// AdvanceFailover asks Group.HandOver again, if a planned failover has come that far.
func (m Membership) AdvanceFailover() { m.node.advanceFailover(time.Now()) }

// FollowsGroup reports whether the node copies a group that it is no member of.
func (n *Node) FollowsGroup() bool { return n.group == nil && n.link != nil && n.link.toGroup }

// Greeting returns the status with which to answer a REPLCONF that Greet has taken.
func (n *Node) Greeting(h *Handshake) string {
	switch offset := strconv.FormatInt(n.history.Offset, 10); {
	case !h.isPicket && h.introduction != nil:
		return n.introductionReply()
	case !h.isPicket:
		return "OK"
	case n.group != nil || n.FollowsGroup():
		return groupGreeting + offset
	default:
		return plainGreeting + offset
	}
}

// startIdle takes up a member's position, which must be kept even where no
// stream can continue from it.
func (n *Node) startIdle(at Position, master *Address) {
	if at.known() && !at.exact() {
		n.stream = stream{history: History{ID: newID(), Offset: at.Offset}}
		n.startLog()
	}
	n.link.downSince = (time.Time{})
	if master != nil {
		n.link.master = *master
	}
}

func (n *Node) admitMember(ticket string) (name string, err error) {
	name, err = n.group.Admit(ticket)
	if err != nil {
		return "", resp.Error(errNoMasterLink.Code() + " " + err.Error())
	}
	// It may have come back before its old link was seen to be dead.
	for _, r := range n.replicas {
		if r.member == name {
			r.Drop("it has connected again")
			break
		}
	}
	return name, nil
}

// mayInherit reports whether a replica could take over.
func (r *Replica) mayInherit() bool { return r.node.group == nil || r.node.group.Lists(r.member) }

// ticket returns the value for TicketOption, or nothing.
func (l *link) ticket() (string, error) {
	if l.node.group == nil {
		return "", nil
	}
	return l.node.group.Ticket()
}

// heedGreeting makes sure that a source has understood the ticket.
func (l *link) heedGreeting(reply string) error {
	digits, inGroup := strings.CutPrefix(reply, "+"+groupGreeting)
	offset, err := strconv.ParseInt(strings.TrimPrefix(digits, "+"+plainGreeting), 10, 64)
	l.toGroup, l.sourceOffset = inGroup && err == nil, offset
	if l.node.group != nil && !l.toGroup {
		return fmt.Errorf("it is not in quorum mode: %.200q", reply)
	}
	return nil
}

func (n *Node) passMark(command wire.Command) {
	if n.group != nil && len(command.Args) == 3 && command.Is(1, "capa") {
		if mark, isMark := strings.CutPrefix(string(command.Args[2]), markPrefix); isMark {
			n.group.Marked(mark)
		}
	}
}

// abandonStream ends a member's history after the bytes that it could apply.
// Under a new ID, no later link or restart can continue from data that the
// failed command may have changed in part.
func (n *Node) abandonStream(applied []byte) {
	n.record(applied)
	n.Disown()
	n.group.Diverged()
}

// acknowledgeable is the whole stream, unless a group says less.
func (n *Node) acknowledgeable() int64 {
	if n.group == nil {
		return n.history.Offset
	}
	offset := n.group.Acknowledgeable()
	if invariants.Enabled {
		invariants.Ascending("what a member acknowledges, its offset", offset, n.history.Offset)
	}
	return offset
}

// acknowledgeWhenDue sends the acknowledgements that had to wait for a disk.
func (c *masterConn) acknowledgeWhenDue(done <-chan struct{}) {
	for {
		select {
		case <-done:
			return
		case <-c.link.ackDue:
			if errors.Is(c.acknowledgeAll(), errLinkReplaced) {
				return
			}
		}
	}
}
