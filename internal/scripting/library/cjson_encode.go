package library

import (
	"fmt"
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

// The bytes that JSON escapes with one letter, and those letters.
const (
	escapedBytes  = "\"\\/\b\f\n\r\t"
	escapeLetters = `"\/bfnrt`
)

type jsonEncoder struct {
	*json
	buffer
}

func (j *json) encode(state *lua.LState) int {
	require(state, state.GetTop() == 1, 1, "expected 1 argument")
	e := jsonEncoder{j, buffer{state: state}}
	e.value(state.Get(1), 1)
	return e.result()
}

func (e *jsonEncoder) refuse(value lua.LValue, reason string) {
	sandbox.Raise(e.state, "Cannot serialise %s: %s", value.Type(), reason)
}

func (e *jsonEncoder) value(value lua.LValue, depth int) {
	switch value := value.(type) {
	case lua.LString:
		e.text(string(value))
	case lua.LNumber:
		e.number(value)
	case lua.LBool:
		e.add(value.String())
	case *lua.LTable:
		if depth > min(e.encodeDepth, maxDataDepth) {
			sandbox.Raise(e.state, "Cannot serialise, excessive nesting (%d)", depth)
		}
		if length := e.arrayLength(value); length > 0 {
			e.array(value, length, depth)
		} else {
			e.object(value, depth)
		}
	default:
		if value != lua.LNil && value != e.null {
			e.refuse(value, "type not supported")
		}
		e.add("null")
	}
}

func (e *jsonEncoder) number(number lua.LNumber) {
	if f := float64(number); math.IsNaN(f) || math.IsInf(f, 0) {
		switch e.encodeInvalid {
		case off:
			e.refuse(number, "must not be NaN or Inf")
		case asNull:
			e.add("null")
			return
		}
		if math.IsNaN(f) {
			number = lua.LNumber(math.NaN()) // without its sign
		}
	}
	var room [32]byte
	e.addBytes(sandbox.AppendNumber(room[:0], float64(number), e.precision)...)
}

func (e *jsonEncoder) text(text string) {
	e.add(`"`)
	copied := 0
	for i := range len(text) {
		c := text[i]
		if c >= ' ' && c != '"' && c != '\\' && c != '/' && c != 0x7f {
			continue
		}
		e.add(text[copied:i])
		if short := strings.IndexByte(escapedBytes, c); short >= 0 {
			e.addBytes('\\', escapeLetters[short])
		} else {
			e.add(fmt.Sprintf(`\u%04x`, c))
		}
		copied = i + 1
	}
	e.add(text[copied:])
	e.add(`"`)
}

// arrayLength returns 0 for a table that is to be an object.
func (e *jsonEncoder) arrayLength(table *lua.LTable) int {
	count, highest, indexed := survey(e.state, table)
	if !indexed {
		return 0
	}
	if e.sparseRatio > 0 && highest > count*e.sparseRatio && highest > e.sparseSafe {
		if e.convertSparse == off {
			e.refuse(table, "excessively sparse array")
		}
		return 0
	}
	return highest
}

// survey counts a table's entries, and returns its highest key if all are positive integers.
func survey(state *lua.LState, table *lua.LTable) (count, highest int, indexed bool) {
	indexed = true
	for key := range sandbox.Entries(state, table) {
		index, ok := sandbox.AsIndex(key)
		count, highest, indexed = count+1, max(highest, index), indexed && ok
	}
	return count, highest, indexed
}

func (e *jsonEncoder) array(table *lua.LTable, length, depth int) {
	e.add("[")
	for index := 1; index <= length; index++ {
		if index > 1 {
			e.add(",")
		}
		e.value(sandbox.GetInt(table, index), depth+1)
	}
	e.add("]")
}

func (e *jsonEncoder) object(table *lua.LTable, depth int) {
	e.add("{")
	separator := ""
	for key, value := range sandbox.Entries(e.state, table) {
		e.add(separator)
		switch key := key.(type) {
		case lua.LString:
			e.text(string(key))
		case lua.LNumber:
			e.add(`"`)
			e.number(key)
			e.add(`"`)
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.add(":")
		e.value(value, depth+1)
		separator = ","
	}
	e.add("}")
}
