package library

import (
	"fmt"
	"math"
	"math/bits"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

func openBit(vm *sandbox.VM) {
	vm.Install("bit", sandbox.Functions{
		"tobit":   bitUnary(func(x uint32) uint32 { return x }),
		"bnot":    bitUnary(func(x uint32) uint32 { return ^x }),
		"bswap":   bitUnary(bits.ReverseBytes32),
		"band":    bitFold(func(x, y uint32) uint32 { return x & y }),
		"bor":     bitFold(func(x, y uint32) uint32 { return x | y }),
		"bxor":    bitFold(func(x, y uint32) uint32 { return x ^ y }),
		"lshift":  bitShift(func(x uint32, n int) uint32 { return x << n }),
		"rshift":  bitShift(func(x uint32, n int) uint32 { return x >> n }),
		"arshift": bitShift(func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
		"rol":     bitShift(bits.RotateLeft32),
		"ror":     bitShift(func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),
		"tohex":   bitToHex,
	})
}

// word returns the low 32 bits of an argument. The sum rounds it to an integer
// and puts that in the low bits of the mantissa.
func word(state *lua.LState, n int) uint32 {
	return uint32(math.Float64bits(sandbox.Number(state, n) + 3<<51))
}

func bitUnary(apply func(uint32) uint32) lua.LGFunction {
	return func(state *lua.LState) int { return returnNumber(state, int32(apply(word(state, 1)))) }
}

func bitFold(combine func(x, y uint32) uint32) lua.LGFunction {
	return func(state *lua.LState) int {
		result := word(state, 1)
		for n := 2; n <= state.GetTop(); n++ {
			result = combine(result, word(state, n))
		}
		return returnNumber(state, int32(result))
	}
}

func bitShift(shift func(x uint32, n int) uint32) lua.LGFunction {
	return func(state *lua.LState) int {
		return returnNumber(state, int32(shift(word(state, 1), int(word(state, 2)%32))))
	}
}

func bitToHex(state *lua.LState) int {
	const all = 8
	format, digits := "%08x", all
	if state.GetTop() > 1 {
		digits = int(int32(word(state, 2)))
	}
	if digits < 0 {
		format, digits = "%08X", -digits
	}
	return returnString(state, fmt.Sprintf(format, word(state, 1))[all-min(digits, all):])
}
