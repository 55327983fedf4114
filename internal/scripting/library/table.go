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
		"getn": func(L *lua.LState) int { return returnNumber(L, sandbox.Table(L, 1).Len()) },
		"setn": func(L *lua.LState) int { return sandbox.Raise(L, "'setn' is obsolete") },
	})
}

func tableConcat(L *lua.LState) int {
	table, separator := sandbox.Table(L, 1), sandbox.OptString(L, 2, "")
	first, last := sandbox.OptInt(L, 3, 1), sandbox.OptInt(L, 4, table.Len())
	out := buffer{state: L}
	for index := first; index <= last; index++ {
		item := sandbox.GetInt(table, index)
		text, ok := sandbox.ToString(item)
		if !ok {
			return sandbox.Raise(L, "invalid value (%s) at index %d in table for 'concat'", item.Type(), index)
		}
		if out.add(text); index < last {
			out.add(separator)
		}
	}
	return out.result()
}

func tableInsert(L *lua.LState) int {
	table := sandbox.WritableTable(L, 1)
	end := table.Len() + 1
	position := end
	if L.GetTop() == 3 {
		position = sandbox.Int(L, 2)
	} else if L.GetTop() != 2 {
		return sandbox.Raise(L, "wrong number of arguments to 'insert'")
	}
	for index := end; index > position; index-- {
		sandbox.Spend(L, 1)
		sandbox.SetInt(table, index, sandbox.GetInt(table, index-1))
	}
	sandbox.SetInt(table, position, L.Get(-1))
	return 0
}

func tableRemove(L *lua.LState) int {
	table := sandbox.WritableTable(L, 1)
	length := table.Len()
	position := sandbox.OptInt(L, 2, length)
	if position < 1 || position > length {
		return 0
	}
	removed := table.RawGetInt(position)
	if sandbox.SpendBytes(L, length-position); position < length {
		table.Remove(position)
	} else {
		sandbox.SetInt(table, position, lua.LNil)
	}
	return sandbox.Return(L, removed)
}

// tableSort sorts a copy, since the order function may change the table.
func tableSort(L *lua.LState) int {
	table, less := sandbox.WritableTable(L, 1), L.LessThan
	if L.Get(2) != lua.LNil {
		order := sandbox.Callback(L, 2)
		less = func(a, b lua.LValue) bool { return lua.LVAsBool(sandbox.Call(L, order, a, b)) }
	}
	items := make([]lua.LValue, table.Len())
	for i := range items {
		items[i] = table.RawGetInt(i + 1)
	}
	sort.Slice(items, func(i, j int) bool {
		sandbox.Spend(L, 1)
		return less(items[i], items[j])
	})
	for i, item := range items {
		sandbox.SetInt(table, i+1, item)
	}
	return 0
}

func tableMaxN(L *lua.LState) int {
	var highest lua.LNumber
	for key := range sandbox.Entries(L, sandbox.Table(L, 1)) {
		if number, ok := key.(lua.LNumber); ok {
			highest = max(highest, number)
		}
	}
	return sandbox.Return(L, highest)
}

func tableForEach(L *lua.LState) int {
	table, visit := sandbox.Table(L, 1), sandbox.Callback(L, 2)
	for key, value := range sandbox.Entries(L, table) {
		if result := sandbox.Call(L, visit, key, value); result != lua.LNil {
			return sandbox.Return(L, result)
		}
	}
	return 0
}

func tableForEachItem(L *lua.LState) int {
	table, visit := sandbox.Table(L, 1), sandbox.Callback(L, 2)
	for i := range table.Len() {
		sandbox.Spend(L, 1)
		if result := sandbox.Call(L, visit, lua.LNumber(i+1), table.RawGetInt(i+1)); result != lua.LNil {
			return sandbox.Return(L, result)
		}
	}
	return 0
}
