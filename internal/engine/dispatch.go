package engine

import (
	"slices"

	"github.com/picket-ha/picket/internal/acl"
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
)

// Errors for commands that the server's state rules out.
const (
	ErrOutOfMemory resp.Error = "OOM command not allowed when used memory > 'maxmemory'."
	ErrLoading     resp.Error = "LOADING Redis is loading the dataset in memory"
)

// Guard decides whether the server's state allows a command. It returns nil, an
// error for the client, or session.ErrPostponed. Flags stand in for the Spec's
// own: those of EXEC describe the whole transaction. Commands that are obeyed
// pass no guard.
type Guard func(c *Call, spec *command.Spec, flags command.Flags) error

// FlagsFunc works out a command's flags from its arguments.
type FlagsFunc func(args [][]byte) command.Flags

// AddGuard has every command pass guard, after those that were added before.
func (e *Engine) AddGuard(guard Guard) { e.hooks.guards = append(e.hooks.guards, guard) }

// GuardFirst is AddGuard for a guard that comes before all others.
func (e *Engine) GuardFirst(guard Guard) { e.hooks.guards = slices.Insert(e.hooks.guards, 0, guard) }

// Full reports whether no room could be made for the running top-level command.
func (e *Engine) Full() bool { return e.full }

// DeriveFlags is for a command, such as EVAL, whose arguments decide what it may do.
func (e *Engine) DeriveFlags(name string, flags FlagsFunc) {
	e.hooks.flags[e.Hub.Commands.ByName(name).ID] = flags
}

// Admit runs the guards. Dispatch does so for top-level commands, and scripts
// for their calls.
func (c *Call) Admit(spec *command.Spec, flags command.Flags) error {
	for _, guard := range c.Engine.hooks.guards {
		if err := guard(c, spec, flags); err != nil {
			return err
		}
	}
	if c.Engine.Loading && flags&command.Loading == 0 {
		return ErrLoading
	}
	return nil
}

// dispatcher is a Call as the session sees it.
type dispatcher struct{ *Call }

func (d dispatcher) Dispatch(spec *command.Spec, args [][]byte) error {
	c, e := d.Call, d.Engine
	if !e.Hub.Yielded() {
		e.now = e.Hub.NowMillis()
	}
	flags := c.flagsOf(spec, args)
	if !c.Obeyed() {
		if err := c.checkState(spec, flags); err != nil {
			return err
		}
	}
	if c.open && !controlsTransaction(spec) {
		if err := c.checkDatabases(spec, args); err != nil {
			return err
		}
		c.enqueue(spec, args, flags)
		return nil
	}
	_ = c.Invoke(spec, args) // an error is already in the reply
	e.endUnit(c)
	return nil
}

func (c *Call) checkState(spec *command.Spec, flags command.Flags) error {
	// A queued command takes memory whatever it is.
	grows := flags&command.DenyOOM != 0 || (c.open && !controlsTransaction(spec))
	if c.Engine.abandoned {
		return session.ErrPostponed
	}
	if !c.Hub.Yielded() {
		// Quorum mode itself decides what another member may do.
		if c.IsMember() {
			return nil
		}
		c.Engine.full = !c.Engine.makeRoom()
		if c.Engine.full && grows {
			return ErrOutOfMemory
		}
	}
	if err := c.Admit(spec, flags); err != nil {
		return err
	}
	if c.Paused(flags) && (!c.Engine.Faithful || !session.Introduces(spec)) {
		return session.ErrPostponed
	}
	return nil
}

func (c *Call) flagsOf(spec *command.Spec, args [][]byte) command.Flags {
	if c.open && spec.Name == "exec" {
		return spec.Flags&^c.barred | c.needed
	}
	if spec.Categories&command.CatScripting != 0 {
		if derive := c.Engine.hooks.flags[spec.ID]; derive != nil {
			return derive(args)
		}
	}
	return spec.Flags
}

func (d dispatcher) Refused(spec *command.Spec, err error) error {
	if spec != nil && spec.Name == "exec" {
		d.discardTransaction()
		return abortedBy(resp.ErrorOf(err))
	}
	d.refused = d.open
	return err
}

func (d dispatcher) Finished() {
	// Blocked clients must not be served from a script's unfinished work, or from half-loaded data.
	if !d.Engine.abandoned && !d.Engine.Loading {
		d.Engine.serveWaiters()
	}
}

func (d dispatcher) Context() acl.Context {
	switch {
	case d.Kind == session.Script:
		return acl.InScript
	case d.open || d.executing:
		return acl.InMulti
	}
	return acl.AtTopLevel
}

func (d dispatcher) Transaction() session.Transaction {
	return session.Transaction{Open: d.open, WatchFailed: d.watchBroken, Commands: len(d.queue), Bytes: d.queuedBytes}
}
