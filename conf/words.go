package conf

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/text/words"
)

const spaces = " \t\r\n\v\f"

var errNotASize = errors.New("argument must be a memory value")

// Split cuts a line into words as Redis does. Double quotes allow \n, \r, \t,
// \b, \a, \xHH and a backslash before any other character; single quotes
// allow only \'.
func Split(line string) ([]string, error) {
	parts, err := words.Append(nil, []byte(line))
	if err != nil {
		return nil, err
	}
	var split []string
	for _, part := range parts {
		split = append(split, string(part))
	}
	return split, nil
}

// Quote returns word in a form that Split reads back as that one word. The
// result is printable ASCII, and is quoted only if it has to be.
func Quote(word string) string {
	isSpecial := func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\'' || r == '\\' }
	if word != "" && !strings.ContainsFunc(word, isSpecial) {
		return word
	}
	return string(words.AppendQuoted(nil, []byte(word)))
}

// Join is the inverse of Split.
func Join(line ...string) string {
	quoted := make([]string, len(line))
	for i, word := range line {
		quoted[i] = Quote(word)
	}
	return strings.Join(quoted, " ")
}

// ParseSize reads a number of bytes with an optional unit in any letter case:
// k, m and g are powers of 1000; kb, mb and gb are powers of 1024. A size
// beyond the range of int64 reads as the largest one.
func ParseSize(text string) (int64, error) {
	unit := strings.TrimLeft(text, "0123456789")
	digits := text[:len(text)-len(unit)]
	scale, known := map[string]int64{
		"": 1, "b": 1, "k": 1e3, "m": 1e6, "g": 1e9, "kb": 1 << 10, "mb": 1 << 20, "gb": 1 << 30,
	}[strings.ToLower(unit)]
	if !known {
		return 0, errNotASize
	}
	// Digits alone can fail only by overflowing, which yields the maximum.
	n, _ := strconv.ParseInt("0"+digits, 10, 64)
	if n > math.MaxInt64/scale {
		return math.MaxInt64, nil
	}
	return n * scale, nil
}
