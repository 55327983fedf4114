package scripting

import (
	"crypto/sha1"
	"strings"

	"github.com/hashicorp/go-hclog"
	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
	"github.com/picket-ha/picket/internal/version"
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
		"replicate_commands": func(L *lua.LState) int { return sandbox.Return(L, lua.LTrue) },
		"breakpoint":         func(L *lua.LState) int { return sandbox.Return(L, lua.LFalse) },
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
func refuse(L *lua.LState, message string) int {
	return sandbox.Throw(L, errorTable(L, "ERR "+message))
}

func errorTable(L *lua.LState, message string) *lua.LTable {
	return tagged(L, "err", lua.LString(message))
}

func errorReply(L *lua.LState) int {
	text, ok := L.Get(1).(lua.LString)
	if !ok || L.GetTop() != 1 {
		return sandbox.Return(L, errorTable(L, "ERR wrong number or type of arguments"))
	}
	code, message, hasCode := strings.Cut(strings.TrimPrefix(string(text), "-"), " ")
	if !hasCode {
		code, message = "ERR", code
	}
	return sandbox.Return(L, errorTable(L, code+" "+strings.Trim(message, "\r\n")))
}

func statusReply(L *lua.LState) int {
	if L.Get(1).Type() != lua.LTString || L.GetTop() != 1 {
		return sandbox.Return(L, errorTable(L, "ERR wrong number or type of arguments"))
	}
	return sandbox.Return(L, tagged(L, "ok", L.Get(1)))
}

func sha1Hex(L *lua.LState) int {
	if L.GetTop() != 1 {
		return refuse(L, "wrong number of arguments")
	}
	text, _ := sandbox.ToString(L.Get(1)) // anything else counts as empty
	sandbox.SpendBytes(L, len(text))
	return sandbox.Return(L, lua.LString(digest(sha1.Sum([]byte(text))).String()))
}

func (s *Scripts) log(L *lua.LState) int {
	const maxMessage = 1024
	levels := []hclog.Level{hclog.Trace, hclog.Debug, hclog.Info, hclog.Warn}
	level, isNumber := sandbox.ToNumber(L.Get(1))
	switch {
	case L.GetTop() < 2:
		return refuse(L, "redis.log() requires two arguments or more.")
	case !isNumber:
		return refuse(L, "First argument must be a number (log level).")
	case !(level >= 0 && level < float64(len(levels))):
		return refuse(L, "Invalid debug level.")
	}
	var parts []string
	for n := 2; n <= L.GetTop(); n++ {
		if text, ok := sandbox.ToString(L.Get(n)); ok {
			parts = append(parts, text[:min(len(text), maxMessage)])
		}
	}
	message := strings.Join(parts, " ")
	sandbox.Spend(L, callCost)
	s.hub.Log.Log(levels[int(level)], "script log", "message", message[:min(len(message), maxMessage)])
	return 0
}

func (s *Scripts) setProtocol(L *lua.LState) int {
	protocol, _ := sandbox.ToNumber(L.Get(1))
	switch {
	case L.GetTop() != 1:
		return refuse(L, "redis.setresp() requires one argument.")
	case protocol != 2 && protocol != 3:
		return refuse(L, "RESP version must be 2 or 3.")
	}
	s.runningClient(L).Reply.RESP3 = protocol == 3
	return 0
}

func (s *Scripts) setReplication(L *lua.LState) int {
	given, _ := sandbox.ToNumber(L.Get(1))
	bits := sandbox.Truncate(given)
	switch {
	case L.GetTop() != 1:
		return refuse(L, "redis.set_repl() requires two arguments.")
	case bits&^replicateToAll != 0:
		return refuse(L, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	client := s.runningClient(L)
	client.Withhold = engine.ToAll
	if bits&replicateToAOF != 0 {
		client.Withhold &^= engine.ToAOF
	}
	if bits&replicateToReplicas != 0 {
		client.Withhold &^= engine.ToReplicas
	}
	return 0
}

func (s *Scripts) checkAccess(L *lua.LState) int {
	client := s.runningClient(L)
	if err := s.arguments.collect(L); err != nil {
		return sandbox.Throw(L, errorTable(L, err.Error()))
	}
	spec, err := s.resolve(s.arguments.list)
	switch {
	case spec == nil:
		return refuse(L, "Invalid command passed to redis.acl_check_cmd()")
	case err != nil:
		return refuse(L, "Wrong number of args for redis.acl_check_cmd()")
	}
	return sandbox.Return(L, lua.LBool(client.User.Check(spec, s.arguments.list) == nil))
}
