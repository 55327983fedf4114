package conf

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

const (
	spaces = " \t\r\n\v\f"
	// A backslash before escapeLetters[i] stands for escapedBytes[i].
	escapeLetters = "nrtba"
	escapedBytes  = "\n\r\t\b\a"
)

var (
	errOpenQuote  = errors.New("unbalanced quotes")
	errAfterQuote = errors.New("a closing quote must be followed by a space")
	errNotASize   = errors.New("argument must be a memory value")
)

// Split cuts a line into words as Redis does. Double quotes allow \n, \r, \t,
// \b, \a, \xHH and a backslash before any other character; single quotes
// allow only \'.
func Split(line string) ([]string, error) {
	var words []string
	for {
		if line = strings.TrimLeft(line, spaces); line == "" {
			return words, nil
		}
		word, rest, err := cutWord(line)
		if err != nil {
			return nil, err
		}
		words, line = append(words, word), rest
	}
}

func cutWord(line string) (word, rest string, err error) {
	end := strings.IndexAny(line, " \t\r\n\"'")
	if end < 0 {
		return line, "", nil
	}
	quote := line[end]
	if quote != '"' && quote != '\'' {
		return line[:end], line[end:], nil
	}
	text := []byte(line[:end])
	for rest = line[end+1:]; rest != ""; {
		if rest[0] == quote {
			if len(rest) > 1 && strings.IndexByte(spaces, rest[1]) < 0 {
				return "", "", errAfterQuote
			}
			return string(text), rest[1:], nil
		}
		c, width := unescape(rest, quote)
		text, rest = append(text, c), rest[width:]
	}
	return "", "", errOpenQuote
}

// unescape reads one character of quoted text and says how many bytes spell it.
func unescape(text string, quote byte) (c byte, width int) {
	if text[0] != '\\' || len(text) < 2 || quote == '\'' && text[1] != '\'' {
		return text[0], 1
	}
	if text[1] == 'x' && len(text) >= 4 {
		if n, err := strconv.ParseUint(text[2:4], 16, 8); err == nil {
			return byte(n), 4
		}
	}
	if i := strings.IndexByte(escapeLetters, text[1]); i >= 0 {
		return escapedBytes[i], 2
	}
	return text[1], 2
}

// Quote returns word in a form that Split reads back as that one word. The
// result is printable ASCII, and is quoted only if it has to be.
func Quote(word string) string {
	isSpecial := func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\'' || r == '\\' }
	if word != "" && !strings.ContainsFunc(word, isSpecial) {
		return word
	}
	quoted := []byte{'"'}
	for _, c := range []byte(word) {
		switch i := strings.IndexByte(escapedBytes, c); {
		case i >= 0:
			quoted = append(quoted, '\\', escapeLetters[i])
		case c == '"' || c == '\\':
			quoted = append(quoted, '\\', c)
		case c < ' ' || c > '~':
			quoted = fmt.Appendf(quoted, `\x%02x`, c)
		default:
			quoted = append(quoted, c)
		}
	}
	return string(append(quoted, '"'))
}

// Join is the inverse of Split.
func Join(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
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
