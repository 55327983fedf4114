package number

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"strings"
)

// Space is what C skips before a number.
const Space = " \t\n\v\f\r"

// Float parses a double as a command argument. It accepts what C's strtod
// does, infinities and hexadecimal included, but not NaN, surrounding space,
// or a magnitude that a double cannot hold.
func Float(text []byte) (float64, bool) {
	if n, ok := Int(text); ok {
		return float64(n), true
	}
	f, err := parseFloat(text)
	if err != nil || math.IsNaN(f) || (f == 0 && hasNonZeroMantissa(text)) {
		return 0, false
	}
	return f, true
}

// LenientFloat parses a double as Redis does the bound of a score range. Unlike
// Float it skips leading space, stops at a NUL, reads empty text as zero, and
// rounds a magnitude that is out of range.
func LenientFloat(text []byte) (float64, bool) {
	text, _, _ = bytes.Cut(text, []byte{0})
	if len(text) == 0 {
		return 0, true
	}
	f, err := parseFloat(bytes.TrimLeft(text, Space))
	if (err != nil && !errors.Is(err, strconv.ErrRange)) || math.IsNaN(f) {
		return 0, false
	}
	return f, true
}

// AppendFloat appends f as C's "%.17g" would, the form of every double in a
// Redis 7.0 reply.
func AppendFloat(dst []byte, f float64) []byte {
	switch {
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case f != 0 && math.Abs(f) < 1<<53 && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	}
	return strconv.AppendFloat(dst, f, 'g', 17, 64)
}

// parseFloat bridges two differences between Go's syntax and C's: Go allows
// underscores, and demands an exponent after hexadecimal digits.
func parseFloat(text []byte) (float64, error) {
	if bytes.IndexByte(text, '_') >= 0 {
		return 0, strconv.ErrSyntax
	}
	if isHexadecimal(text) && !bytes.ContainsAny(text, "pP") {
		return strconv.ParseFloat(string(text)+"p0", 64)
	}
	return strconv.ParseFloat(string(text), 64)
}

func isHexadecimal(text []byte) bool {
	return bytes.ContainsAny(text, "xX")
}

// hasNonZeroMantissa tells an underflow from a true zero.
func hasNonZeroMantissa(text []byte) bool {
	exponentMarks := "eE"
	if isHexadecimal(text) {
		exponentMarks = "pP"
	}
	if end := bytes.IndexAny(text, exponentMarks); end >= 0 {
		text = text[:end]
	}
	return strings.Trim(string(text), "+-0.xX") != ""
}
