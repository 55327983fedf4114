package sandbox

import (
	"fmt"

	lua "github.com/yuin/gopher-lua"
)

// Position is a place in a program. The zero value is no place.
type Position struct {
	Chunk string
	Line  int
}

// locate finds the nearest Lua function, from a level of the stack outwards.
func locate(state *lua.LState, level int) Position {
	for ; level < largeFrames; level++ {
		frame, found := state.GetStack(level)
		if !found {
			break
		}
		if _, err := state.GetInfo("Sl", frame, lua.LNil); err != nil || frame.What == "main" {
			break // the outermost frame is always the trampoline
		}
		if frame.CurrentLine > 0 {
			return Position{frame.Source, frame.CurrentLine}
		}
	}
	return Position{}
}

func (p Position) prefix() string {
	if p.Line == 0 {
		return ""
	}
	return fmt.Sprintf("%s:%d: ", p.Chunk, p.Line)
}

// Throw raises a value as it is. Like the other functions that raise, it does
// not return; its result lets a library function end with it.
func Throw(state *lua.LState, value lua.LValue) int {
	state.Error(value, 0)
	return 0
}

// Raise raises a message, after the position of the calling Lua code.
func Raise(state *lua.LState, format string, args ...any) int {
	return Throw(state, lua.LString(locate(state, 0).prefix()+fmt.Sprintf(format, args...)))
}

// BadArgument raises a complaint about the nth argument of the running function.
func BadArgument(state *lua.LState, n int, complaint string) int {
	name := "?"
	if frame, found := state.GetStack(0); found {
		if _, err := state.GetInfo("n", frame, lua.LNil); err == nil && frame.Name != "(anonymous)" {
			name = frame.Name
		}
	}
	return Raise(state, "bad argument #%d to '%s' (%s)", n, name, complaint)
}

// WrongType is BadArgument for an argument that is not of the wanted type.
func WrongType(state *lua.LState, n int, wanted string) int {
	got := "no value"
	if n <= state.GetTop() {
		got = state.Get(n).Type().String()
	}
	return BadArgument(state, n, wanted+" expected, got "+got)
}
