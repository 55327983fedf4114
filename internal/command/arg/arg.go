// Package arg parses the kinds of argument that many commands take, and fails
// with Redis's errors.
package arg

import (
	"math"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

// Int parses a 64-bit integer.
func Int(text []byte) (int64, error) {
	n, ok := number.Int(text)
	if !ok {
		return 0, resp.ErrNotInteger
	}
	return n, nil
}

// IntIn parses an integer from low to high.
func IntIn(text []byte, low, high int64) (int64, error) {
	n, err := Int(text)
	if err == nil && (n < low || n > high) {
		return 0, resp.Errorf("value is out of range, value must between %d and %d", low, high)
	}
	return n, err
}

// IntAtLeast parses an integer of low or more, and fails with complaint otherwise.
func IntAtLeast(text []byte, low int64, complaint resp.Error) (int64, error) {
	n, ok := number.Int(text)
	if !ok || n < low {
		return 0, complaint
	}
	return n, nil
}

// Count parses an integer that is not negative.
func Count(text []byte) (int64, error) {
	return IntAtLeast(text, 0, "ERR value is out of range, must be positive")
}

// Float parses a double.
func Float(text []byte) (float64, error) {
	f, ok := number.Float(text)
	if !ok {
		return 0, resp.ErrNotFloat
	}
	return f, nil
}

const (
	errNegativeTimeout resp.Error = "ERR timeout is negative"
	errHugeTimeout     resp.Error = "ERR timeout is out of range"
)

// TimeoutSeconds parses a timeout in seconds, with any fraction. Zero is for ever.
// Now is in Unix milliseconds: the end of the wait has to be expressible in them.
func TimeoutSeconds(text []byte, now int64) (time.Duration, error) {
	if _, ok := number.ParseExtended(text); !ok {
		return 0, resp.Error("ERR timeout is not a float or out of range")
	}
	seconds, _ := number.LenientFloat(text)
	millis := math.Ceil(seconds * 1000)
	// C turns a value past 64 bits into the lowest integer.
	if millis < 0 || millis >= math.MaxInt64 {
		return 0, errNegativeTimeout
	}
	return timeout(int64(millis), now)
}

// TimeoutMillis is TimeoutSeconds for whole milliseconds.
func TimeoutMillis(text []byte, now int64) (time.Duration, error) {
	millis, ok := number.Int(text)
	switch {
	case !ok:
		return 0, resp.Error("ERR timeout is not an integer or out of range")
	case millis < 0:
		return 0, errNegativeTimeout
	}
	return timeout(millis, now)
}

func timeout(millis, now int64) (time.Duration, error) {
	if _, fits := number.Add(millis, now); !fits {
		return 0, errHugeTimeout
	}
	const century = 100 * 365 * 24 * time.Hour
	return time.Duration(min(millis, century.Milliseconds())) * time.Millisecond, nil
}

// Choice parses one of two lower-case keywords, and reports whether it is the first.
func Choice(text []byte, first, second string) (bool, error) {
	if !words.Is(text, first) && !words.Is(text, second) {
		return false, resp.ErrSyntax
	}
	return words.Is(text, first), nil
}
