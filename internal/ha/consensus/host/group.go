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

// group is the member as the replicator sees it. It has only the methods that
// add something to the member's own. Member is nil until the data is loaded, and
// no link exists before that.
type group struct {
	*consensus.Member
	mode *Mode
}

func (g *group) Ticket() (string, error) {
	ticket, err := g.Member.Ticket()
	return encode(ticket), err
}

func (g *group) Admit(text string) (string, error) {
	var ticket consensus.Ticket
	if err := errors.Join(decode([]byte(text), &ticket), checkName(ticket.From)); err != nil {
		return "", errors.New("the ticket is malformed")
	}
	return ticket.From, g.Member.Admit(ticket)
}

func (g *group) Marked(text string) { g.Member.Marked(g.mode.readMark(text)) }

func (g *group) Applied() {
	g.Member.Applied()
	// The acknowledgement that follows need not wait if the batch left the AOF alone.
	g.mode.keepJournal()
}

func (g *group) Replaced(aux map[string]string) {
	g.mode.journal.forget()
	g.Member.Replaced(g.mode.markIn(aux))
}

func (g *group) Lost() {
	g.mode.journal.forget()
	g.Member.Lost()
}

func (g *group) Lists(name string) bool { return g.Member != nil && g.Member.Lists(name) }

func (g *group) IsMember() bool { return g.Member == nil || g.Member.Lists(g.mode.self) }

func (g *group) Eligible() bool { return g.Member == nil || g.Member.Eligible() }

func (g *group) Suggest(master replication.Address) (followed bool, err error) {
	address, err := settings.ParseMember(master.String())
	if err != nil || !g.Member.Lists(address.String()) {
		return false, resp.Errorf("%.100s is not in quorum-members, and a member follows only the master of its group", master)
	}
	g.SendHello(address.String())
	return g.Status().Master == address.String(), nil
}

func (g *group) Peer(c *engine.Call, text []byte) error {
	var request peerRequest
	if err := errors.Join(decode(text, &request), checkReport(request.Report)); err != nil {
		return resp.Errorf("malformed request from a member: %.200s", err)
	}
	if !c.CanBlock() {
		return resp.Error("ERR a member's request needs a connection of its own")
	}
	if request.SkipsRefusal || !c.OnProbation() {
		g.mode.recognize(c.Client, inboundLink{member: request.Report.From}, request.Report.Group)
	}
	switch {
	case c.OnProbation() && !c.IsMember():
		return resp.ErrMaxClients
	case g.Member == nil || g.mode.hub.Yielded():
		return resp.Error("ERR it is loading data or running a script")
	}

	answered, waiting := false, false
	err := g.Handle(request.Request, func(reply consensus.Reply) {
		answered = true
		if waiting {
			c.Resume(func() { c.Reply.Status(encode(reply)) })
			c.Unblock()
		} else if c.Client == g.mode.hub.Current() {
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
