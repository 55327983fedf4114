package host

import (
	"encoding/json"
	"errors"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

// group is the member as the replicator sees it. No link exists before the member does.
type group struct{ *Mode }

func (g group) Ticket() (string, error) {
	ticket, err := g.member.Ticket()
	return encode(ticket), err
}

func (g group) Admit(text string) (string, error) {
	var ticket consensus.Ticket
	if err := errors.Join(decode([]byte(text), &ticket), checkName(ticket.From)); err != nil {
		return "", errors.New("the ticket is malformed")
	}
	return ticket.From, g.member.Admit(ticket)
}

func (g group) Attached(offset int64) { g.member.Attached(offset) }

func (g group) Marked(text string) { g.member.Marked(g.readMark(text)) }

func (g group) Applied() {
	g.member.Applied()
	// The acknowledgement that follows need not wait if the batch left the AOF alone.
	g.keepJournal()
}

func (g group) Replaced(aux map[string]string) {
	g.journal.forget()
	g.member.Replaced(g.markIn(aux))
}

func (g group) Lost() {
	g.journal.forget()
	g.member.Lost()
}

func (g group) Diverged() { g.member.Diverged() }

func (g group) Acknowledgeable() int64 { return g.member.Acknowledgeable() }

func (g group) Acknowledged(name string, offset int64) { g.member.Acknowledged(name, offset) }

func (g group) Lists(name string) bool { return g.member != nil && g.member.Lists(name) }

func (g group) IsMember() bool { return g.member == nil || g.member.Lists(g.self) }

func (g group) Eligible() bool { return g.member == nil || g.member.Eligible() }

func (g group) HandOver(name string, force bool) bool { return g.member.HandOver(name, force) }

func (g group) TakeOver() { g.member.TakeOver() }

func (g group) Suggest(master replication.Address) (followed bool, err error) {
	address, err := settings.ParseMember(master.String())
	if err != nil || !g.member.Lists(address.String()) {
		return false, resp.Errorf("%.100s is not in quorum-members, and a member follows only the master of its group", master)
	}
	g.member.Greet(address.String())
	return g.member.Status().Master == address.String(), nil
}

func (g group) Peer(c *engine.Call, text []byte) error {
	var request peerRequest
	if err := errors.Join(decode(text, &request), checkReport(request.Report)); err != nil {
		return resp.Errorf("malformed request from a member: %.200s", err)
	}
	if !c.CanBlock() {
		return resp.Error("ERR a member's request needs a connection of its own")
	}
	if request.SkipsRefusal || !c.OnProbation() {
		g.recognize(c.Client, inlet{member: request.Report.From}, request.Report.Group)
	}
	switch {
	case c.OnProbation() && !c.IsMember():
		return resp.ErrMaxClients
	case g.member == nil || g.hub.Yielded():
		return resp.Error("ERR it is loading data or running a script")
	}

	answered, waiting := false, false
	err := g.member.Handle(request.Request, func(reply consensus.Reply) {
		answered = true
		if waiting {
			c.Resume(func() { c.Reply.Status(encode(reply)) })
			c.Unblock()
		} else if c.Client == g.hub.Current() {
			c.Reply.Status(encode(reply))
		}
	})
	if err != nil {
		return resp.Errorf("%v", err)
	}
	waiting = !answered
	if waiting {
		c.Block(session.Block{Release: func() { waiting = false }})
	}
	return nil
}

func (g group) EndUnit(c *engine.Call, appended bool) { g.hold(c, appended) }

func (g group) EndBatch() {
	if g.member == nil {
		return
	}
	g.held.open = false
	if g.member.Leads() {
		g.member.EndBatch()
	}
	g.keepJournal()
	// The last held reply may have waited for this master's own disk, and no acknowledgement follows that.
	if g.replicator.FailingOver() {
		g.membership.AdvanceFailover()
	}
}

// peerRequest is a request as it travels.
type peerRequest struct {
	consensus.Request
	// SkipsRefusal says that the sender reads past the error of a server that is
	// at maxclients. One that does not would take each reply for the next one's.
	SkipsRefusal bool `json:"skips_refusal,omitempty"`
}

// message is what members send each other.
type message interface {
	peerRequest | consensus.Reply | consensus.Ticket
}

// maxMessage is several times the largest that a member makes.
const maxMessage = 16 << 10

// encode gives one line of text.
func encode[M message](m M) string {
	text, _ := json.Marshal(m) // None of its fields can fail.
	return string(text)
}

func decode[M message](text []byte, into *M) error {
	if len(text) > maxMessage {
		return errors.New("it is too long")
	}
	return json.Unmarshal(text, into)
}
