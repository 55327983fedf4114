package library

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

// directive is one conversion of C's printf.
type directive struct {
	flags     string
	width     string
	precision string // with its dot
	verb      byte
}

func stringFormat(state *lua.LState) int {
	format, out := sandbox.String(state, 1), buffer{state: state}
	for n := 2; ; {
		literal, rest, found := strings.Cut(format, "%")
		out.add(literal)
		if !found {
			return out.result()
		}
		if after, isPercent := strings.CutPrefix(rest, "%"); isPercent {
			out.add("%")
			format = after
			continue
		}
		require(state, n <= state.GetTop(), n, "no value")
		var d directive
		d, format = cutDirective(state, rest)
		if d.verb == 'q' {
			addQuoted(&out, sandbox.String(state, n))
		} else {
			out.add(d.apply(state, n))
		}
		n++
	}
}

func cutDirective(state *lua.LState, text string) (d directive, rest string) {
	const decimal = "0123456789"
	take := func(allowed string) (taken string) {
		size := len(text) - len(strings.TrimLeft(text, allowed))
		taken, text = text[:size], text[size:]
		return taken
	}
	d.flags = take("-+ #0")
	if len(d.flags) > 5 {
		sandbox.Raise(state, "invalid format (repeated flags)")
	}
	d.width = take(decimal)
	if byteAt(text, 0) == '.' {
		text = text[1:]
		d.precision = "." + take(decimal)
	}
	if len(d.width) > 2 || len(d.precision) > 3 {
		sandbox.Raise(state, "invalid format (width or precision too long)")
	}
	d.verb = byteAt(text, 0)
	return d, text[min(1, len(text)):]
}

// inGo returns the directive for package fmt.
func (d directive) inGo(verb byte) string {
	return "%" + d.flags + d.width + d.precision + string(rune(verb))
}

func (d directive) apply(state *lua.LState, n int) string {
	switch d.verb {
	case 'c':
		return d.pad(string([]byte{byte(sandbox.Int(state, n))}))
	case 'd', 'i':
		return fmt.Sprintf(d.inGo('d'), sandbox.Truncate(sandbox.Number(state, n)))
	case 'u':
		return fmt.Sprintf(d.inGo('d'), unsigned(sandbox.Number(state, n)))
	case 'o', 'x', 'X':
		return fmt.Sprintf(d.inGo(d.verb), unsigned(sandbox.Number(state, n)))
	case 'e', 'E', 'f', 'g', 'G':
		return d.float(sandbox.Number(state, n))
	case 's':
		text := sandbox.String(state, n)
		if d.precision != "" {
			most, _ := strconv.Atoi(d.precision[1:]) // no digits mean zero
			text = text[:min(most, len(text))]
		}
		return d.pad(text)
	}
	sandbox.Raise(state, "invalid option '%%%s' to 'format'", strings.Trim(string([]byte{d.verb}), "\x00"))
	return ""
}

// unsigned converts as C does on x86-64, where negative numbers wrap.
func unsigned(f float64) uint64 {
	if f >= 1<<63 && f < 1<<64 {
		return uint64(f)
	}
	return uint64(sandbox.Truncate(f))
}

func (d directive) float(f float64) string {
	if math.IsInf(f, 0) || math.IsNaN(f) {
		text := sandbox.Describe(lua.LNumber(f))
		if d.verb == 'E' || d.verb == 'G' {
			text = strings.ToUpper(text)
		}
		return d.pad(text)
	}
	if d.precision == "" {
		d.precision = ".6"
	}
	return fmt.Sprintf(d.inGo(d.verb), f)
}

// pad counts bytes, where package fmt would count runes.
func (d directive) pad(text string) string {
	width, _ := strconv.Atoi(d.width) // no digits mean zero
	padding := strings.Repeat(" ", max(width-len(text), 0))
	if strings.Contains(d.flags, "-") {
		return text + padding
	}
	return padding + text
}

func addQuoted(out *buffer, text string) {
	out.add(`"`)
	for i := range len(text) {
		switch c := text[i]; c {
		case '"', '\\', '\n':
			out.addBytes('\\', c)
		case '\r':
			out.add(`\r`)
		case 0:
			out.add(`\000`)
		default:
			out.addBytes(c)
		}
	}
	out.add(`"`)
}
