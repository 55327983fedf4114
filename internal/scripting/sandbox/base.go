package sandbox

import (
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// openBase offers nothing that reaches a file, the process or a function's environment.
func (vm *VM) openBase() {
	vm.root.SetFuncs(vm.Globals, Functions{
		"assert": assert, "error": raiseError, "pcall": vm.pcall, "xpcall": vm.xpcall,
		"getmetatable": getMetatable, "setmetatable": setMetatable,
		"rawequal": rawEqual, "rawget": rawGet, "rawset": rawSet,
		"next": next, "select": selectArguments, "unpack": unpack,
		"tonumber": toNumber, "tostring": toString, "type": typeOf,
		"load": vm.load, "loadstring": vm.loadString,
		"collectgarbage": collectGarbage, "gcinfo": heapKilobytes,
	})
	nextKey, nextItem := vm.Globals.RawGetString("next"), vm.Function(nextItem)
	vm.root.SetFuncs(vm.Globals, Functions{
		"pairs":  func(state *lua.LState) int { return Return(state, nextKey, Table(state, 1), lua.LNil) },
		"ipairs": func(state *lua.LState) int { return Return(state, nextItem, Table(state, 1), lua.LNumber(0)) },
	})
	vm.Globals.RawSetString("_G", vm.Globals)
	vm.Globals.RawSetString("_VERSION", lua.LString(lua.LuaVersion))
}

func assert(state *lua.LState) int {
	if lua.LVIsFalse(Any(state, 1)) {
		return Raise(state, "%s", OptString(state, 2, "assertion failed!"))
	}
	return state.GetTop()
}

func raiseError(state *lua.LState) int {
	level := OptInt(state, 2, 1)
	if message, ok := ToString(state.Get(1)); ok && level > 0 {
		CheckLength(state, len(message))
		return Throw(state, lua.LString(locate(state, level).prefix()+message))
	}
	return Throw(state, state.Get(1))
}

// try calls the function at the bottom of the stack with the values above it.
// It pushes true and the results, or else returns what was raised.
func (vm *VM) try(state *lua.LState) (raised lua.LValue) {
	vm.nest(state)
	thread := vm.threadAt(vm.nesting - 1)
	thread.SetTop(0)
	raised = vm.protect(thread, func(thread *lua.LState) {
		state.XMoveTo(thread, state.GetTop())
		thread.Call(thread.GetTop()-1, lua.MultRet)
	})
	vm.nesting--
	vm.raiseIfStopped(state)
	state.SetTop(0)
	if raised == nil {
		state.Push(lua.LTrue)
		thread.XMoveTo(state, thread.GetTop())
	}
	return raised
}

// pcall gives the message of an error reply in place of its table, as Redis's does.
func (vm *VM) pcall(state *lua.LState) int {
	Any(state, 1)
	raised := vm.try(state)
	if raised == nil {
		return state.GetTop()
	}
	if table, ok := raised.(*lua.LTable); ok && lua.LVCanConvToString(table.RawGetString("err")) {
		raised = table.RawGetString("err")
	}
	return Return(state, lua.LFalse, raised)
}

func (vm *VM) xpcall(state *lua.LState) int {
	handler := Any(state, 2)
	state.SetTop(1)
	raised := vm.try(state)
	if raised == nil {
		return state.GetTop()
	}
	Return(state, handler, raised)
	if vm.try(state) != nil {
		return Return(state, lua.LFalse, lua.LString("error in error handling"))
	}
	return Return(state, lua.LFalse, state.Get(2))
}

func getMetatable(state *lua.LState) int { return Return(state, state.GetMetatable(Any(state, 1))) }

func setMetatable(state *lua.LState) int {
	table, metatable := WritableTable(state, 1), state.Get(2)
	if state.GetTop() < 2 || (metatable != lua.LNil && metatable.Type() != lua.LTTable) {
		return BadArgument(state, 2, "nil or table expected")
	}
	if state.GetMetaField(table, "__metatable") != lua.LNil {
		return Raise(state, "cannot change a protected metatable")
	}
	table.Metatable = metatable
	return Return(state, table)
}

func rawEqual(state *lua.LState) int { return Return(state, lua.LBool(Any(state, 1) == Any(state, 2))) }

func rawGet(state *lua.LState) int { return Return(state, Get(Table(state, 1), Any(state, 2))) }

func rawSet(state *lua.LState) int {
	Set(state, WritableTable(state, 1), Any(state, 2), Any(state, 3))
	return Return(state, state.Get(1))
}

func next(state *lua.LState) int {
	key, value := Next(Table(state, 1), state.Get(2))
	if key == lua.LNil {
		return Return(state, key)
	}
	return Return(state, key, value)
}

func nextItem(state *lua.LState) int {
	index := Int(state, 2) + 1
	if value := GetInt(Table(state, 1), index); value != lua.LNil {
		return Return(state, lua.LNumber(index), value)
	}
	return 0
}

func selectArguments(state *lua.LState) int {
	count := state.GetTop() - 1
	if text, ok := state.Get(1).(lua.LString); ok && strings.HasPrefix(string(text), "#") {
		return Return(state, lua.LNumber(count))
	}
	first := Int(state, 1)
	if first < 0 {
		first += count + 1
	}
	if first < 1 {
		return BadArgument(state, 1, "index out of range")
	}
	return max(count-first+1, 0)
}

func unpack(state *lua.LState) int {
	table := Table(state, 1)
	first, last := OptInt(state, 2, 1), OptInt(state, 3, table.Len())
	count := max(last-first+1, 0)
	if count+state.GetTop() > MaxResults {
		return Raise(state, "too many results to unpack")
	}
	Spend(state, count)
	for index := first; index <= last; index++ {
		state.Push(GetInt(table, index))
	}
	return count
}

func toNumber(state *lua.LState) int {
	base := OptInt(state, 2, 10)
	if base == 10 {
		if f, ok := ToNumber(Any(state, 1)); ok {
			return Return(state, lua.LNumber(f))
		}
		return Return(state, lua.LNil)
	}
	digits := strings.ToLower(strings.Trim(String(state, 1), Spaces))
	if base < 2 || base > 36 {
		return BadArgument(state, 2, "base out of range")
	}
	digits, negative := strings.CutPrefix(strings.TrimPrefix(digits, "+"), "-")
	if base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	// As in C, a number that is too large becomes the largest, and a negative one wraps.
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil && n == 0 {
		return Return(state, lua.LNil)
	}
	if negative {
		n = -n
	}
	return Return(state, lua.LNumber(n))
}

func toString(state *lua.LState) int {
	value := Any(state, 1)
	if handler := state.GetMetaField(value, "__tostring"); handler != lua.LNil {
		return Return(state, Call(state, handler, value))
	}
	return Return(state, lua.LString(Describe(value)))
}

// Describe is tostring without metamethods.
func Describe(value lua.LValue) string {
	if text, ok := ToString(value); ok {
		return text
	}
	return value.String()
}

func typeOf(state *lua.LState) int { return Return(state, lua.LString(Any(state, 1).Type().String())) }

func (vm *VM) loadString(state *lua.LState) int {
	source := String(state, 1)
	return vm.loadChunk(state, OptString(state, 2, source), source)
}

func (vm *VM) load(state *lua.LState) int {
	reader, name := Callback(state, 1), OptString(state, 2, "=(load)")
	var source strings.Builder
	for {
		result := Call(state, reader)
		piece, isText := ToString(result)
		if !isText && result != lua.LNil {
			return Return(state, lua.LNil, lua.LString("reader function must return a string"))
		}
		if piece == "" {
			return vm.loadChunk(state, name, source.String())
		}
		CheckLength(state, source.Len()+len(piece))
		SpendBytes(state, len(piece))
		source.WriteString(piece)
	}
}

func (vm *VM) loadChunk(state *lua.LState, name, source string) int {
	Spend(state, checkEvery+len(source))
	program, err := Compile(chunkName(name), source)
	if err != nil {
		return Return(state, lua.LNil, lua.LString(err.Error()))
	}
	return Return(state, program.Instantiate(state, vm.Globals))
}

// chunkName shortens a name for messages, as Lua does.
func chunkName(name string) string {
	const room = 43
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		return name[1:min(len(name), 60)]
	}
	shown, _, _ := strings.Cut(name[:min(len(name), room)], "\n")
	if len(shown) < len(name) {
		shown += "..."
	}
	return `[string "` + shown + `"]`
}

// collectGarbage leaves collection to the Go runtime, whose heap scripts share with the server.
func collectGarbage(state *lua.LState) int {
	switch option := OptString(state, 1, "collect"); option {
	case "count":
		return heapKilobytes(state)
	case "step":
		return Return(state, lua.LTrue)
	case "collect", "stop", "restart", "setpause", "setstepmul":
		return Return(state, lua.LNumber(0))
	default:
		return BadArgument(state, 1, "invalid option '"+option+"'")
	}
}

func heapKilobytes(state *lua.LState) int { return Return(state, lua.LNumber(heapInUse()>>10)) }
