package library

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

const (
	maxCaptures = 32
	// maxPatternDepth bounds recursion: each capture and each repeated item takes a level.
	maxPatternDepth = 5000

	noMatch = -1
	// The end of a capture may be one of these.
	stillOpen    = -1
	positionOnly = -2
)

// matcher matches one Lua pattern against one subject, by backtracking.
type matcher struct {
	state            *lua.LState
	subject, pattern string
	anchored         bool

	// The last match.
	span
	captures []span
}

type span struct{ from, to int }

// newMatcher takes the subject and the pattern from the first two arguments.
func newMatcher(state *lua.LState) *matcher {
	return &matcher{state: state, subject: sandbox.String(state, 1), pattern: sandbox.String(state, 2)}
}

// withAnchor gives a leading ^ its meaning, which it has everywhere but in gmatch.
func (m *matcher) withAnchor() *matcher {
	m.pattern, m.anchored = strings.CutPrefix(m.pattern, "^")
	return m
}

// search finds the first match that begins at start or later.
func (m *matcher) search(start int) bool {
	for m.from = start; m.from <= len(m.subject); m.from++ {
		m.captures = m.captures[:0]
		m.to = m.match(m.from, m.pattern, 0)
		if m.to != noMatch || m.anchored {
			return m.to != noMatch
		}
	}
	return false
}

// match returns where a match of the rest of the pattern ends, if one begins at at.
func (m *matcher) match(at int, rest string, depth int) int {
	if depth > maxPatternDepth {
		m.fail("pattern too complex")
	}
	for rest != "" && at != noMatch {
		sandbox.Spend(m.state, 1)
		switch escaped := rest[0] == '%'; {
		case rest[0] == '(':
			return m.openCapture(at, rest[1:], depth)
		case rest[0] == ')':
			return m.closeCapture(at, rest[1:], depth)
		case rest == "$":
			return when(at == len(m.subject), at)
		case escaped && byteAt(rest, 1) == 'b':
			at, rest = m.balanced(at, rest[2:])
		case escaped && byteAt(rest, 1) == 'f':
			at, rest = m.frontier(at, rest[2:])
		case escaped && isDigit(byteAt(rest, 1)):
			at, rest = m.backReference(at, int(rest[1])-'1'), rest[2:]
		default:
			var class string
			class, rest = m.cutClass(rest)
			if rest != "" && strings.IndexByte("?*+-", rest[0]) >= 0 {
				return m.repeat(at, class, rest, depth)
			}
			at = when(m.accepts(class, at), at+1)
		}
	}
	return at
}

func when(matched bool, end int) int {
	if matched {
		return end
	}
	return noMatch
}

func (m *matcher) fail(reason string) { sandbox.Raise(m.state, "%s", reason) }

// repeat matches a class under the quantifier that rest starts with, and then what follows.
func (m *matcher) repeat(at int, class, rest string, depth int) int {
	quantifier, rest := rest[0], rest[1:]
	if quantifier == '-' {
		for ; ; at++ {
			if end := m.match(at, rest, depth+1); end != noMatch || !m.accepts(class, at) {
				return end
			}
		}
	}
	longest := at
	for m.accepts(class, longest) && (quantifier != '?' || longest == at) {
		longest++
	}
	if quantifier == '+' {
		at++
	}
	for ; longest >= at; longest-- {
		if end := m.match(longest, rest, depth+1); end != noMatch {
			return end
		}
	}
	return noMatch
}

func (m *matcher) openCapture(at int, rest string, depth int) int {
	if len(m.captures) == maxCaptures {
		m.fail("too many captures")
	}
	opened := span{at, stillOpen}
	if after, empty := strings.CutPrefix(rest, ")"); empty {
		opened.to, rest = positionOnly, after
	}
	m.captures = append(m.captures, opened)
	end := m.match(at, rest, depth+1)
	if end == noMatch {
		m.captures = m.captures[:len(m.captures)-1]
	}
	return end
}

func (m *matcher) closeCapture(at int, rest string, depth int) int {
	innermost := len(m.captures) - 1
	for innermost >= 0 && m.captures[innermost].to != stillOpen {
		innermost--
	}
	if innermost < 0 {
		m.fail("invalid pattern capture")
	}
	m.captures[innermost].to = at
	end := m.match(at, rest, depth+1)
	if end == noMatch {
		m.captures[innermost].to = stillOpen
	}
	return end
}

