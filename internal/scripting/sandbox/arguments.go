package sandbox

import lua "github.com/yuin/gopher-lua"

// MaxResults is the most values that a library function returns, as in Lua.
const MaxResults = 8000

// The functions below return the nth argument of the running function. Unlike
// gopher-lua's, they convert between strings and numbers as Lua does.

// Any returns an argument that must be present, though it may be nil.
func Any(state *lua.LState, n int) lua.LValue {
	if n > state.GetTop() {
		BadArgument(state, n, "value expected")
	}
	return state.Get(n)
}

// String returns a string argument.
func String(state *lua.LState, n int) string {
	text, ok := ToString(state.Get(n))
	if !ok {
		WrongType(state, n, "string")
	}
	return text
}

// OptString is String with a default.
func OptString(state *lua.LState, n int, otherwise string) string {
	if state.Get(n) == lua.LNil {
		return otherwise
	}
	return String(state, n)
}

// Number returns a numeric argument.
func Number(state *lua.LState, n int) float64 {
	f, ok := ToNumber(state.Get(n))
	if !ok {
		WrongType(state, n, "number")
	}
	return f
}

// Int returns a numeric argument, truncated, and clamped so that sums of a few cannot overflow.
func Int(state *lua.LState, n int) int {
	const bound = 1 << 53
	return int(max(Truncate(min(Number(state, n), bound)), -bound))
}

// OptInt is Int with a default.
func OptInt(state *lua.LState, n, otherwise int) int {
	if state.Get(n) == lua.LNil {
		return otherwise
	}
	return Int(state, n)
}

// Table returns a table argument.
func Table(state *lua.LState, n int) *lua.LTable {
	table, ok := state.Get(n).(*lua.LTable)
	if !ok {
		WrongType(state, n, "table")
	}
	return table
}

// WritableTable returns a table argument that the function is going to change.
func WritableTable(state *lua.LState, n int) *lua.LTable {
	table := Table(state, n)
	if of(state).isReadOnly(table) {
		Throw(state, lua.LString(readOnlyTable))
	}
	return table
}

// Callback returns a function argument.
func Callback(state *lua.LState, n int) *lua.LFunction {
	function, ok := state.Get(n).(*lua.LFunction)
	if !ok {
		WrongType(state, n, "function")
	}
	return function
}

// Return pushes a function's results, and returns their number.
func Return(state *lua.LState, values ...lua.LValue) int {
	for _, value := range values {
		state.Push(value)
	}
	return len(values)
}

// Call calls a function, and returns its first result.
func Call(state *lua.LState, function lua.LValue, args ...lua.LValue) lua.LValue {
	state.Push(function)
	state.Call(Return(state, args...), 1)
	result := state.Get(-1)
	state.Pop(1)
	return result
}
