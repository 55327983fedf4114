package sandbox

import (
	"errors"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// Digits is how many significant digits Lua shows.
const Digits = 14

// Spaces are the bytes that C takes for white space.
const Spaces = " \t\n\v\f\r"

// AppendNumber formats as C's %g does, with a precision.
func AppendNumber(dst []byte, f float64, digits int) []byte {
	if !math.IsNaN(f) && !math.IsInf(f, 0) {
		if whole := Truncate(f); digits >= Digits && float64(whole) == f && f != 0 && math.Abs(f) < 1e14 {
			return strconv.AppendInt(dst, whole, 10)
		}
		return strconv.AppendFloat(dst, f, 'g', digits, 64)
	}
	if math.Signbit(f) {
		dst = append(dst, '-')
	}
	if math.IsNaN(f) {
		return append(dst, "nan"...)
	}
	return append(dst, "inf"...)
}

// Truncate converts as C does on x86-64, where all that is out of range becomes the least integer.
func Truncate(f float64) int64 {
	if f >= -(1<<63) && f < 1<<63 {
		return int64(f)
	}
	return math.MinInt64
}

// ToString returns a string, or a number as text.
func ToString(value lua.LValue) (string, bool) {
	switch value := value.(type) {
	case lua.LString:
		return string(value), true
	case lua.LNumber:
		var room [32]byte
		return string(AppendNumber(room[:0], float64(value), Digits)), true
	}
	return "", false
}

// ToNumber returns a number, or the number that a string spells.
func ToNumber(value lua.LValue) (float64, bool) {
	switch value := value.(type) {
	case lua.LNumber:
		return float64(value), true
	case lua.LString:
		return ParseNumber(string(value))
	}
	return 0, false
}

// ParseNumber accepts what C's strtod does, with white space around it.
func ParseNumber(text string) (float64, bool) {
	text = strings.Trim(text, Spaces)
	unsigned := strings.TrimLeft(text, "+-")
	switch {
	case strings.Contains(text, "_"):
		return 0, false
	case strings.EqualFold(text, "-nan"):
		return math.Copysign(math.NaN(), -1), true
	case len(unsigned) > 2 && strings.EqualFold(unsigned[:2], "0x") && !strings.ContainsAny(text, "pP"):
		text += "p0"
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil || errors.Is(err, strconv.ErrRange)
}
