// Package library is the Lua libraries that Redis gives to scripts: string,
// table and math, and cjson, cmsgpack, bit and struct. Each counts its work, so
// that a script can be stopped in the middle of any call.
package library

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

// Open installs all the libraries.
func Open(vm *sandbox.VM) {
	for _, open := range []func(*sandbox.VM){openString, openTable, openMath, openBit, openStruct, openJSON, openMsgpack} {
		open(vm)
	}
}

// buffer builds a string within the script's limits.
type buffer struct {
	state *lua.LState
	bytes []byte
}

func (b *buffer) add(text string) {
	size := len(b.bytes) + len(text)
	if size > cap(b.bytes) {
		sandbox.Reserve(b.state, size)
	}
	sandbox.SpendBytes(b.state, len(text))
	b.bytes = append(b.bytes, text...)
}

func (b *buffer) addBytes(bytes ...byte) { b.add(string(bytes)) }

// result pushes the string.
func (b *buffer) result() int {
	sandbox.Reserve(b.state, len(b.bytes))
	return returnString(b.state, string(b.bytes))
}

func returnString(state *lua.LState, text string) int {
	return sandbox.Return(state, lua.LString(text))
}

func returnNumber[N int | int32 | float64](state *lua.LState, n N) int {
	return sandbox.Return(state, lua.LNumber(n))
}

// require raises a complaint about an argument unless it is fine.
func require(state *lua.LState, fine bool, n int, complaint string) {
	if !fine {
		sandbox.BadArgument(state, n, complaint)
	}
}
