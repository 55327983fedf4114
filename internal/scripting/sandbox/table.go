package sandbox

import (
	"math"

	lua "github.com/yuin/gopher-lua"
)

// gopher-lua keeps every positive integer key in a table's array, so that
// t[50000000] = true would take most of a gigabyte. Here the array grows only by
// one element at a time. An index beyond Len()+1 goes in the hash part as a
// farIndex, and moves over when the array reaches it.
type farIndex int

func (farIndex) String() string       { return "index" }
func (farIndex) Type() lua.LValueType { return lua.LTNumber }

// cleared stands in for a farIndex's value once that is set to nil, so that Next
// can still tell the key from one that was in the array.
type cleared struct{}

func (cleared) String() string       { return "nil" }
func (cleared) Type() lua.LValueType { return lua.LTNil }

// AsIndex reports whether a key is a positive integer.
func AsIndex(key lua.LValue) (int, bool) {
	number, ok := key.(lua.LNumber)
	if !ok || !(number >= 1 && number <= 1<<53) {
		return 0, false
	}
	return int(number), lua.LNumber(int(number)) == number
}

// Get reads a table, without metamethods.
func Get(table *lua.LTable, key lua.LValue) lua.LValue {
	if index, ok := AsIndex(key); ok {
		return GetInt(table, index)
	}
	return table.RawGetH(key)
}

// GetInt is Get for an integer key.
func GetInt(table *lua.LTable, index int) lua.LValue {
	if index < 1 {
		return table.RawGetH(lua.LNumber(index))
	}
	if value := table.RawGetInt(index); value != lua.LNil {
		return value
	}
	if value := table.RawGetH(farIndex(index)); value != (cleared{}) {
		return value
	}
	return lua.LNil
}

// Set writes to a table, without metamethods, even if it is read-only.
func Set(state *lua.LState, table *lua.LTable, key, value lua.LValue) {
	if index, ok := AsIndex(key); ok {
		SetInt(table, index, value)
		return
	}
	checkKey(state, key)
	table.RawSetH(key, value)
}

func checkKey(state *lua.LState, key lua.LValue) {
	if number, ok := key.(lua.LNumber); ok && math.IsNaN(float64(number)) {
		Raise(state, "table index is NaN")
	} else if key == lua.LNil {
		Raise(state, "table index is nil")
	}
}

// SetInt is Set for an integer key.
func SetInt(table *lua.LTable, index int, value lua.LValue) {
	switch length := table.Len(); {
	case index < 1:
		table.RawSetH(lua.LNumber(index), value)
	case index == length && value == lua.LNil:
		// Len searches from the array's end, so no nils are left there.
		table.Remove(index)
		for range index - 1 - table.Len() {
			table.Remove(-1)
		}
	case index <= length:
		table.RawSetInt(index, value)
	case value == lua.LNil:
		if table.RawGetH(farIndex(index)) != lua.LNil {
			table.RawSetH(farIndex(index), cleared{})
		}
	case index == length+1:
		table.RawSetInt(index, value)
		absorb(table, index+1)
	default:
		table.RawSetH(farIndex(index), value)
	}
}

// absorb moves a run of far indexes into the array.
func absorb(table *lua.LTable, from int) {
	for index := from; ; index++ {
		value := table.RawGetH(farIndex(index))
		if value == lua.LNil {
			return
		}
		table.RawSetH(farIndex(index), lua.LNil)
		if value == (cleared{}) {
			return
		}
		table.RawSetInt(index, value)
	}
}

// Next returns the entry after a key, or the first one after nil. At the end the key is nil.
func Next(table *lua.LTable, after lua.LValue) (key, value lua.LValue) {
	if index, ok := AsIndex(after); ok && index > table.Len() {
		switch {
		case table.RawGetH(farIndex(index)) != lua.LNil:
			after = farIndex(index)
		case table.Len() > 0: // the array has shrunk during the traversal
			after = lua.LNumber(table.Len())
		default:
			after = lua.LNil
		}
	}
	key, value = table.Next(after)
	for value == (cleared{}) {
		key, value = table.Next(key)
	}
	if index, far := key.(farIndex); far {
		key = lua.LNumber(index)
	}
	return key, value
}

// Entries iterates over a table, and counts the work.
func Entries(state *lua.LState, table *lua.LTable) func(yield func(key, value lua.LValue) bool) {
	return func(yield func(key, value lua.LValue) bool) {
		for key, value := Next(table, lua.LNil); key != lua.LNil && yield(key, value); key, value = Next(table, key) {
			Spend(state, 1)
		}
	}
}

const readOnlyTable = "Attempt to modify a readonly table"

func (vm *VM) isReadOnly(table *lua.LTable) bool {
	_, readOnly := vm.readOnly[table]
	return readOnly
}

func refuseWrite(state *lua.LState) int { return Raise(state, readOnlyTable) }
