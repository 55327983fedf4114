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
		"pairs":  func(L *lua.LState) int { return Return(L, nextKey, Table(L, 1), lua.LNil) },
		"ipairs": func(L *lua.LState) int { return Return(L, nextItem, Table(L, 1), lua.LNumber(0)) },
	})
	vm.Globals.RawSetString("_G", vm.Globals)
	vm.Globals.RawSetString("_VERSION", lua.LString(lua.LuaVersion))
}

func assert(L *lua.LState) int {
	if lua.LVIsFalse(Any(L, 1)) {
		return Raise(L, "%s", OptString(L, 2, "assertion failed!"))
	}
	return L.GetTop()
}

func raiseError(L *lua.LState) int {
	level := OptInt(L, 2, 1)
	if message, ok := ToString(L.Get(1)); ok && level > 0 {
		CheckLength(L, len(message))
		return Throw(L, lua.LString(locate(L, level).prefix()+message))
	}
	return Throw(L, L.Get(1))
}

// try calls the function at the bottom of L's stack with the values above it.
// It pushes true and the results, or else returns what was raised.
func (vm *VM) try(L *lua.LState) (raised lua.LValue) {
	vm.nest(L)
	thread := vm.threadAt(vm.nesting - 1)
	thread.SetTop(0)
	raised = vm.protect(thread, func(thread *lua.LState) {
		L.XMoveTo(thread, L.GetTop())
		thread.Call(thread.GetTop()-1, lua.MultRet)
	})
	vm.nesting--
	vm.raiseIfStopped(L)
	if L.SetTop(0); raised == nil {
		L.Push(lua.LTrue)
		thread.XMoveTo(L, thread.GetTop())
	}
	return raised
}

// pcall gives the message of an error reply in place of its table, as Redis's does.
func (vm *VM) pcall(L *lua.LState) int {
	Any(L, 1)
	raised := vm.try(L)
	if raised == nil {
		return L.GetTop()
	}
	if table, ok := raised.(*lua.LTable); ok && lua.LVCanConvToString(table.RawGetString("err")) {
		raised = table.RawGetString("err")
	}
	return Return(L, lua.LFalse, raised)
}

func (vm *VM) xpcall(L *lua.LState) int {
	handler := Any(L, 2)
	L.SetTop(1)
	raised := vm.try(L)
	if raised == nil {
		return L.GetTop()
	}
	Return(L, handler, raised)
	if vm.try(L) != nil {
		return Return(L, lua.LFalse, lua.LString("error in error handling"))
	}
	return Return(L, lua.LFalse, L.Get(2))
}

func getMetatable(L *lua.LState) int { return Return(L, L.GetMetatable(Any(L, 1))) }

func setMetatable(L *lua.LState) int {
	table, metatable := WritableTable(L, 1), L.Get(2)
	if L.GetTop() < 2 || (metatable != lua.LNil && metatable.Type() != lua.LTTable) {
		return BadArgument(L, 2, "nil or table expected")
	}
	if L.GetMetaField(table, "__metatable") != lua.LNil {
		return Raise(L, "cannot change a protected metatable")
	}
	table.Metatable = metatable
	return Return(L, table)
}

func rawEqual(L *lua.LState) int { return Return(L, lua.LBool(Any(L, 1) == Any(L, 2))) }

func rawGet(L *lua.LState) int { return Return(L, Get(Table(L, 1), Any(L, 2))) }

func rawSet(L *lua.LState) int {
	Set(L, WritableTable(L, 1), Any(L, 2), Any(L, 3))
	return Return(L, L.Get(1))
}

func next(L *lua.LState) int {
	key, value := Next(Table(L, 1), L.Get(2))
	if key == lua.LNil {
		return Return(L, key)
	}
	return Return(L, key, value)
}

func nextItem(L *lua.LState) int {
	index := Int(L, 2) + 1
	if value := GetInt(Table(L, 1), index); value != lua.LNil {
		return Return(L, lua.LNumber(index), value)
	}
	return 0
}

