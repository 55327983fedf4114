package library

import (
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

const (
	maxIntegerSize = 32
	nativeAlign    = 8
)

func openStruct(vm *sandbox.VM) {
	vm.Install("struct", sandbox.Functions{"pack": structPack, "unpack": structUnpack, "size": structSize})
}

// layout reads a format of the struct library. Native means x86-64.
type layout struct {
	state     *lua.LState
	format    string
	bigEndian bool
	align     int

	// The present field.
	kind byte
	size int
}

func newLayout(state *lua.LState) *layout {
	return &layout{state: state, format: sandbox.String(state, 1), align: 1}
}

// next moves to the next field, and obeys the options before it.
func (l *layout) next() bool {
	for l.format != "" {
		sandbox.Spend(l.state, 1)
		l.kind, l.format = l.format[0], l.format[1:]
		switch l.kind {
		case ' ':
		case '<', '>':
			l.bigEndian = l.kind == '>'
		case '!':
			l.align = l.count(nativeAlign)
			if l.align == 0 || l.align&(l.align-1) != 0 {
				sandbox.Raise(l.state, "alignment %d is not a power of 2", l.align)
			}
		default:
			l.size = l.fieldSize()
			return true
		}
	}
	return false
}

func (l *layout) fieldSize() int {
	switch l.kind {
	case 's':
		return 0
	case 'b', 'B', 'x':
		return 1
	case 'h', 'H':
		return 2
	case 'f':
		return 4
	case 'l', 'L', 'T', 'd':
		return 8
	case 'c':
		return l.count(1)
	case 'i', 'I':
		size := l.count(4)
		if size > maxIntegerSize {
			sandbox.Raise(l.state, "integral size %d is larger than limit of %d", size, maxIntegerSize)
		}
		return size
	}
	return sandbox.BadArgument(l.state, 1, "invalid format option '"+string([]byte{l.kind})+"'")
}

func (l *layout) count(otherwise int) int {
	rest := strings.TrimLeft(l.format, "0123456789")
	digits := l.format[:len(l.format)-len(rest)]
	l.format = rest
	if digits == "" {
		return otherwise
	}
	n, err := strconv.ParseInt(digits, 10, 32)
	if err != nil {
		sandbox.Raise(l.state, "integral size overflow")
	}
	return int(n)
}

// padding is what comes before the field, if that would begin at offset.
func (l *layout) padding(offset int) int {
	if l.size == 0 || l.kind == 'c' {
		return 0
	}
	unit := min(l.size, l.align)
	return (unit - offset&(unit-1)) & (unit - 1)
}

// shift returns the place of the field's ith byte in a number, in bits.
func (l *layout) shift(i int) int {
	if l.bigEndian {
		i = l.size - 1 - i
	}
	return 8 * i
}

func (l *layout) packNumber(out *buffer, f float64) {
	word := unsigned(f)
	switch l.kind {
	case 'f':
		word = uint64(math.Float32bits(float32(f)))
	case 'd':
		word = math.Float64bits(f)
	}
	for i := range l.size {
		out.addBytes(byte(word >> l.shift(i)))
	}
}

func (l *layout) unpackNumber(field string) lua.LNumber {
	var word uint64
	for i := range l.size {
		word |= uint64(field[i]) << l.shift(i)
	}
	switch l.kind {
	case 'f':
		return lua.LNumber(math.Float32frombits(uint32(word)))
	case 'd':
		return lua.LNumber(math.Float64frombits(word))
	case 'b', 'h', 'i', 'l':
		unused := max(64-8*l.size, 0)
		return lua.LNumber(int64(word) << unused >> unused)
	}
	return lua.LNumber(word)
}

func structPack(state *lua.LState) int {
	l, out := newLayout(state), buffer{state: state}
	state.Push(lua.LNil) // a missing argument is reported as nil
	for n := 2; l.next(); n++ {
		out.add(strings.Repeat("\x00", l.padding(len(out.bytes))))
		switch l.kind {
		case 'x':
			out.addBytes(0)
			n--
		case 's':
			out.add(sandbox.String(state, n))
			out.addBytes(0)
		case 'c':
			text := sandbox.String(state, n)
			require(state, len(text) >= l.size, n+1, "string too short")
			if l.size > 0 {
				text = text[:l.size]
			}
			out.add(text)
		default:
			l.packNumber(&out, sandbox.Number(state, n))
		}
	}
	return out.result()
}

func structUnpack(state *lua.LState) int {
	l, data, at := newLayout(state), sandbox.String(state, 2), sandbox.OptInt(state, 3, 1)-1
	require(state, at >= 0, 3, "offset must be 1 or greater")
	for state.SetTop(0); l.next(); at += l.size {
		at += l.padding(at)
		if l.kind == 'c' && l.size == 0 {
			l.size = popSize(state)
		}
		require(state, l.size >= 0 && at+l.size <= len(data), 2, "data string too short")
		if state.GetTop() >= sandbox.MaxResults {
			return sandbox.Raise(state, "stack overflow (too many results)")
		}
		switch l.kind {
		case 'x':
		case 'c':
			returnString(state, data[at:at+l.size])
		case 's':
			text, _, ended := strings.Cut(data[at:], "\x00")
			if !ended {
				return sandbox.Raise(state, "unfinished string in data")
			}
			l.size = len(text) + 1
			returnString(state, text)
		default:
			state.Push(l.unpackNumber(data[at:]))
		}
	}
	returnNumber(state, at+1)
	return state.GetTop()
}

// popSize takes the last result as the size of a c0 field.
func popSize(state *lua.LState) int {
	if _, ok := sandbox.ToNumber(state.Get(-1)); !ok {
		sandbox.Raise(state, "format 'c0' needs a previous size")
	}
	defer state.Pop(1)
	return sandbox.Int(state, -1)
}

func structSize(state *lua.LState) int {
	total := 0
	for l := newLayout(state); l.next(); total += l.padding(total) + l.size {
		require(state, l.kind != 's', 1, "option 's' has no fixed size")
		require(state, l.kind != 'c' || l.size > 0, 1, "option 'c0' has no fixed size")
	}
	return returnNumber(state, total)
}
