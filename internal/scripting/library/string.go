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

func stringLen(L *lua.LState) int { return returnNumber(L, len(sandbox.String(L, 1))) }

func stringSub(L *lua.LState) int {
	return returnString(L, substring(sandbox.String(L, 1), sandbox.Int(L, 2), sandbox.OptInt(L, 3, -1)))
}

func stringByte(L *lua.LState) int {
	text, first := sandbox.String(L, 1), sandbox.OptInt(L, 2, 1)
	text = substring(text, first, sandbox.OptInt(L, 3, first))
	if len(text)+L.GetTop() > sandbox.MaxResults {
		return sandbox.Raise(L, "stack overflow (string slice too long)")
	}
	sandbox.Spend(L, len(text))
	for i := range len(text) {
		L.Push(lua.LNumber(text[i]))
	}
	return len(text)
}

func stringChar(L *lua.LState) int {
	text := make([]byte, L.GetTop())
	for i := range text {
		code := sandbox.Int(L, i+1)
		require(L, code >= 0 && code <= 0xff, i+1, "invalid value")
		text[i] = byte(code)
	}
	return returnString(L, string(text))
}

func stringRep(L *lua.LState) int {
	text, count := sandbox.String(L, 1), max(sandbox.Int(L, 2), 0)
	sandbox.Reserve(L, len(text)*min(count, 1<<32))
	return returnString(L, strings.Repeat(text, count))
}

func transform(change func([]byte)) lua.LGFunction {
	return func(L *lua.LState) int {
		out := buffer{state: L}
		out.add(sandbox.String(L, 1))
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

func stringFind(L *lua.LState) int {
	m, start := newMatcher(L), searchStart(L)
	if lua.LVAsBool(L.Get(4)) || !strings.ContainsAny(m.pattern, "^$*+?.([%-") {
		offset := strings.Index(m.subject[start:], m.pattern)
		if offset < 0 {
			sandbox.SpendBytes(L, len(m.subject)-start)
			return sandbox.Return(L, lua.LNil)
		}
		sandbox.SpendBytes(L, offset)
		return returnNumber(L, start+offset+1) + returnNumber(L, start+offset+len(m.pattern))
	}
	if !m.withAnchor().search(start) {
		return sandbox.Return(L, lua.LNil)
	}
	return returnNumber(L, m.from+1) + returnNumber(L, m.to) + m.pushCaptures(len(m.captures))
}

func searchStart(L *lua.LState) int {
	text := sandbox.String(L, 1)
	return min(max(fromStart(sandbox.OptInt(L, 3, 1), text)-1, 0), len(text))
}

func stringMatch(L *lua.LState) int {
	m := newMatcher(L).withAnchor()
	if !m.search(searchStart(L)) {
		return sandbox.Return(L, lua.LNil)
	}
	return m.pushCaptures(max(len(m.captures), 1))
}

func stringGmatch(L *lua.LState) int {
	m, start := newMatcher(L), 0
	return sandbox.Return(L, L.NewFunction(func(L *lua.LState) int {
		if m.state = L; !m.search(start) {
			return 0
		}
		start = max(m.to, m.from+1)
		return m.pushCaptures(max(len(m.captures), 1))
	}))
}

func stringGsub(L *lua.LState) int {
	m, replacement := newMatcher(L).withAnchor(), L.Get(3)
	limit := sandbox.OptInt(L, 4, len(m.subject)+1)
	if template, ok := sandbox.ToString(replacement); ok {
		replacement = lua.LString(template)
	} else {
		require(L, replacement.Type() == lua.LTTable || replacement.Type() == lua.LTFunction, 3, "string/function/table expected")
	}
	out, copied, count := buffer{state: L}, 0, 0
	for start := 0; count < limit && m.search(start); start = max(m.to, m.from+1) {
		out.add(m.subject[copied:m.from])
		m.replace(&out, replacement)
		if copied, count = m.to, count+1; m.anchored {
			break
		}
	}
	out.add(m.subject[copied:])
	return out.result() + returnNumber(L, count)
}

// replace adds what stands in for the present match.
func (m *matcher) replace(out *buffer, replacement lua.LValue) {
	L := m.state
	var value lua.LValue
	switch replacement := replacement.(type) {
	case lua.LString:
		m.expand(out, string(replacement))
		return
	case *lua.LTable:
		value = sandbox.Index(L, replacement, m.capture(0))
	default:
		L.Push(replacement)
		L.Call(m.pushCaptures(max(len(m.captures), 1)), 1)
		value = L.Get(-1)
		L.Pop(1)
	}
	text, isText := sandbox.ToString(value)
	if lua.LVIsFalse(value) {
		text = m.subject[m.from:m.to]
	} else if !isText {
		sandbox.Raise(L, "invalid replacement value (a %s)", value.Type())
	}
	out.add(text)
}

func (m *matcher) expand(out *buffer, template string) {
	for {
		literal, rest, found := strings.Cut(template, "%")
		if out.add(literal); !found {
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