func (m *matcher) balanced(at int, rest string) (int, string) {
	if len(rest) < 2 {
		m.fail("unbalanced pattern")
	}
	if !strings.HasPrefix(m.subject[at:], rest[:1]) {
		return noMatch, ""
	}
	open, end := 1, at+1
	for ; open > 0 && end < len(m.subject); end++ {
		switch m.subject[end] {
		case rest[1]:
			open--
		case rest[0]:
			open++
		}
	}
	sandbox.SpendBytes(m.state, end-at)
	return when(open == 0, end), rest[2:]
}

func (m *matcher) frontier(at int, rest string) (int, string) {
	if byteAt(rest, 0) != '[' {
		m.fail("missing '[' after '%f' in pattern")
	}
	set, rest := m.cutClass(rest)
	var previous byte
	if at > 0 {
		previous = m.subject[at-1]
	}
	return when(!inSet(set, previous) && inSet(set, byteAt(m.subject, at)), at), rest
}

func (m *matcher) backReference(at, index int) int {
	if index < 0 || index >= len(m.captures) || m.captures[index].to == stillOpen {
		m.fail("invalid capture index")
	}
	earlier := m.captures[index]
	if earlier.to == positionOnly {
		return noMatch
	}
	text := m.subject[earlier.from:earlier.to]
	sandbox.SpendBytes(m.state, len(text))
	return when(strings.HasPrefix(m.subject[at:], text), at+len(text))
}

// cutClass splits off the item at the front of a pattern that stands for one byte.
func (m *matcher) cutClass(pattern string) (class, rest string) {
	size := 1
	switch pattern[0] {
	case '%':
		size++
		if size > len(pattern) {
			m.fail("malformed pattern (ends with '%')")
		}
	case '[':
		if byteAt(pattern, size) == '^' {
			size++
		}
		// A bracket in the first place is a member.
		for first := size; size == first || byteAt(pattern, size) != ']'; size++ {
			if size >= len(pattern) {
				m.fail("malformed pattern (missing ']')")
			}
			if pattern[size] == '%' {
				size++
			}
		}
		size++
	}
	return pattern[:size], pattern[size:]
}

func (m *matcher) accepts(class string, at int) bool {
	sandbox.SpendBytes(m.state, len(class))
	if at >= len(m.subject) {
		return false
	}
	switch c := m.subject[at]; class[0] {
	case '.':
		return true
	case '%':
		return inNamedClass(class[1], c)
	case '[':
		return inSet(class, c)
	default:
		return class[0] == c
	}
}

func inSet(set string, c byte) bool {
	members, negated := strings.CutPrefix(set[1:len(set)-1], "^")
	for members != "" {
		var found bool
		switch {
		case members[0] == '%' && len(members) > 1:
			found, members = inNamedClass(members[1], c), members[2:]
		case len(members) > 2 && members[1] == '-':
			found, members = members[0] <= c && c <= members[2], members[3:]
		default:
			found, members = members[0] == c, members[1:]
		}
		if found {
			return !negated
		}
	}
	return negated
}

// inNamedClass handles %a, %d and the like. A capital negates, and any other byte stands for itself.
func inNamedClass(name, c byte) bool {
	const lowerCase = 0x20
	letter := (c|lowerCase)-'a' < 26
	var member bool
	switch name | lowerCase {
	case 'a':
		member = letter
	case 'c':
		member = c < ' ' || c == 0x7f
	case 'd':
		member = isDigit(c)
	case 'l':
		member = c-'a' < 26
	case 'p':
		member = c > ' ' && c < 0x7f && !letter && !isDigit(c)
	case 's':
		member = strings.IndexByte(sandbox.Spaces, c) >= 0
	case 'u':
		member = c-'A' < 26
	case 'w':
		member = letter || isDigit(c)
	case 'x':
		member = isDigit(c) || (c|lowerCase)-'a' < 6
	case 'z':
		member = c == 0
	default:
		return name == c
	}
	return member == (name&lowerCase != 0)
}

// capture returns one capture of the last match. With none, the first is the whole match.
func (m *matcher) capture(index int) lua.LValue {
	captured := m.span
	if index < len(m.captures) {
		captured = m.captures[index]
	} else if index > 0 {
		m.fail("invalid capture index")
	}
	switch captured.to {
	case stillOpen:
		m.fail("unfinished capture")
	case positionOnly:
		return lua.LNumber(captured.from + 1)
	}
	return lua.LString(m.subject[captured.from:captured.to])
}

func (m *matcher) pushCaptures(count int) int {
	for index := range count {
		m.state.Push(m.capture(index))
	}
	return count
}
