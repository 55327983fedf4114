package arg

import (
	"bytes"
	"math"
	"strconv"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/text/glob"
	"github.com/picket-ha/picket/internal/text/words"
)

// Cursor parses the cursor of a scan as C's strtoul would.
func Cursor(text []byte) (uint64, error) {
	text, _, _ = bytes.Cut(text, []byte{0})
	if len(text) == 0 {
		return 0, nil
	}
	sign := text[0]
	if sign == '-' || sign == '+' {
		text = text[1:]
	}
	cursor, err := strconv.ParseUint(string(text), 10, 64)
	switch {
	case err != nil:
		return 0, resp.Error("ERR invalid cursor")
	case sign == '-':
		return -cursor, nil
	}
	return cursor, nil
}

// Pattern is a glob for keys or members.
type Pattern []byte

// Matches reports whether name fits. A lone star matches even the empty name.
func (p Pattern) Matches(name []byte) bool {
	return string(p) == "*" || glob.Match(p, name)
}

// Scan is the options of SCAN, HSCAN, SSCAN and ZSCAN.
type Scan struct {
	Count   int
	Pattern Pattern
	// Type is the argument of SCAN's TYPE, if HasType.
	Type    []byte
	HasType bool
}

// ScanOptions parses what follows the cursor. Only SCAN itself allows TYPE.
func ScanOptions(options [][]byte, allowType bool) (Scan, error) {
	scan := Scan{Count: 10, Pattern: Pattern("*")}
	for ; len(options) >= 2; options = options[2:] {
		switch name, value := options[0], options[1]; {
		case words.Is(name, "count"):
			count, err := Int(value)
			if err != nil {
				return scan, err
			}
			if count < 1 {
				return scan, resp.ErrSyntax
			}
			scan.Count = int(min(count, math.MaxInt32))
		case words.Is(name, "match"):
			scan.Pattern = value
		case words.Is(name, "type") && allowType:
			scan.Type, scan.HasType = value, true
		default:
			return scan, resp.ErrSyntax
		}
	}
	if len(options) > 0 {
		return scan, resp.ErrSyntax
	}
	return scan, nil
}
