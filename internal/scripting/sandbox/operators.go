package sandbox

import (
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// operator is the name of a Go function that a rewritten program calls in place
// of one of the interpreter's instructions. No identifier can spell it.
type operator string

const (
	opConcat    operator = "(concat)"
	opIndex     operator = "(index)"
	opStore     operator = "(store)"
	opSetGlobal operator = "(set global)"
	opLoopBound operator = "(loop bound)"
	opFieldKey  operator = "(field key)"
	opFinish    operator = "(finish table)"
)

// maxMetaChain bounds a chain of __index or __newindex tables.
const maxMetaChain = 100

type binding struct {
	name operator
	run  lua.LGFunction
}

func operators() []binding {
	return []binding{
		{opConcat, concat}, {opIndex, index}, {opStore, store}, {opSetGlobal, refuseWrite},
		{opLoopBound, loopBound}, {opFieldKey, fieldKey}, {opFinish, finishTable},
	}
}

func (vm *VM) openOperators() {
	for _, op := range operators() {
		vm.operators = append(vm.operators, vm.Function(op.run))
	}
}

// SetStringMethods makes a library's functions the methods of strings.
func (vm *VM) SetStringMethods(methods *lua.LTable) {
	// The interpreter's own conversion would read "010" as octal.
	events := Functions{}
	for event, apply := range map[string]func(a, b float64) float64{
		"__add": func(a, b float64) float64 { return a + b },
		"__sub": func(a, b float64) float64 { return a - b },
		"__mul": func(a, b float64) float64 { return a * b },
		"__div": func(a, b float64) float64 { return a / b },
		"__mod": func(a, b float64) float64 { return a - math.Floor(a/b)*b },
		"__pow": math.Pow,
	} {
		events[event] = stringArithmetic(event, apply)
	}
	events["__unm"] = func(state *lua.LState) int { return Return(state, lua.LNumber(-operand(state, 1))) }
	metatable := vm.NewLibrary(events)
	metatable.RawSetString("__index", methods)
	vm.root.SetMetatable(lua.LString(""), metatable)
}

func stringArithmetic(event string, apply func(a, b float64) float64) lua.LGFunction {
	return func(state *lua.LState) int {
		if right, isTable := state.Get(2).(*lua.LTable); isTable {
			if handler := state.GetMetaField(right, event); handler != lua.LNil {
				return Return(state, Call(state, handler, state.Get(1), right))
			}
		}
		return Return(state, lua.LNumber(apply(operand(state, 1), operand(state, 2))))
	}
}

func operand(state *lua.LState, n int) float64 {
	f, ok := ToNumber(state.Get(n))
	if !ok {
		Raise(state, "attempt to perform arithmetic on a %s value", state.Get(n).Type())
	}
	return f
}

// concat joins all its arguments.
func concat(state *lua.LState) int {
	var room [8]string
	parts, size := room[:0], 0
	for n := range state.GetTop() {
		text, ok := ToString(state.Get(n + 1))
		if !ok {
			return concatWithMetamethods(state)
		}
		parts, size = append(parts, text), size+len(text)
	}
	Reserve(state, size)
	return Return(state, lua.LString(strings.Join(parts, "")))
}

func concatWithMetamethods(state *lua.LState) int {
	right := state.Get(-1)
	for n := state.GetTop() - 1; n > 0; n-- {
		left := state.Get(n)
		leftText, leftIsText := ToString(left)
		if rightText, ok := ToString(right); ok && leftIsText {
			Reserve(state, len(leftText)+len(rightText))
			right = lua.LString(leftText + rightText)
			continue
		}
		handler := state.GetMetaField(left, "__concat")
		if handler == lua.LNil {
			handler = state.GetMetaField(right, "__concat")
		}
		if handler == lua.LNil {
			if leftIsText {
				left = right
			}
			return Raise(state, "attempt to concatenate a %s value", left.Type())
		}
		right = Call(state, handler, left, right)
	}
	return Return(state, right)
}

func index(state *lua.LState) int { return Return(state, Index(state, state.Get(1), state.Get(2))) }

// Index is object[key], with metamethods.
func Index(state *lua.LState, object, key lua.LValue) lua.LValue {
	for range maxMetaChain {
		if table, ok := object.(*lua.LTable); ok {
			if value := Get(table, key); value != lua.LNil {
				return value
			}
		}
		switch handler := indexHandler(state, object, "__index"); handler.Type() {
		case lua.LTNil:
			return lua.LNil
		case lua.LTFunction:
			return Call(state, handler, object, key)
		default:
			object = handler
		}
	}
	Raise(state, "loop in gettable")
	return lua.LNil
}

// store is object[key] = value, with metamethods.
func store(state *lua.LState) int {
	object, key, value := state.Get(1), state.Get(2), state.Get(3)
	for range maxMetaChain {
		handler := indexHandler(state, object, "__newindex")
		if table, ok := object.(*lua.LTable); ok {
			if of(state).isReadOnly(table) {
				return refuseWrite(state)
			}
			if handler == lua.LNil || Get(table, key) != lua.LNil {
				Set(state, table, key, value)
				return 0
			}
		}
		if handler.Type() == lua.LTFunction {
			Call(state, handler, object, key, value)
			return 0
		}
		object = handler
	}
	return Raise(state, "loop in settable")
}

// indexHandler returns a metamethod that only a table may lack.
func indexHandler(state *lua.LState, object lua.LValue, event string) lua.LValue {
	handler := state.GetMetaField(object, event)
	if handler == lua.LNil && object.Type() != lua.LTTable {
		Raise(state, "attempt to index a %s value", object.Type())
	}
	return handler
}

// loopBound converts its first argument, a part of a numeric loop that the second names.
func loopBound(state *lua.LState) int {
	bound, ok := ToNumber(state.Get(1))
	if !ok {
		return Raise(state, "'for' %s must be a number", state.Get(2))
	}
	return Return(state, lua.LNumber(bound))
}

// fieldKey keeps a computed key in a table constructor out of the array, until finishTable.
func fieldKey(state *lua.LState) int {
	if index, ok := AsIndex(state.Get(1)); ok {
		return Return(state, farIndex(index))
	}
	return Return(state, state.Get(1))
}

// finishTable takes a table from its constructor, the number of its items so
// far, and more items.
func finishTable(state *lua.LState) int {
	table, items := Table(state, 1), Int(state, 2)
	for n := 3; n <= state.GetTop(); n++ {
		table.RawSetInt(items+n-2, state.Get(n))
	}
	length := table.Len()
	for index := 1; index <= length; index++ {
		if value := table.RawGetH(farIndex(index)); value != lua.LNil {
			table.RawSetH(farIndex(index), lua.LNil)
			if table.RawGetInt(index) == lua.LNil {
				table.RawSetInt(index, value)
			}
		}
	}
	absorb(table, length+1)
	return Return(state, table)
}
