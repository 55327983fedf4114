// Package number reads and writes numbers exactly as Redis does, since the
// text of a number decides both replies and how a value is stored.
package number

import "math"

// MaxIntLength is the length of the longest 64-bit integer, sign included.
const MaxIntLength = 20

// Int parses the one canonical spelling of a 64-bit integer: no plus sign, no
// leading zero, no space and no "-0".
func Int(text []byte) (int64, bool) {
	if len(text) == 1 && text[0] == '0' {
		return 0, true
	}
	digits := text
	negative := len(text) > 0 && text[0] == '-'
	if negative {
		digits = text[1:]
	}
	// Nineteen digits cannot overflow the unsigned sum below.
	if len(digits) == 0 || len(digits) >= MaxIntLength || digits[0] == '0' {
		return 0, false
	}
	var magnitude uint64
	for _, digit := range digits {
		if digit-'0' > 9 {
			return 0, false
		}
		magnitude = magnitude*10 + uint64(digit-'0')
	}
	switch {
	case negative && magnitude <= 1<<63:
		return -int64(magnitude), true
	case magnitude <= math.MaxInt64:
		return int64(magnitude), true
	}
	return 0, false
}

// Add returns a+b, and false if the sum does not fit in 64 bits.
func Add(a, b int64) (int64, bool) {
	sum := a + b
	return sum, (sum > a) == (b > 0)
}
