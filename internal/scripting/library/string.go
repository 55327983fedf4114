package library

import (
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

func openString(vm *sandbox.VM) {
	vm.SetStringMethods(vm.Install("string", sandbox.Functions{
		"byte": stringByte, "char": stringChar, "len": stringLen, "rep": stringRep, "sub": stringSub,
		"lower": transform(shiftLetters('A', 'a')), "upper": transform(shiftLetters('a', 'A')),
		"reverse": transform(slices.Reverse[[]byte]), "format": stringFormat,
		"find": stringFind, "match": stringMatch, "gmatch": stringGmatch, "gfind": stringGmatch, "gsub": stringGsub,
	}))
}

// fromStart turns a position that may count from the end into one that counts from 1.
func fromStart(position int, text string) int {
	if position < 0 {
		return max(position+len(text)+1, 0)
	}
	return position
}

func substring(text string, first, last int) string {
	first, last = max(fromStart(first, text), 1), min(fromStart(last, text), len(text))
	if first > last {
		return ""
	}
	return text[first-1 : last]
}

func stringLen(state *lua.LState) int { return returnNumber(state, len(sandbox.String(state, 1))) }

func stringSub(state *lua.LState) int {
	return returnString(state, substring(sandbox.String(state, 1), sandbox.Int(state, 2), sandbox.OptInt(state, 3, -1)))
}

func stringByte(state *lua.LState) int {
	text, first := sandbox.String(state, 1), sandbox.OptInt(state, 2, 1)
	text = substring(text, first, sandbox.OptInt(state, 3, first))
	if len(text)+state.GetTop() > sandbox.MaxResults {
		return sandbox.Raise(state, "stack overflow (string slice too long)")
	}
	sandbox.Spend(state, len(text))
	for i := range len(text) {
		state.Push(lua.LNumber(text[i]))
	}
	return len(text)
}

func stringChar(state *lua.LState) int {
	text := make([]byte, state.GetTop())
	for i := range text {
		code := sandbox.Int(state, i+1)
		require(state, code >= 0 && code <= 0xff, i+1, "invalid value")
		text[i] = byte(code)
	}
	return returnString(state, string(text))
}

func stringRep(state *lua.LState) int {
	text, count := sandbox.String(state, 1), max(sandbox.Int(state, 2), 0)
	sandbox.Reserve(state, len(text)*min(count, 1<<32))
	return returnString(state, strings.Repeat(text, count))
}

func transform(change func([]byte)) lua.LGFunction {
	return func(state *lua.LState) int {
		out := buffer{state: state}
		out.add(sandbox.String(state, 1))
		change(out.bytes)
		return out.result()
	}
}

// shiftLetters changes the case of ASCII letters alone: other bytes need not be UTF-8.
func shiftLetters(from, to byte) func([]byte) {
	return func(text []byte) {
		for i, c := range text {
			if c-from < 26 {
				text[i] = c - from + to
			}
		}
	}
}

func stringFind(state *lua.LState) int {
	m, start := newMatcher(state), searchStart(state)
	if lua.LVAsBool(state.Get(4)) || !strings.ContainsAny(m.pattern, "^$*+?.([%-") {
		offset := strings.Index(m.subject[start:], m.pattern)
		if offset < 0 {
			sandbox.SpendBytes(state, len(m.subject)-start)
			return sandbox.Return(state, lua.LNil)
		}
		sandbox.SpendBytes(state, offset)
		return returnNumber(state, start+offset+1) + returnNumber(state, start+offset+len(m.pattern))
	}
	if !m.withAnchor().search(start) {
		return sandbox.Return(state, lua.LNil)
	}
	return returnNumber(state, m.from+1) + returnNumber(state, m.to) + m.pushCaptures(len(m.captures))
}

func searchStart(state *lua.LState) int {
	text := sandbox.String(state, 1)
	return min(max(fromStart(sandbox.OptInt(state, 3, 1), text)-1, 0), len(text))
}

func stringMatch(state *lua.LState) int {
	m := newMatcher(state).withAnchor()
	if !m.search(searchStart(state)) {
		return sandbox.Return(state, lua.LNil)
	}
	return m.pushCaptures(max(len(m.captures), 1))
}

func stringGmatch(state *lua.LState) int {
	m, start := newMatcher(state), 0
	return sandbox.Return(state, state.NewFunction(func(state *lua.LState) int {
		m.state = state
		if !m.search(start) {
			return 0
		}
		start = max(m.to, m.from+1)
		return m.pushCaptures(max(len(m.captures), 1))
	}))
}

func stringGsub(state *lua.LState) int {
	m, replacement := newMatcher(state).withAnchor(), state.Get(3)
	limit := sandbox.OptInt(state, 4, len(m.subject)+1)
	if template, ok := sandbox.ToString(replacement); ok {
		replacement = lua.LString(template)
	} else {
		require(state, replacement.Type() == lua.LTTable || replacement.Type() == lua.LTFunction, 3, "string/function/table expected")
	}
	out, copied, count := buffer{state: state}, 0, 0
	for start := 0; count < limit && m.search(start); start = max(m.to, m.from+1) {
		out.add(m.subject[copied:m.from])
		m.replace(&out, replacement)
		copied, count = m.to, count+1
		if m.anchored {
			break
		}
	}
	out.add(m.subject[copied:])
	return out.result() + returnNumber(state, count)
}

// replace adds what stands in for the present match.
func (m *matcher) replace(out *buffer, replacement lua.LValue) {
	state := m.state
	var value lua.LValue
	switch replacement := replacement.(type) {
	case lua.LString:
		m.expand(out, string(replacement))
		return
	case *lua.LTable:
		value = sandbox.Index(state, replacement, m.capture(0))
	default:
		state.Push(replacement)
		state.Call(m.pushCaptures(max(len(m.captures), 1)), 1)
		value = state.Get(-1)
		state.Pop(1)
	}
	text, isText := sandbox.ToString(value)
	if lua.LVIsFalse(value) {
		text = m.subject[m.from:m.to]
	} else if !isText {
		sandbox.Raise(state, "invalid replacement value (a %s)", value.Type())
	}
	out.add(text)
}

func (m *matcher) expand(out *buffer, template string) {
	for {
		literal, rest, found := strings.Cut(template, "%")
		out.add(literal)
		if !found {
			return
		}
		switch code := byteAt(rest, 0); {
		case code == '0':
			out.add(m.subject[m.from:m.to])
		case isDigit(code):
			out.add(sandbox.Describe(m.capture(int(code - '1'))))
		default:
			out.addBytes(code)
		}
		template = rest[min(1, len(rest)):]
	}
}

// byteAt returns NUL past the end, as C would find there.
func byteAt(text string, i int) byte {
	if i < len(text) {
		return text[i]
	}
	return 0
}

func isDigit(c byte) bool { return c-'0' < 10 }
