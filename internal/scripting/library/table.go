package library

import (
	"sort"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

func openTable(vm *sandbox.VM) {
	vm.Install("table", sandbox.Functions{
		"concat": tableConcat, "insert": tableInsert, "remove": tableRemove, "sort": tableSort,
		"maxn": tableMaxN, "foreach": tableForEach, "foreachi": tableForEachItem,
		"getn": func(state *lua.LState) int { return returnNumber(state, sandbox.Table(state, 1).Len()) },
		"setn": func(state *lua.LState) int { return sandbox.Raise(state, "'setn' is obsolete") },
	})
}

func tableConcat(state *lua.LState) int {
	table, separator := sandbox.Table(state, 1), sandbox.OptString(state, 2, "")
	first, last := sandbox.OptInt(state, 3, 1), sandbox.OptInt(state, 4, table.Len())
	out := buffer{state: state}
	for index := first; index <= last; index++ {
		item := sandbox.GetInt(table, index)
		text, ok := sandbox.ToString(item)
		if !ok {
			return sandbox.Raise(state, "invalid value (%s) at index %d in table for 'concat'", item.Type(), index)
		}
		out.add(text)
		if index < last {
			out.add(separator)
		}
	}
	return out.result()
}

func tableInsert(state *lua.LState) int {
	table := sandbox.WritableTable(state, 1)
	end := table.Len() + 1
	position := end
	if state.GetTop() == 3 {
		position = sandbox.Int(state, 2)
	} else if state.GetTop() != 2 {
		return sandbox.Raise(state, "wrong number of arguments to 'insert'")
	}
	for index := end; index > position; index-- {
		sandbox.Spend(state, 1)
		sandbox.SetInt(table, index, sandbox.GetInt(table, index-1))
	}
	sandbox.SetInt(table, position, state.Get(-1))
	return 0
}

func tableRemove(state *lua.LState) int {
	table := sandbox.WritableTable(state, 1)
	length := table.Len()
	position := sandbox.OptInt(state, 2, length)
	if position < 1 || position > length {
		return 0
	}
	removed := table.RawGetInt(position)
	sandbox.SpendBytes(state, length-position)
	if position < length {
		table.Remove(position)
	} else {
		sandbox.SetInt(table, position, lua.LNil)
	}
	return sandbox.Return(state, removed)
}

// tableSort sorts a copy, since the order function may change the table.
func tableSort(state *lua.LState) int {
	table, less := sandbox.WritableTable(state, 1), state.LessThan
	if state.Get(2) != lua.LNil {
		order := sandbox.Callback(state, 2)
		less = func(a, b lua.LValue) bool { return lua.LVAsBool(sandbox.Call(state, order, a, b)) }
	}
	items := make([]lua.LValue, table.Len())
	for i := range items {
		items[i] = table.RawGetInt(i + 1)
	}
	sort.Slice(items, func(i, j int) bool {
		sandbox.Spend(state, 1)
		return less(items[i], items[j])
	})
	for i, item := range items {
		sandbox.SetInt(table, i+1, item)
	}
	return 0
}

func tableMaxN(state *lua.LState) int {
	var highest lua.LNumber
	for key := range sandbox.Entries(state, sandbox.Table(state, 1)) {
		if number, ok := key.(lua.LNumber); ok {
			highest = max(highest, number)
		}
	}
	return sandbox.Return(state, highest)
}

func tableForEach(state *lua.LState) int {
	table, visit := sandbox.Table(state, 1), sandbox.Callback(state, 2)
	for key, value := range sandbox.Entries(state, table) {
		if result := sandbox.Call(state, visit, key, value); result != lua.LNil {
			return sandbox.Return(state, result)
		}
	}
	return 0
}

func tableForEachItem(state *lua.LState) int {
	table, visit := sandbox.Table(state, 1), sandbox.Callback(state, 2)
	for i := range table.Len() {
		sandbox.Spend(state, 1)
		if result := sandbox.Call(state, visit, lua.LNumber(i+1), table.RawGetInt(i+1)); result != lua.LNil {
			return sandbox.Return(state, result)
		}
	}
	return 0
}
