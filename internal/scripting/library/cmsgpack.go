package library

import (
	"math"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

// maxPackDepth is where cmsgpack packs nil in place of a table, which is how it ends cycles.
const maxPackDepth = 16

// MessagePack's markers. After each sized one come its wider forms.
const (
	fixMap      = 0x80
	fixArray    = 0x90
	fixString   = 0xa0
	markNil     = 0xc0
	markFalse   = 0xc2
	markTrue    = 0xc3
	markFloat32 = 0xca
	markFloat64 = 0xcb
	markUint8   = 0xcc
	markInt8    = 0xd0
	markString8 = 0xd9
	markArray16 = 0xdc
	markMap16   = 0xde
	fixNegative = 0xe0
)

func openMsgpack(vm *sandbox.VM) {
	module := vm.Install("cmsgpack", sandbox.Functions{
		"pack":       msgpackPack,
		"unpack":     func(state *lua.LState) int { return msgpackUnpack(state, 0, 0) },
		"unpack_one": func(state *lua.LState) int { return msgpackUnpack(state, 1, sandbox.OptInt(state, 2, 0)) },
		"unpack_limit": func(state *lua.LState) int {
			return msgpackUnpack(state, sandbox.Int(state, 2), sandbox.OptInt(state, 3, 0))
		},
	})
	module.RawSetString("_NAME", lua.LString("cmsgpack"))
	module.RawSetString("_VERSION", lua.LString("lua-cmsgpack 0.4.0"))
}

type packer struct{ buffer }

func msgpackPack(state *lua.LState) int {
	require(state, state.GetTop() > 0, 0, "MessagePack pack needs input.")
	p := packer{buffer{state: state}}
	for n := range state.GetTop() {
		p.value(state.Get(n+1), 0)
	}
	return p.result()
}

func (p *packer) value(value lua.LValue, depth int) {
	switch value := value.(type) {
	case lua.LString:
		if len(value) < 32 {
			p.addBytes(fixString | byte(len(value)))
		} else {
			p.narrowest(markString8, 1, uint64(len(value)), uint64(len(value)))
		}
		p.add(string(value))
	case lua.LNumber:
		p.number(float64(value))
	case lua.LBool:
		if value {
			p.addBytes(markTrue)
		} else {
			p.addBytes(markFalse)
		}
	case *lua.LTable:
		p.table(value, depth)
	default:
		p.addBytes(markNil)
	}
}

// narrowest writes word in the first form, from one of the given size on, that magnitude fits in.
func (p *packer) narrowest(marker byte, size int, magnitude, word uint64) {
	for magnitude>>(8*size) != 0 {
		marker, size = marker+1, 2*size
	}
	p.addBytes(marker)
	for i := size - 1; i >= 0; i-- {
		p.addBytes(byte(word >> (8 * i)))
	}
}

func (p *packer) number(f float64) {
	n := sandbox.Truncate(f)
	switch whole := float64(n) == f; {
	case whole && n >= -32 && n < fixMap:
		p.addBytes(byte(n))
	case whole && n > 0:
		p.narrowest(markUint8, 1, uint64(n), uint64(n))
	case whole:
		p.narrowest(markInt8, 1, uint64(^n)<<1, uint64(n))
	case float64(float32(f)) == f:
		p.narrowest(markFloat32, 4, 0, uint64(math.Float32bits(float32(f))))
	default:
		p.narrowest(markFloat64, 8, 0, math.Float64bits(f))
	}
}

func (p *packer) table(table *lua.LTable, depth int) {
	if depth == maxPackDepth {
		p.addBytes(markNil)
		return
	}
	count, highest, indexed := survey(p.state, table)
	if indexed && highest == count {
		p.header(fixArray, markArray16, count)
		for i := range count {
			p.value(sandbox.GetInt(table, i+1), depth+1)
		}
		return
	}
	p.header(fixMap, markMap16, count)
	for key, value := range sandbox.Entries(p.state, table) {
		p.value(key, depth+1)
		p.value(value, depth+1)
	}
}

func (p *packer) header(short, long byte, count int) {
	if count < 16 {
		p.addBytes(short | byte(count))
	} else {
		p.narrowest(long, 2, uint64(count), uint64(count))
	}
}

type unpacker struct {
	state *lua.LState
	rest  string
}

// msgpackUnpack returns up to limit values from offset on, after the offset of
// the next. If both are zero, it returns all the values and no offset.
func msgpackUnpack(state *lua.LState, limit, offset int) int {
	data, all := sandbox.String(state, 1), limit == 0 && offset == 0
	if offset < 0 || limit < 0 {
		return sandbox.Raise(state, "Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	}
	if offset > len(data) {
		return sandbox.Raise(state, "Start offset %d greater than input length %d.", offset, len(data))
	}
	u := unpacker{state, data[offset:]}
	for state.SetTop(0); u.rest != "" && (all || state.GetTop() < limit); {
		if state.GetTop() >= sandbox.MaxResults {
			return sandbox.Raise(state, "stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
		state.Push(u.value(0))
	}
	if !all {
		offset = len(data) - len(u.rest)
		if u.rest == "" {
			offset = -1
		}
		state.Insert(lua.LNumber(offset), 1)
	}
	return state.GetTop()
}

func (u *unpacker) need(size uint64) {
	if size > uint64(len(u.rest)) {
		sandbox.Raise(u.state, "Missing bytes in input.")
	}
}

func (u *unpacker) take(size uint64) (taken string) {
	u.need(size)
	taken, u.rest = u.rest[:size], u.rest[size:]
	return taken
}

func (u *unpacker) word(size uint64) (word uint64) {
	for _, c := range []byte(u.take(size)) {
		word = word<<8 | uint64(c)
	}
	return word
}

func (u *unpacker) value(depth int) lua.LValue {
	sandbox.Spend(u.state, 1)
	if depth > maxDataDepth {
		sandbox.Raise(u.state, "stack overflow (data is nested more than %d deep)", maxDataDepth)
	}
	// Markers are unsigned, so marker-first < n tests for n forms from first on.
	switch marker := u.word(1); {
	case marker < fixMap || marker >= fixNegative:
		return lua.LNumber(int8(marker))
	case marker < fixArray:
		return u.pairs(marker-fixMap, depth)
	case marker < fixString:
		return u.items(marker-fixArray, depth)
	case marker < markNil:
		return lua.LString(u.take(marker - fixString))
	case marker == markNil:
		return lua.LNil
	case marker == markFalse || marker == markTrue:
		return lua.LBool(marker == markTrue)
	case marker == markFloat32:
		return lua.LNumber(math.Float32frombits(uint32(u.word(4))))
	case marker == markFloat64:
		return lua.LNumber(math.Float64frombits(u.word(8)))
	case marker-markUint8 < 4:
		return lua.LNumber(u.word(1 << (marker - markUint8)))
	case marker-markInt8 < 4:
		size := uint64(1) << (marker - markInt8)
		return lua.LNumber(int64(u.word(size)) << (64 - 8*size) >> (64 - 8*size))
	case marker-markString8 < 3:
		return lua.LString(u.take(u.word(1 << (marker - markString8))))
	case marker-markArray16 < 2:
		return u.items(u.word(2<<(marker-markArray16)), depth)
	case marker-markMap16 < 2:
		return u.pairs(u.word(2<<(marker-markMap16)), depth)
	}
	sandbox.Raise(u.state, "Bad data format in input.")
	return lua.LNil
}

// items lays out an array as a constructor would, so that nils do not end it.
func (u *unpacker) items(count uint64, depth int) *lua.LTable {
	const trusted = 64 // the most room that is made on the data's word
	u.need(count)
	table := u.state.CreateTable(min(int(count), trusted), 0)
	for i := range int(count) {
		if item := u.value(depth + 1); item != lua.LNil {
			table.RawSetInt(i+1, item)
		}
	}
	return table
}

func (u *unpacker) pairs(count uint64, depth int) *lua.LTable {
	table := u.state.CreateTable(0, 1)
	for range count {
		sandbox.Set(u.state, table, u.value(depth+1), u.value(depth+1))
	}
	return table
}
