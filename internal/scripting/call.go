package scripting

import (
	"errors"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/acl"
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
	"github.com/picket-ha/picket/internal/text/number"
)

const (
	// callCost is about how many instructions a command takes the time of.
	callCost = 100
	// keptBytes bounds each buffer that is kept from one script to the next.
	keptBytes = 64 << 10
	// argumentOverhead is the size of a slice header.
	argumentOverhead = 24
)

// arguments is the request that a script is making, in buffers that are used again.
type arguments struct {
	list  [][]byte
	bytes []byte
}

// collect reads the running function's arguments.
func (a *arguments) collect(state *lua.LState) error {
	a.list, a.bytes = a.list[:0], a.bytes[:0]
	if state.GetTop() == 0 {
		return resp.Error("ERR Please specify at least one argument for this redis lib call")
	}
	for n := range state.GetTop() {
		from := len(a.bytes)
		switch value := state.Get(n + 1).(type) {
		case lua.LString:
			sandbox.Reserve(state, len(value))
			a.bytes = append(a.bytes, value...)
		case lua.LNumber:
			a.bytes = number.AppendFloat(a.bytes, float64(value))
		default:
			return resp.Error("ERR Lua redis lib command arguments must be strings or integers")
		}
		a.list = append(a.list, a.bytes[from:len(a.bytes):len(a.bytes)])
	}
	return nil
}

func (s *Scripts) releaseBuffers() {
	s.client.Args = nil
	if cap(s.arguments.bytes)+cap(s.arguments.list)*argumentOverhead > keptBytes {
		s.arguments = arguments{}
	}
	if cap(s.client.Reply.Buf) > keptBytes {
		s.client.Reply.Buf = nil
	}
}

// redisCall is redis.call, which raises an error reply.
func (s *Scripts) redisCall(state *lua.LState) int {
	reply, failed := s.call(state)
	if failed {
		return sandbox.Throw(state, reply)
	}
	return sandbox.Return(state, reply)
}

// redisPcall is redis.pcall, which returns one.
func (s *Scripts) redisPcall(state *lua.LState) int {
	reply, _ := s.call(state)
	return sandbox.Return(state, reply)
}

func (s *Scripts) call(state *lua.LState) (reply lua.LValue, failed bool) {
	sandbox.Spend(state, callCost)
	client := s.runningClient(state)
	if err := s.arguments.collect(state); err != nil {
		return errorTable(state, err.Error()), true
	}
	args := s.arguments.list
	client.Reply.Rewind(0)
	spec, err := s.resolve(args)
	if err == nil {
		err = s.admit(spec, args)
	}
	if err == nil {
		s.run.wrote = s.run.wrote || spec.Has(command.Write)
		_ = client.Invoke(spec, args) // an error is in the reply
	} else {
		client.Reject(spec, err)
	}
	sandbox.SpendBytes(state, len(client.Reply.Buf))
	reader := replyReader{state, client.Reply.Buf}
	failed = len(reader.rest) > 0 && reader.rest[0] == '-'
	return reader.value(), failed
}

// runningClient refuses code that reaches the API while its library is being loaded.
func (s *Scripts) runningClient(state *lua.LState) *engine.Call {
	if s.run.caller == nil {
		sandbox.Raise(state, "this function can only be called inside a script invocation")
	}
	return s.client
}

func (s *Scripts) resolve(args [][]byte) (*command.Spec, error) {
	spec, err := s.client.Resolve(args)
	switch {
	case spec == nil:
		return nil, resp.Error("ERR Unknown Redis command called from script")
	case err != nil:
		return spec, resp.Error("ERR Wrong number of args calling Redis command from script")
	}
	return spec, nil
}

func (s *Scripts) admit(spec *command.Spec, args [][]byte) error {
	if spec.Has(command.NoScript) {
		return resp.Error("ERR This Redis command is not allowed from script")
	}
	if denial := s.client.Authorize(spec, args, acl.InScript); denial != nil {
		return denialInScript(denial)
	}
	r := &s.run
	if r.flags&allowStale != 0 && !spec.Has(command.Stale) && !r.caller.Obeyed() && s.Role.RefusesStaleData() {
		return resp.Error("ERR Can not execute the command on a stale replica")
	}
	if r.readOnly && spec.Has(command.Write|command.MayReplicate) {
		return resp.Error("ERR Write commands are not allowed from read-only scripts.")
	}
	// Once a script has written, a refusal would leave its work half done.
	if r.caller.Obeyed() || r.wrote {
		return nil
	}
	switch err := s.client.AdmitNested(spec, args, spec.Flags); {
	case errors.Is(err, session.ErrPostponed):
		return resp.Error("TRYAGAIN the command would have to wait, which a script cannot do")
	case err != nil:
		return err
	}
	if spec.Has(command.DenyOOM) && r.flags&allowOOM == 0 && s.engine.Full() {
		return engine.ErrOutOfMemory
	}
	return nil
}

func denialInScript(denial *acl.Denial) resp.Error {
	const user = "ERR The user executing the script can't "
	switch denial.Reason {
	case acl.DeniedKey:
		return user + "access at least one of the keys mentioned in the command arguments"
	case acl.DeniedChannel:
		return user + "publish to the channel mentioned in the command"
	default:
		return user + "run this command or subcommand"
	}
}
