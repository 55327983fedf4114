package scripting

import (
	"crypto/sha1"
	"strings"

	"github.com/hashicorp/go-hclog"
	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/process/version"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

// The bits of redis.set_repl.
const (
	replicateToAOF = 1 << iota
	replicateToReplicas
	replicateToAll = replicateToAOF | replicateToReplicas
)

// openRedis installs the table called redis.
func (s *Scripts) openRedis(vm *sandbox.VM) {
	api := s.newAPI(vm, sandbox.Functions{
		"call": s.redisCall, "pcall": s.redisPcall, "setresp": s.setProtocol, "set_repl": s.setReplication,
		"acl_check_cmd": s.checkAccess, "sha1hex": sha1Hex, "error_reply": errorReply, "status_reply": statusReply,
		// Effects are always what is replicated, and no debugger is ever attached.
		"replicate_commands": func(state *lua.LState) int { return sandbox.Return(state, lua.LTrue) },
		"breakpoint":         func(state *lua.LState) int { return sandbox.Return(state, lua.LFalse) },
		"debug":              func(*lua.LState) int { return 0 },
	})
	for name, bits := range map[string]lua.LNumber{
		"REPL_NONE": 0, "REPL_AOF": replicateToAOF, "REPL_ALL": replicateToAll,
		"REPL_REPLICA": replicateToReplicas, "REPL_SLAVE": replicateToReplicas,
	} {
		api.RawSetString(name, bits)
	}
	vm.Globals.RawSetString("redis", api)
}

// newAPI adds to functions what is there even while a library loads.
func (s *Scripts) newAPI(vm *sandbox.VM, functions sandbox.Functions) *lua.LTable {
	functions["log"] = s.log
	api := vm.NewLibrary(functions)
	for level, name := range []string{"LOG_DEBUG", "LOG_VERBOSE", "LOG_NOTICE", "LOG_WARNING"} {
		api.RawSetString(name, lua.LNumber(level))
	}
	var packed float64
	for part := range strings.SplitSeq(version.Redis, ".") {
		n, _ := sandbox.ParseNumber(part)
		packed = packed*256 + n
	}
	api.RawSetString("REDIS_VERSION", lua.LString(version.Redis))
	api.RawSetString("REDIS_VERSION_NUM", lua.LNumber(packed))
	return api
}

// refuse raises an error reply.
func refuse(state *lua.LState, message string) int {
	return sandbox.Throw(state, errorTable(state, "ERR "+message))
}

func errorTable(state *lua.LState, message string) *lua.LTable {
	return tagged(state, "err", lua.LString(message))
}

func errorReply(state *lua.LState) int {
	text, ok := state.Get(1).(lua.LString)
	if !ok || state.GetTop() != 1 {
		return sandbox.Return(state, errorTable(state, "ERR wrong number or type of arguments"))
	}
	code, message, hasCode := strings.Cut(strings.TrimPrefix(string(text), "-"), " ")
	if !hasCode {
		code, message = "ERR", code
	}
	return sandbox.Return(state, errorTable(state, code+" "+strings.Trim(message, "\r\n")))
}

func statusReply(state *lua.LState) int {
	if state.Get(1).Type() != lua.LTString || state.GetTop() != 1 {
		return sandbox.Return(state, errorTable(state, "ERR wrong number or type of arguments"))
	}
	return sandbox.Return(state, tagged(state, "ok", state.Get(1)))
}

func sha1Hex(state *lua.LState) int {
	if state.GetTop() != 1 {
		return refuse(state, "wrong number of arguments")
	}
	text, _ := sandbox.ToString(state.Get(1)) // anything else counts as empty
	sandbox.SpendBytes(state, len(text))
	return sandbox.Return(state, lua.LString(digest(sha1.Sum([]byte(text))).String()))
}

func (s *Scripts) log(state *lua.LState) int {
	const maxMessage = 1024
	levels := []hclog.Level{hclog.Trace, hclog.Debug, hclog.Info, hclog.Warn}
	level, isNumber := sandbox.ToNumber(state.Get(1))
	switch {
	case state.GetTop() < 2:
		return refuse(state, "redis.log() requires two arguments or more.")
	case !isNumber:
		return refuse(state, "First argument must be a number (log level).")
	case !(level >= 0 && level < float64(len(levels))):
		return refuse(state, "Invalid debug level.")
	}
	var parts []string
	for n := 2; n <= state.GetTop(); n++ {
		if text, ok := sandbox.ToString(state.Get(n)); ok {
			parts = append(parts, text[:min(len(text), maxMessage)])
		}
	}
	message := strings.Join(parts, " ")
	sandbox.Spend(state, callCost)
	s.hub.Log.Log(levels[int(level)], "script log", "message", message[:min(len(message), maxMessage)])
	return 0
}

func (s *Scripts) setProtocol(state *lua.LState) int {
	protocol, _ := sandbox.ToNumber(state.Get(1))
	switch {
	case state.GetTop() != 1:
		return refuse(state, "redis.setresp() requires one argument.")
	case protocol != 2 && protocol != 3:
		return refuse(state, "RESP version must be 2 or 3.")
	}
	s.runningClient(state).Reply.RESP3 = protocol == 3
	return 0
}

func (s *Scripts) setReplication(state *lua.LState) int {
	given, _ := sandbox.ToNumber(state.Get(1))
	bits := sandbox.Truncate(given)
	switch {
	case state.GetTop() != 1:
		return refuse(state, "redis.set_repl() requires two arguments.")
	case bits&^replicateToAll != 0:
		return refuse(state, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	client := s.runningClient(state)
	client.Withhold = engine.ToAll
	if bits&replicateToAOF != 0 {
		client.Withhold &^= engine.ToAOF
	}
	if bits&replicateToReplicas != 0 {
		client.Withhold &^= engine.ToReplicas
	}
	return 0
}

func (s *Scripts) checkAccess(state *lua.LState) int {
	client := s.runningClient(state)
	if err := s.arguments.collect(state); err != nil {
		return sandbox.Throw(state, errorTable(state, err.Error()))
	}
	spec, err := s.resolve(s.arguments.list)
	switch {
	case spec == nil:
		return refuse(state, "Invalid command passed to redis.acl_check_cmd()")
	case err != nil:
		return refuse(state, "Wrong number of args for redis.acl_check_cmd()")
	}
	return sandbox.Return(state, lua.LBool(client.User.Check(spec, s.arguments.list) == nil))
}
