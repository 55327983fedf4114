package library

import (
	"fmt"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

// maxDataDepth bounds recursion over nested data, whatever a script has configured.
const maxDataDepth = 8000

// The values of a setting that is a switch. Some also take "null".
const (
	off = iota
	on
	asNull
)

// json is one instance of the cjson module. As in Redis, its settings outlive the script that changes them.
type json struct {
	null *lua.LUserData

	convertSparse, sparseRatio, sparseSafe int
	encodeDepth, decodeDepth               int
	precision, keepBuffer                  int
	encodeInvalid, decodeInvalid           int
}

func openJSON(vm *sandbox.VM) {
	fillJSONModule(vm.Install("cjson", nil), vm, &lua.LUserData{Metatable: vm.NewLibrary(sandbox.Functions{
		"__tostring": func(state *lua.LState) int { return returnString(state, "userdata: (nil)") },
	})})
}

// fillJSONModule fills module with a new instance.
func fillJSONModule(module *lua.LTable, vm *sandbox.VM, null *lua.LUserData) *lua.LTable {
	const most = 1<<31 - 1
	j := &json{
		null: null, sparseRatio: 2, sparseSafe: 10, encodeDepth: 1000, decodeDepth: 1000,
		precision: sandbox.Digits, keepBuffer: on, decodeInvalid: on,
	}
	for name, function := range (sandbox.Functions{
		"encode": j.encode, "decode": j.decode,
		"new": func(state *lua.LState) int { return sandbox.Return(state, fillJSONModule(state.NewTable(), vm, null)) },

		"encode_sparse_array":     settings(choice(&j.convertSparse, on), ranged(&j.sparseRatio, 0, most), ranged(&j.sparseSafe, 0, most)),
		"encode_max_depth":        settings(ranged(&j.encodeDepth, 1, most)),
		"decode_max_depth":        settings(ranged(&j.decodeDepth, 1, most)),
		"encode_number_precision": settings(ranged(&j.precision, 1, sandbox.Digits)),
		"encode_keep_buffer":      settings(choice(&j.keepBuffer, on)),
		"encode_invalid_numbers":  settings(choice(&j.encodeInvalid, asNull)),
		"decode_invalid_numbers":  settings(choice(&j.decodeInvalid, on)),
	}) {
		module.RawSetString(name, vm.Function(function))
	}
	module.RawSetString("null", null)
	module.RawSetString("_NAME", lua.LString("cjson"))
	module.RawSetString("_VERSION", lua.LString("2.1.0"))
	return module
}

// setting takes the nth argument, unless that is nil, and returns the value in force.
type setting func(state *lua.LState, n int) lua.LValue

func settings(all ...setting) lua.LGFunction {
	return func(state *lua.LState) int {
		require(state, state.GetTop() <= len(all), len(all)+1, "found too many arguments")
		state.SetTop(len(all))
		for i, apply := range all {
			state.Push(apply(state, i+1))
		}
		return len(all)
	}
}

func ranged(target *int, low, high int) setting {
	return func(state *lua.LState, n int) lua.LValue {
		wanted := sandbox.OptInt(state, n, *target)
		require(state, wanted >= low && wanted <= high, 1, fmt.Sprintf("expected integer between %d and %d", low, high))
		*target = wanted
		return lua.LNumber(wanted)
	}
}

func choice(target *int, highest int) setting {
	return func(state *lua.LState, n int) lua.LValue {
		switch given := state.Get(n); {
		case given == lua.LNil:
		case given == lua.LFalse || given == lua.LString("off"):
			*target = off
		case given == lua.LTrue || given == lua.LString("on"):
			*target = on
		default:
			name := sandbox.String(state, n)
			require(state, name == "null" && highest == asNull, n, "invalid option '"+name+"'")
			*target = asNull
		}
		return [...]lua.LValue{off: lua.LFalse, on: lua.LTrue, asNull: lua.LString("null")}[*target]
	}
}
