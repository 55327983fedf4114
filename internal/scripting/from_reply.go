package scripting

import (
	"bytes"
	"strconv"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

// countedField marks an error table that came from a command, under Redis's name for that.
const countedField = "ignore_error_stats_update"

// replyReader turns a command's reply into Lua values. It trusts the reply to
// be well formed, since this server has just written it.
type replyReader struct {
	state *lua.LState
	rest  []byte
}

// tagged returns a table with one field, which is how Lua holds the types that it lacks.
func tagged(state *lua.LState, tag string, value lua.LValue) *lua.LTable {
	table := state.CreateTable(0, 1)
	table.RawSetString(tag, value)
	return table
}

func (r *replyReader) value() lua.LValue {
	state := r.state
	end := bytes.IndexByte(r.rest, '\r')
	if end < 0 {
		return lua.LFalse
	}
	mark, line := r.rest[0], r.rest[1:end]
	r.rest = r.rest[end+2:]
	switch mark {
	case '+':
		return tagged(state, "ok", lua.LString(line))
	case '-':
		table := errorTable(state, string(line))
		table.RawSetString(countedField, lua.LTrue)
		return table
	case '_':
		return lua.LNil
	case '#':
		return lua.LBool(line[0] == 't')
	case ',':
		f, _ := sandbox.ParseNumber(string(line))
		return tagged(state, "double", lua.LNumber(f))
	case '(':
		return tagged(state, "big_number", lua.LString(line))
	}
	n, _ := strconv.ParseInt(string(line), 10, 64)
	switch {
	case mark == ':':
		return lua.LNumber(n)
	case n < 0:
		return lua.LFalse
	}
	return r.sized(mark, int(n))
}

// sized reads what follows a header with a length.
func (r *replyReader) sized(mark byte, n int) lua.LValue {
	state := r.state
	sandbox.Spend(state, 1)
	switch mark {
	case '$':
		return r.text(n)
	case '=':
		text := r.text(n)
		verbatim := tagged(state, "format", text[:len("txt")])
		verbatim.RawSetString("string", text[len("txt:"):])
		return tagged(state, "verbatim_string", verbatim)
	case '%':
		return tagged(state, "map", r.entries(n, r.value))
	case '~':
		return tagged(state, "set", r.entries(n, func() lua.LValue { return lua.LTrue }))
	case '|':
		r.entries(n, r.value) // scripts do not see attributes
		return r.value()
	}
	list := state.CreateTable(n, 0)
	for i := range n {
		if item := r.value(); item != lua.LNil {
			list.RawSetInt(i+1, item)
		}
	}
	return list
}

func (r *replyReader) text(size int) lua.LString {
	text := lua.LString(r.rest[:size])
	r.rest = r.rest[size+2:]
	return text
}

func (r *replyReader) entries(n int, value func() lua.LValue) *lua.LTable {
	table := r.state.CreateTable(0, n)
	for range n {
		sandbox.Set(r.state, table, r.value(), value())
	}
	return table
}
