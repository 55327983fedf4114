package number

import (
	"bytes"
	"errors"
	"math"
	"math/big"
	"strconv"
)

// The x87 80-bit format, which is C's long double on the machines that most
// Redis servers run on.
const (
	extendedPrecision   = 64
	extendedMaxExponent = 16384
	extendedMinExponent = -16444
	extendedMaxText     = 5 << 10
	extendedDecimals    = 17
)

// Extended is an 80-bit floating-point number. INCRBYFLOAT and HINCRBYFLOAT
// compute in it, which is why 0.1 plus 0.2 is 0.3 there. The zero value is 0.
type Extended struct {
	value *big.Float
}

// ParseExtended is Float for an Extended.
func ParseExtended(text []byte) (Extended, bool) {
	if len(text) >= extendedMaxText {
		return Extended{}, false
	}
	rough, err := parseFloat(text)
	switch {
	case err != nil && !errors.Is(err, strconv.ErrRange), math.IsNaN(rough):
		return Extended{}, false
	case err == nil && math.IsInf(rough, 0):
		return Extended{new(big.Float).SetInf(rough < 0)}, true
	case !hasNonZeroMantissa(text):
		return Extended{}, true
	}
	base := 10
	if isHexadecimal(text) {
		base = 0
	}
	exact, _, err := big.ParseFloat(string(text), base, extendedPrecision, big.ToNearestEven)
	if err != nil || exact.Sign() == 0 || !fitsExtended(exact) || exact.MantExp(nil) < extendedMinExponent {
		return Extended{}, false
	}
	return Extended{exact}, true
}

// IsInf reports whether e is an infinity.
func (e Extended) IsInf() bool {
	return e.float().IsInf()
}

// Add returns the sum, and false if it would be infinite or NaN.
func (e Extended) Add(other Extended) (Extended, bool) {
	if e.IsInf() || other.IsInf() {
		return Extended{}, false
	}
	sum := new(big.Float).SetPrec(extendedPrecision).Add(e.float(), other.float())
	return Extended{sum}, fitsExtended(sum)
}

// Append appends a finite e with no exponent and no trailing zeros.
func (e Extended) Append(dst []byte) []byte {
	text := e.float().Append(nil, 'f', extendedDecimals)
	text = bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte("."))
	if string(text) == "-0" {
		text = text[1:]
	}
	return append(dst, text...)
}

func (e Extended) float() *big.Float {
	if e.value == nil {
		return new(big.Float)
	}
	return e.value
}

func fitsExtended(f *big.Float) bool {
	return !f.IsInf() && f.MantExp(nil) <= extendedMaxExponent
}
