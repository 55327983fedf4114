package scripting

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

// maxReplyDepth bounds the nesting of a result, which also ends a table that holds itself.
const maxReplyDepth = 1000

// replyWriter turns a script's result into the reply to its caller.
type replyWriter struct {
	*engine.Call
	state *lua.LState
	// booleans says that the script chose RESP3, in which false is no longer null.
	booleans bool
}

// result writes the whole reply, or returns the error that is the reply.
func (w replyWriter) result(value lua.LValue) error {
	if table, ok := value.(*lua.LTable); ok {
		if message, failed := table.RawGetString("err").(lua.LString); failed {
			return errorText(message)
		}
	}
	w.value(value, 0)
	return nil
}

func errorText(message lua.LString) resp.Error {
	return resp.Error(strings.Trim(string(message), "\r\n"))
}

func (w replyWriter) value(value lua.LValue, depth int) {
	sandbox.Spend(w.state, 1)
	switch value := value.(type) {
	case lua.LString:
		sandbox.Reserve(w.state, len(value))
		w.Reply.BulkString(string(value))
	case lua.LNumber:
		w.Reply.Int64(sandbox.Truncate(float64(value)))
	case lua.LBool:
		switch {
		case w.booleans:
			w.Reply.Bool(bool(value))
		case bool(value):
			w.Reply.Int(1)
		default:
			w.Reply.Null()
		}
	case *lua.LTable:
		if depth >= maxReplyDepth {
			refuse(w.state, "reached lua stack limit")
		}
		if !w.scalar(value) {
			w.aggregate(value, depth+1)
		}
	default:
		w.Reply.Null()
	}
	if err := w.CheckReplySize(); err != nil {
		sandbox.Throw(w.state, errorTable(w.state, err.Error()))
	}
}

// scalar writes a table that stands for a single value, and reports whether it is one.
func (w replyWriter) scalar(table *lua.LTable) bool {
	if message, ok := table.RawGetString("err").(lua.LString); ok {
		w.WriteError(errorText(message))
	} else if status, ok := table.RawGetString("ok").(lua.LString); ok {
		w.Reply.Status(string(status))
	} else if f, ok := table.RawGetString("double").(lua.LNumber); ok {
		w.Reply.Double(float64(f))
	} else if digits, ok := table.RawGetString("big_number").(lua.LString); ok {
		w.Reply.BigNumber([]byte(strings.NewReplacer("\r", " ", "\n", " ").Replace(string(digits))))
	} else if verbatim, ok := table.RawGetString("verbatim_string").(*lua.LTable); ok {
		return w.verbatim(verbatim)
	} else {
		return false
	}
	return true
}

func (w replyWriter) verbatim(fields *lua.LTable) bool {
	format, hasFormat := fields.RawGetString("format").(lua.LString)
	text, hasText := fields.RawGetString("string").(lua.LString)
	if hasFormat && hasText {
		w.Reply.Verbatim(string(format + "   ")[:len("txt")], string(text))
	}
	return hasFormat && hasText
}

func (w replyWriter) aggregate(table *lua.LTable, depth int) {
	start, count := w.Reply.Mark(), 0
	if entries, ok := table.RawGetString("map").(*lua.LTable); ok {
		for key, value := range sandbox.Entries(w.state, entries) {
			w.value(key, depth)
			w.value(value, depth)
			count++
		}
		w.Reply.MapAt(start, count)
		return
	}
	if members, ok := table.RawGetString("set").(*lua.LTable); ok {
		for member := range sandbox.Entries(w.state, members) {
			w.value(member, depth)
			count++
		}
		w.Reply.SetAt(start, count)
		return
	}
	for table.RawGetInt(count+1) != lua.LNil {
		count++
	}
	w.Reply.Array(count)
	for i := range count {
		w.value(table.RawGetInt(i+1), depth)
	}
}
