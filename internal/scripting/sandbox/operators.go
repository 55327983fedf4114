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
	events["__unm"] = func(L *lua.LState) int { return Return(L, lua.LNumber(-operand(L, 1))) }
	metatable := vm.NewLibrary(events)
	metatable.RawSetString("__index", methods)
	vm.root.SetMetatable(lua.LString(""), metatable)
}

func stringArithmetic(event string, apply func(a, b float64) float64) lua.LGFunction {
	return func(L *lua.LState) int {
		if right, isTable := L.Get(2).(*lua.LTable); isTable {
			if handler := L.GetMetaField(right, event); handler != lua.LNil {
				return Return(L, Call(L, handler, L.Get(1), right))
			}
		}
		return Return(L, lua.LNumber(apply(operand(L, 1), operand(L, 2))))
	}
}

func operand(L *lua.LState, n int) float64 {
	f, ok := ToNumber(L.Get(n))
	if !ok {
		Raise(L, "attempt to perform arithmetic on a %s value", L.Get(n).Type())
	}
	return f
}

// concat joins all its arguments.
func concat(L *lua.LState) int {
	var room [8]string
	parts, size := room[:0], 0
	for n := range L.GetTop() {
		text, ok := ToString(L.Get(n + 1))
		if !ok {
			return concatWithMetamethods(L)
		}
		parts, size = append(parts, text), size+len(text)
	}
	Reserve(L, size)
	return Return(L, lua.LString(strings.Join(parts, "")))
}

func concatWithMetamethods(L *lua.LState) int {
	right := L.Get(-1)
	for n := L.GetTop() - 1; n > 0; n-- {
		left := L.Get(n)
		leftText, leftIsText := ToString(left)
		if rightText, ok := ToString(right); ok && leftIsText {
			Reserve(L, len(leftText)+len(rightText))
			right = lua.LString(leftText + rightText)
			continue
		}
		handler := L.GetMetaField(left, "__concat")
		if handler == lua.LNil {
			handler = L.GetMetaField(right, "__concat")
		}
		if handler == lua.LNil {
			if leftIsText {
				left = right
			}
			return Raise(L, "attempt to concatenate a %s value", left.Type())
		}
		right = Call(L, handler, left, right)
	}
	return Return(L, right)
}

func index(L *lua.LState) int { return Return(L, Index(L, L.Get(1), L.Get(2))) }

// Index is object[key], with metamethods.
func Index(L *lua.LState, object, key lua.LValue) lua.LValue {
	for range maxMetaChain {
		if table, ok := object.(*lua.LTable); ok {
			if value := Get(table, key); value != lua.LNil {
				return value
			}
		}
		switch handler := indexHandler(L, object, "__index"); handler.Type() {
		case lua.LTNil:
			return lua.LNil
		case lua.LTFunction:
			return Call(L, handler, object, key)
		default:
			object = handler
		}
	}
	Raise(L, "loop in gettable")
	return lua.LNil
}

// store is object[key] = value, with metamethods.
func store(L *lua.LState) int {
	object, key, value := L.Get(1), L.Get(2), L.Get(3)
	for range maxMetaChain {
		handler := indexHandler(L, object, "__newindex")
		if table, ok := object.(*lua.LTable); ok {
			if of(L).isReadOnly(table) {
				return refuseWrite(L)
			}
			if handler == lua.LNil || Get(table, key) != lua.LNil {
				Set(L, table, key, value)
				return 0
			}
		}
		if handler.Type() == lua.LTFunction {
			Call(L, handler, object, key, value)
			return 0
		}
		object = handler
	}
	return Raise(L, "loop in settable")
}

// indexHandler returns a metamethod that only a table may lack.
func indexHandler(L *lua.LState, object lua.LValue, event string) lua.LValue {
	handler := L.GetMetaField(object, event)
	if handler == lua.LNil && object.Type() != lua.LTTable {
		Raise(L, "attempt to index a %s value", object.Type())
	}
	return handler
}

// loopBound converts its first argument, a part of a numeric loop that the second names.
func loopBound(L *lua.LState) int {
	bound, ok := ToNumber(L.Get(1))
	if !ok {
		return Raise(L, "'for' %s must be a number", L.Get(2))
	}
	return Return(L, lua.LNumber(bound))
}

// fieldKey keeps a computed key in a table constructor out of the array, until finishTable.
func fieldKey(L *lua.LState) int {
	if index, ok := AsIndex(L.Get(1)); ok {
		return Return(L, farIndex(index))
	}
	return Return(L, L.Get(1))
}

// finishTable takes a table from its constructor, the number of its items so
// far, and more items.
func finishTable(L *lua.LState) int {
	table, items := Table(L, 1), Int(L, 2)
	for n := 3; n <= L.GetTop(); n++ {
		table.RawSetInt(items+n-2, L.Get(n))
	}
	length := table.Len()
	for index := 1; index <= length; index++ {
		if value := table.RawGetH(farIndex(index)); value != lua.LNil {
			if table.RawSetH(farIndex(index), lua.LNil); table.RawGetInt(index) == lua.LNil {
				table.RawSetInt(index, value)
			}
		}
	}
	absorb(table, length+1)
	return Return(L, table)
}
