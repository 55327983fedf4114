package library

import (
	"math"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

func openMath(vm *sandbox.VM) {
	const radiansPerDegree = math.Pi / 180
	generator := new(rand48)
	generator.seed(0x1234abcd)
	functions := sandbox.Functions{
		"min":   extreme(func(f, best float64) bool { return f < best }),
		"max":   extreme(func(f, best float64) bool { return f > best }),
		"frexp": mathFrexp, "modf": mathModf, "random": generator.random, "randomseed": generator.randomSeed,
	}
	for name, f := range map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sqrt": math.Sqrt,
		"exp": math.Exp, "log": math.Log, "log10": log10,
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh,
		"deg": func(x float64) float64 { return x / radiansPerDegree },
		"rad": func(x float64) float64 { return x * radiansPerDegree },
	} {
		functions[name] = func(state *lua.LState) int { return returnNumber(state, f(sandbox.Number(state, 1))) }
	}
	for name, f := range map[string]func(x, y float64) float64{
		"atan2": math.Atan2, "fmod": math.Mod, "mod": math.Mod, "pow": math.Pow,
		"ldexp": func(x, exponent float64) float64 { return math.Ldexp(x, int(int32(sandbox.Truncate(exponent)))) },
	} {
		functions[name] = func(state *lua.LState) int {
			return returnNumber(state, f(sandbox.Number(state, 1), sandbox.Number(state, 2)))
		}
	}
	library := vm.Install("math", functions)
	library.RawSetString("pi", lua.LNumber(math.Pi))
	library.RawSetString("huge", lua.LNumber(math.Inf(1)))
}

// log10 is exact for powers of ten, as C's is and Go's is not. Scripts count digits with it.
func log10(x float64) float64 {
	result := math.Log10(x)
	if whole := math.Round(result); math.Abs(whole) < 400 && math.Pow10(int(whole)) == x {
		return whole
	}
	return result
}

func extreme(beats func(f, best float64) bool) lua.LGFunction {
	return func(state *lua.LState) int {
		best := sandbox.Number(state, 1)
		for n := 2; n <= state.GetTop(); n++ {
			if f := sandbox.Number(state, n); beats(f, best) {
				best = f
			}
		}
		return returnNumber(state, best)
	}
}

func mathFrexp(state *lua.LState) int {
	fraction, exponent := math.Frexp(sandbox.Number(state, 1))
	return returnNumber(state, fraction) + returnNumber(state, exponent)
}

func mathModf(state *lua.LState) int {
	whole, fraction := math.Modf(sandbox.Number(state, 1))
	if math.IsInf(whole, 0) {
		fraction = 0
	}
	return returnNumber(state, whole) + returnNumber(state, fraction)
}

// rand48 is POSIX's generator, so that a seed gives the same numbers as in Redis.
type rand48 struct{ state uint64 }

func (r *rand48) seed(seed uint32) { r.state = uint64(seed)<<16 | 0x330e }

func (r *rand48) fraction() float64 {
	r.state = (r.state*0x5deece66d + 0xb) & (1<<48 - 1)
	return float64(r.state>>17%math.MaxInt32) / math.MaxInt32
}

func (r *rand48) randomSeed(state *lua.LState) int {
	r.seed(uint32(sandbox.Int(state, 1)))
	return 0
}

func (r *rand48) random(state *lua.LState) int {
	fraction, low := r.fraction(), 1
	switch state.GetTop() {
	case 0:
		return returnNumber(state, fraction)
	case 1:
	case 2:
		low = sandbox.Int(state, 1)
	default:
		return sandbox.Raise(state, "wrong number of arguments")
	}
	high := sandbox.Int(state, state.GetTop())
	require(state, low <= high, state.GetTop(), "interval is empty")
	return returnNumber(state, math.Floor(fraction*float64(high-low+1))+float64(low))
}