func selectArguments(L *lua.LState) int {
	count := L.GetTop() - 1
	if text, ok := L.Get(1).(lua.LString); ok && strings.HasPrefix(string(text), "#") {
		return Return(L, lua.LNumber(count))
	}
	first := Int(L, 1)
	if first < 0 {
		first += count + 1
	}
	if first < 1 {
		return BadArgument(L, 1, "index out of range")
	}
	return max(count-first+1, 0)
}

func unpack(L *lua.LState) int {
	table := Table(L, 1)
	first, last := OptInt(L, 2, 1), OptInt(L, 3, table.Len())
	count := max(last-first+1, 0)
	if count+L.GetTop() > MaxResults {
		return Raise(L, "too many results to unpack")
	}
	Spend(L, count)
	for index := first; index <= last; index++ {
		L.Push(GetInt(table, index))
	}
	return count
}

func toNumber(L *lua.LState) int {
	base := OptInt(L, 2, 10)
	if base == 10 {
		if f, ok := ToNumber(Any(L, 1)); ok {
			return Return(L, lua.LNumber(f))
		}
		return Return(L, lua.LNil)
	}
	digits := strings.ToLower(strings.Trim(String(L, 1), Spaces))
	if base < 2 || base > 36 {
		return BadArgument(L, 2, "base out of range")
	}
	digits, negative := strings.CutPrefix(strings.TrimPrefix(digits, "+"), "-")
	if base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	// As in C, a number that is too large becomes the largest, and a negative one wraps.
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil && n == 0 {
		return Return(L, lua.LNil)
	}
	if negative {
		n = -n
	}
	return Return(L, lua.LNumber(n))
}

func toString(L *lua.LState) int {
	value := Any(L, 1)
	if handler := L.GetMetaField(value, "__tostring"); handler != lua.LNil {
		return Return(L, Call(L, handler, value))
	}
	return Return(L, lua.LString(Describe(value)))
}

// Describe is tostring without metamethods.
func Describe(value lua.LValue) string {
	if text, ok := ToString(value); ok {
		return text
	}
	return value.String()
}

func typeOf(L *lua.LState) int { return Return(L, lua.LString(Any(L, 1).Type().String())) }

func (vm *VM) loadString(L *lua.LState) int {
	source := String(L, 1)
	return vm.loadChunk(L, OptString(L, 2, source), source)
}

func (vm *VM) load(L *lua.LState) int {
	reader, name := Callback(L, 1), OptString(L, 2, "=(load)")
	var source strings.Builder
	for {
		result := Call(L, reader)
		piece, isText := ToString(result)
		if !isText && result != lua.LNil {
			return Return(L, lua.LNil, lua.LString("reader function must return a string"))
		}
		if piece == "" {
			return vm.loadChunk(L, name, source.String())
		}
		CheckLength(L, source.Len()+len(piece))
		SpendBytes(L, len(piece))
		source.WriteString(piece)
	}
}

func (vm *VM) loadChunk(L *lua.LState, name, source string) int {
	Spend(L, checkEvery+len(source))
	program, err := Compile(chunkName(name), source)
	if err != nil {
		return Return(L, lua.LNil, lua.LString(err.Error()))
	}
	return Return(L, program.Instantiate(L, vm.Globals))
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
func collectGarbage(L *lua.LState) int {
	switch option := OptString(L, 1, "collect"); option {
	case "count":
		return heapKilobytes(L)
	case "step":
		return Return(L, lua.LTrue)
	case "collect", "stop", "restart", "setpause", "setstepmul":
		return Return(L, lua.LNumber(0))
	default:
		return BadArgument(L, 1, "invalid option '"+option+"'")
	}
}

func heapKilobytes(L *lua.LState) int { return Return(L, lua.LNumber(heapInUse()>>10)) }
