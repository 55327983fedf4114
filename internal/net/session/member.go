package session

import (
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
)

// Clients that fill maxclients must not keep a quorum group's members apart. So
// a connection past the limit gets its error at once, but is closed only when it
// has failed to show, within these bounds, that it is a member's.
const (
	maxOnProbation    = 32
	probationTime     = 500 * time.Millisecond
	probationCommands = 8
)

// maxMemberOutput bounds unread replies to a member, which asks one thing at a time.
const maxMemberOutput = 1 << 20

const errMemberLink resp.Error = "ERR a member's link carries no other commands"

// probation is the state of a connection past maxclients.
type probation struct {
	commands int
	passed   bool
	// withheld are its replies so far. An ordinary client must see only the error.
	withheld []byte
	timer    *time.Timer
}

// Introduces reports whether a member sends a command before it is known to be one.
func Introduces(spec *command.Spec) bool { return spec.Name == "auth" || spec.Name == "replconf" }

func carriedByMemberLinks(spec *command.Spec) bool {
	return Introduces(spec) || spec.Name == "psync" || spec.Name == "ping"
}

// IsMember reports whether the connection is the link of a quorum group's member.
func (c *Client) IsMember() bool { return c.member }

// OnProbation reports whether the connection came past maxclients, and has yet to be let in.
func (c *Client) OnProbation() bool { return c.probation != nil }

// Hijacked reports whether the connection has left dispatch.
func (c *Client) Hijacked() bool { return c.hijacked }

// BecomeMember frees the running command's connection from the guards and limits
// that are meant for clients. In return it can run only what replication needs.
func (c *Client) BecomeMember() {
	c.Kind, c.member = Replica, true
	if c.probation != nil {
		c.probation.passed = true
	}
}

func (c *Client) comesFromMemberHost() bool {
	host := c.Addr[:strings.LastIndexByte(c.Addr, ':')+1]
	return slices.ContainsFunc(c.Hub.Settings.Current().QuorumMembers, func(member string) bool { return strings.HasPrefix(member, host) })
}

// beginProbation makes room by closing the oldest, since a member speaks at once.
// Those from a member's host go last.
func (c *Client) beginProbation() {
	h := c.Hub
	if len(h.onProbation) == maxOnProbation {
		at := slices.IndexFunc(h.onProbation, func(other *Client) bool { return !other.comesFromMemberHost() })
		h.onProbation[max(at, 0)].failProbation()
	}
	h.onProbation = append(h.onProbation, c)
	c.probation = &probation{timer: time.AfterFunc(probationTime, func() {
		h.enter()
		defer h.Unlock()
		c.failProbation()
	})}
}

func (c *Client) endProbation() {
	if c.probation != nil {
		c.probation.timer.Stop()
		c.probation = nil
		c.Hub.onProbation = slices.DeleteFunc(c.Hub.onProbation, func(other *Client) bool { return other == c })
	}
}

func (c *Client) failProbation() {
	if c.probation != nil {
		c.endProbation()
		c.CloseAfterReply()
	}
}

// processOnProbation stands in for process.
func (c *Client) processOnProbation(args [][]byte) {
	p := c.probation
	p.commands++
	spec, err := c.Resolve(args)
	if err != nil || !Introduces(spec) || p.commands > probationCommands {
		c.failProbation()
		return
	}
	c.beginUnit()
	err = c.permit(spec, args)
	if err == nil {
		err = c.Extension.Dispatch(spec, args)
	}
	c.Args = nil
	p.withheld = append(p.withheld, c.Reply.Buf[c.unitStart:]...)
	c.Reply.Rewind(c.unitStart)
	switch {
	case p.passed:
		c.endProbation()
		c.Reply.Buf = append(c.Reply.Buf, p.withheld...)
		c.Hub.clients[c.ID] = c
	case err != nil || c.firstError != nil:
		c.failProbation()
	}
	c.Hub.endUnit()
}

// PausedOnlyByCommand reports whether no pause is in force but that of CLIENT PAUSE.
func (h *Hub) PausedOnlyByCommand() bool {
	for owner, p := range h.pauses.byOwner {
		if PauseOwner(owner) != PausedByCommand && p.mode != NotPaused {
			return false
		}
	}
	return true
}
