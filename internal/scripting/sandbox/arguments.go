package sandbox

import lua "github.com/yuin/gopher-lua"

// MaxResults is the most values that a library function returns, as in Lua.
const MaxResults = 8000

// The functions below return the nth argument of the running function. Unlike
// gopher-lua's, they convert between strings and numbers as Lua does.

// Any returns an argument that must be present, though it may be nil.
func Any(L *lua.LState, n int) lua.LValue {
	if n > L.GetTop() {
		BadArgument(L, n, "value expected")
	}
	return L.Get(n)
}

// String returns a string argument.
func String(L *lua.LState, n int) string {
	text, ok := ToString(L.Get(n))
	if !ok {
		WrongType(L, n, "string")
	}
	return text
}

// OptString is String with a default.
func OptString(L *lua.LState, n int, otherwise string) string {
	if L.Get(n) == lua.LNil {
		return otherwise
	}
	return String(L, n)
}

// Number returns a numeric argument.
func Number(L *lua.LState, n int) float64 {
	f, ok := ToNumber(L.Get(n))
	if !ok {
		WrongType(L, n, "number")
	}
	return f
}

// Int returns a numeric argument, truncated, and clamped so that sums of a few cannot overflow.
func Int(L *lua.LState, n int) int {
	const bound = 1 << 53
	return int(max(Truncate(min(Number(L, n), bound)), -bound))
}

// OptInt is Int with a default.
func OptInt(L *lua.LState, n, otherwise int) int {
	if L.Get(n) == lua.LNil {
		return otherwise
	}
	return Int(L, n)
}

// Table returns a table argument.
func Table(L *lua.LState, n int) *lua.LTable {
	table, ok := L.Get(n).(*lua.LTable)
	if !ok {
		WrongType(L, n, "table")
	}
	return table
}

// WritableTable returns a table argument that the function is going to change.
func WritableTable(L *lua.LState, n int) *lua.LTable {
	table := Table(L, n)
	if of(L).isReadOnly(table) {
		Throw(L, lua.LString(readOnlyTable))
	}
	return table
}

// Callback returns a function argument.
func Callback(L *lua.LState, n int) *lua.LFunction {
	function, ok := L.Get(n).(*lua.LFunction)
	if !ok {
		WrongType(L, n, "function")
	}
	return function
}

// Return pushes a function's results, and returns their number.
func Return(L *lua.LState, values ...lua.LValue) int {
	for _, value := range values {
		L.Push(value)
	}
	return len(values)
}

// Call calls a function, and returns its first result.
func Call(L *lua.LState, function lua.LValue, args ...lua.LValue) lua.LValue {
	L.Push(function)
	L.Call(Return(L, args...), 1)
	result := L.Get(-1)
	L.Pop(1)
	return result
}
