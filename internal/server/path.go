package server

import (
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/invariants"
)

// path is all that the server's subsystems do to a command, in the order in
// which it happens. Nothing else hooks into that path. For a SET:
//
//	session    parses a batch of requests, and takes the lock
//	session    finds the command, and checks its arity, the login and the ACL
//	  Admit          may the server run it now?
//	engine     runs the handler, which changes keys through its Call
//	  KeyChanged     for each of them
//	  AfterCommand   also for each command inside an EXEC or a script
//	engine     appends the effects to the replication stream and the AOF's buffer
//	  EndUnit        the last chance to hold the reply back
//	engine     serves the blocked clients that the command has woken
//	           ...and so on for the other requests of this round...
//	  EndBatch
//	session    releases the lock
//	  Flush          the AOF, then the replicas
//	session    writes the replies
//
// Everything before Flush runs under the hub's lock.
type path struct{ *Server }

// Admit is the one place where the server's state decides whether a request
// runs, waits or is refused. A script's calls pass through it too. The first
// objection wins, and clients can tell, so the order must stay.
func (p path) Admit(c *engine.Call, r *engine.Request) error {
	var err error
	switch {
	case c.Obeyed():
		// What the master or the AOF says has happened already.
		return nil
	case r.Nested:
		// Room was made for the outer command, and nothing is evicted in the middle of one.
	case p.Engine.Abandoned():
		return session.ErrPostponed
	case p.Hub.Yielded():
		err = p.scripts.AdmitMeanwhile(c, r)
	case c.IsMember():
		// The quorum's rules decide what another member may do.
		return nil
	default:
		err = c.MakeRoom(r)
	}
	if err != nil {
		return err
	}
	if err := p.monitors.Admit(c, r); err != nil {
		return err
	}
	if err := p.Persistence.Admit(c, r); err != nil {
		return err
	}
	if err := p.role.Admit(c, r); err != nil {
		return err
	}
	if err := p.quorum.Admit(c, r); err != nil {
		return err
	}
	if p.Engine.Loading && !r.Has(command.Loading) {
		return engine.ErrLoading
	}
	// A pause must not keep a member from making itself known.
	if c.Paused(r.Flags) && (!p.Engine.QuorumMember || !session.Introduces(r.Spec)) {
		return session.ErrPostponed
	}
	return nil
}

func (p path) KeyChanged(key []byte, writer *session.Client) { p.tracker.KeyChanged(key, writer) }

func (p path) KeysReplaced() { p.tracker.KeysReplaced() }

// AfterCommand only observes.
func (p path) AfterCommand(c *session.Client, took time.Duration) {
	p.monitors.AfterCommand(c)
	p.slowLog.AfterCommand(c, took)
	p.latency.AfterCommand(c, took)
	p.tracker.AfterCommand(c)
	p.Persistence.AfterCommand(c)
	p.role.AfterCommand(c)
	p.quorum.AfterCommand(c)
}

// EndUnit sends the broadcasts first, since a hold covers only the output that
// has been written by then.
func (p path) EndUnit(c *engine.Call) {
	p.tracker.SendBroadcasts()
	p.Persistence.EndUnit(c)
	p.quorum.Hold(c, p.role.Appended())
	p.role.EndUnit(c)
}

// AfterTimeout holds the reply, because "nothing came" is a read too.
func (p path) AfterTimeout(c *session.Client) { p.quorum.Hold(engine.CallOf(c), false) }

// EndBatch takes the steps that add to the stream before the one that readies
// it for sending. A conversion to quorum mode waits until the batch is whole.
func (p path) EndBatch() {
	p.role.ServeHeldWaiters()
	p.quorum.EndBatch()
	p.role.EndBatch()
	p.quorum.Convert()
	if invariants.Enabled {
		invariants.Check(!p.Engine.EffectsPending() || p.Engine.Abandoned(), "replies would leave before their effects")
	}
}

// BeforeYield readies the stream, since the replies that a slow script has kept
// waiting are about to leave.
func (p path) BeforeYield() { p.role.Node().Flush() }

// Flush comes before any reply of the batch is written. So if this process is
// killed, an acknowledged write is already in the kernel's hands. The AOF is first
// so that a master which restarts is not behind its replicas. Neither step waits:
// a disk that is syncing, and a replica that lags or uses TLS, get their copy later.
func (p path) Flush() {
	p.Persistence.FlushAOF()
	p.role.SendStream()
	p.quorum.OpenGate()
}
