package engine

import (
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

// FlagsFunc works out a command's flags from its arguments.
type FlagsFunc func(args [][]byte) command.Flags

// Full reports whether no room could be made for the running top-level command.
func (e *Engine) Full() bool { return e.full }

// DeriveFlags is for a command, such as EVAL, whose arguments decide what it may do.
func (e *Engine) DeriveFlags(name string, flags FlagsFunc) {
	e.derivedFlags[e.Hub.Commands.ByName(name).ID] = flags
}

// AdmitNested asks whether the running command may do what another command with
// these flags would, as a script does for each of its calls.
func (c *Call) AdmitNested(spec *command.Spec, args [][]byte, flags command.Flags) error {
	return c.admit(Request{Spec: spec, Args: args, Flags: flags, Access: spec.Access(flags), Nested: true})
}

func (c *Call) admit(r Request) error {
	e := c.Engine
	e.request = r
	err := e.Steps.Admit(c, &e.request)
	e.request.Args = nil // They would pin the read buffer.
	return err
}

// MakeRoom evicts keys until the data fits, and refuses a top-level request that
// needs memory if it does not.
func (c *Call) MakeRoom(r *Request) error {
	c.Engine.full = !c.Engine.makeRoom()
	// A queued command takes memory whatever it is.
	if c.Engine.full && (r.Has(command.DenyOOM) || c.queues(r.Spec)) {
		return ErrOutOfMemory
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
	flags, access := c.classify(spec, args)
	if err := c.admit(Request{Spec: spec, Args: args, Flags: flags, Access: access}); err != nil {
		return err
	}
	if c.queues(spec) {
		if err := c.checkDatabases(spec, args); err != nil {
			return err
		}
		c.enqueue(spec, args, flags, access)
		return nil
	}
	_ = c.Invoke(spec, args) // an error is already in the reply
	e.endUnit(c)
	return nil
}

func (c *Call) classify(spec *command.Spec, args [][]byte) (command.Flags, command.Access) {
	if c.open && spec.Name == "exec" {
		return spec.Flags&^c.barred | c.needed, c.access
	}
	flags := spec.Flags
	if spec.Categories&command.CatScripting != 0 {
		if derive := c.Engine.derivedFlags[spec.ID]; derive != nil {
			flags = derive(args)
		}
	}
	return flags, spec.Access(flags)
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
