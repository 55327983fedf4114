package bitmapcmd

import (
	"math"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/text/number"
)

const errFieldType resp.Error = "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is."

// fieldType is an integer type such as i5 or u8. All its values fit in an int64.
type fieldType struct {
	signed bool
	width  int64
}

func parseFieldType(text []byte) (fieldType, error) {
	if len(text) == 0 || text[0] != 'i' && text[0] != 'u' {
		return fieldType{}, errFieldType
	}
	signed := text[0] == 'i'
	width, ok := number.Int(text[1:])
	if !ok || width < 1 || width > 64 || width == 64 && !signed {
		return fieldType{}, errFieldType
	}
	return fieldType{signed, width}, nil
}

func (t fieldType) bounds() (least, most int64) {
	if t.signed {
		most = math.MaxInt64 >> (64 - t.width)
		return -most - 1, most
	}
	return 0, math.MaxInt64 >> (63 - t.width)
}

// wrap reads the low bits of word as a value of the type.
func (t fieldType) wrap(word uint64) int64 {
	spare := 64 - t.width
	if t.signed {
		return int64(word<<spare) >> spare
	}
	return int64(word << spare >> spare)
}

// overflow is what becomes of a result that its type cannot hold.
type overflow uint8

const (
	wrapAround overflow = iota
	saturate
	fail
)

// add returns old+increment as a value of the type.
func (t fieldType) add(old, increment int64, policy overflow) (int64, bool) {
	least, most := t.bounds()
	sum, exact := number.Add(old, increment)
	if exact && least <= sum && sum <= most {
		return sum, true
	}
	return t.overflowed(old+increment, increment > 0, policy)
}

// fit returns n as a value of the type.
func (t fieldType) fit(n int64, policy overflow) (int64, bool) {
	least, most := t.bounds()
	if least <= n && n <= most {
		return n, true
	}
	// To Redis a negative number is too large for an unsigned field, and so is
	// one whose distance from a signed field's maximum overflows.
	return t.overflowed(n, !t.signed || most-n < 0, policy)
}

func (t fieldType) overflowed(n int64, upwards bool, policy overflow) (int64, bool) {
	least, most := t.bounds()
	switch {
	case policy != saturate:
		return t.wrap(uint64(n)), policy == wrapAround
	case upwards:
		return most, true
	}
	return least, true
}
