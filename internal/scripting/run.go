package scripting

import (
	"errors"
	"fmt"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

// kind is the command that manages a script: SCRIPT or FUNCTION.
type kind string

const (
	evalScript      kind = "SCRIPT"
	libraryFunction kind = "FUNCTION"
)

func (k kind) busy() resp.Error {
	return resp.Error("BUSY Redis is busy running a script. You can only call " + k + " KILL or SHUTDOWN NOSAVE.")
}

// job says what is to run.
type job struct {
	kind  kind
	name  string
	flags flags
}

// run is the script that is running, if caller is set.
type run struct {
	job
	scripts *Scripts
	caller  *engine.Call

	started, yielded time.Time
	// hurried is when the script learned of a shutdown.
	hurried  time.Time
	readOnly bool
	wrote    bool
	busy     bool
	// ended, once set, stops the script at its next check.
	ended error
}

// execute runs a script and replies with its result. Push puts its function and
// arguments on the stack, and returns the number of the arguments.
func (s *Scripts) execute(c *engine.Call, vm *sandbox.VM, j job, push func(*lua.LState) int) error {
	readOnlyForm := c.Spec.Has(command.ReadOnly)
	if readOnlyForm && j.flags&(undeclared|noWrites) == 0 {
		return resp.Error("ERR Can not execute a script with write flag using *_ro command.")
	}
	if s.client == nil {
		s.client = engine.CallOf(s.hub.NewInternal(session.Script))
	}
	s.client.ActFor(c.Client)
	s.client.Withhold = 0
	s.run = run{job: j, scripts: s, caller: c, started: s.hub.Now(), readOnly: readOnlyForm || j.flags&noWrites != 0}

	var err error
	failure := vm.Run(&s.run, func(state *lua.LState) {
		state.Call(push(state), 1)
		err = replyWriter{c, state, s.client.Reply.RESP3}.result(state.Get(-1))
	})
	if failure != nil {
		err = s.describeFailure(failure)
	}
	if s.run.busy {
		s.hub.Log.Warn("the slow script has ended", "script", j.name, "took", s.hub.Clock.Since(s.run.started))
	}
	s.run = run{}
	s.releaseBuffers()
	return err
}

// describeFailure returns the reply for an error that a script did not catch.
func (s *Scripts) describeFailure(failure *sandbox.Failure) error {
	message, counted := failureMessage(failure)
	if errors.Is(failure.Stopped, sandbox.ErrInternal) {
		s.hub.Log.Error("a script met a fault in the server", "script", s.run.name, "error", failure.Stopped)
	}
	if at := failure.At; at.Line > 0 {
		message += resp.Error(fmt.Sprintf(" script: %s, on @%s:%d.", s.run.name, at.Chunk, at.Line))
	}
	if counted {
		return session.Relayed{Reply: message}
	}
	return message
}

// failureMessage also reports whether the error is a command's, and so is in the statistics already.
func failureMessage(failure *sandbox.Failure) (message resp.Error, counted bool) {
	if failure.Stopped != nil {
		return resp.ErrorOf(failure.Stopped), false
	}
	table, isTable := failure.Value.(*lua.LTable)
	if !isTable {
		return resp.Error("ERR " + sandbox.Describe(failure.Value)), false
	}
	if text, ok := sandbox.ToString(table.RawGetString("err")); ok {
		return resp.Error(text), lua.LVAsBool(table.RawGetString(countedField))
	}
	return "ERR unknown error", false
}
