package library

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

// token is named as cjson's error messages name it. What is malformed is named by its fault.
type token string

const (
	objectBegin token = "T_OBJ_BEGIN"
	objectEnd   token = "T_OBJ_END"
	arrayBegin  token = "T_ARR_BEGIN"
	arrayEnd    token = "T_ARR_END"
	colon       token = "T_COLON"
	comma       token = "T_COMMA"
	textEnd     token = "T_END"
	aString     token = "T_STRING"
	aNumber     token = "T_NUMBER"
	aBoolean    token = "T_BOOLEAN"
	aNull       token = "T_NULL"
	badToken    token = "invalid token"
	badNumber   token = "invalid number"
)

var (
	// cNumber is what strtod would consume.
	cNumber = regexp.MustCompile(`^(?i)[-+]?(0x[0-9a-f]+|infinity|inf|nan|(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)`)
	// foreignNumber starts a number that C accepts and JSON does not.
	foreignNumber = regexp.MustCompile(`^(?i)(\+|-?(0[x0-9]|inf|nan))`)
)

type jsonDecoder struct {
	*json
	state *lua.LState
	text  string
	at    int

	// The present token, where it starts, and its value if it is a scalar.
	token  token
	start  int
	scalar lua.LValue
}

func (j *json) decode(state *lua.LState) int {
	require(state, state.GetTop() == 1, 1, "expected 1 argument")
	d := jsonDecoder{json: j, state: state, text: sandbox.String(state, 1)}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		return sandbox.Raise(state, "JSON parser does not support UTF-16 or UTF-32")
	}
	d.advance()
	value := d.value(1)
	d.expect(textEnd, "the end")
	return sandbox.Return(state, value)
}

func (d *jsonDecoder) expect(wanted token, description string) {
	if d.token != wanted {
		sandbox.Raise(d.state, "Expected %s but found %s at character %d", description, d.token, d.start+1)
	}
}

// value reads the value that starts with the present token, and moves past it.
func (d *jsonDecoder) value(depth int) lua.LValue {
	value := d.scalar
	if value == nil {
		if d.token != objectBegin {
			d.expect(arrayBegin, "value")
		}
		if depth > min(d.decodeDepth, maxDataDepth) {
			sandbox.Raise(d.state, "Found too many nested data structures (%d) at character %d", depth, d.at)
		}
		if d.token == objectBegin {
			value = d.object(depth)
		} else {
			value = d.array(depth)
		}
	}
	d.advance()
	return value
}

func (d *jsonDecoder) object(depth int) *lua.LTable {
	object := d.state.CreateTable(0, 1)
	d.advance()
	if d.token == objectEnd {
		return object
	}
	for ; ; d.advance() {
		d.expect(aString, "object key string")
		key := d.scalar
		d.advance()
		d.expect(colon, "colon")
		d.advance()
		object.RawSetH(key, d.value(depth+1))
		if d.token == objectEnd {
			return object
		}
		d.expect(comma, "comma or object end")
	}
}

func (d *jsonDecoder) array(depth int) *lua.LTable {
	array := d.state.CreateTable(1, 0)
	d.advance()
	if d.token == arrayEnd {
		return array
	}
	for ; ; d.advance() {
		array.Append(d.value(depth + 1))
		if d.token == arrayEnd {
			return array
		}
		d.expect(comma, "comma or array end")
	}
}

func (d *jsonDecoder) advance() {
	sandbox.SpendBytes(d.state, d.at-d.start)
	rest := strings.TrimLeft(d.text[d.at:], " \t\r\n")
	d.at = len(d.text) - len(rest)
	d.start, d.scalar = d.at, nil
	first := byteAt(rest, 0)
	switch mark := strings.IndexByte("{}[]:,", first); {
	case mark >= 0:
		d.take([...]token{objectBegin, objectEnd, arrayBegin, arrayEnd, colon, comma}[mark], 1, nil)
	case first == 0:
		d.token = textEnd
	case first == '"':
		d.scanString()
	case strings.HasPrefix(rest, "true"):
		d.take(aBoolean, len("true"), lua.LTrue)
	case strings.HasPrefix(rest, "false"):
		d.take(aBoolean, len("false"), lua.LFalse)
	case strings.HasPrefix(rest, "null"):
		d.take(aNull, len("null"), d.null)
	default:
		d.scanNumber(rest)
	}
}

func (d *jsonDecoder) take(kind token, size int, scalar lua.LValue) {
	d.token, d.at, d.scalar = kind, d.at+size, scalar
}

func (d *jsonDecoder) scanNumber(rest string) {
	// Nearly every number ends where these bytes do, which spares the slow expression.
	numeral := rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789+-.eExX"))]
	f, ok := sandbox.ParseNumber(numeral)
	if !ok {
		numeral = cNumber.FindString(rest)
		f, ok = sandbox.ParseNumber(numeral)
	}
	switch {
	case ok && rest[0] != '.' && (d.decodeInvalid == on || !foreignNumber.MatchString(numeral)):
		d.take(aNumber, len(numeral), lua.LNumber(f))
	case rest[0] == '-' || isDigit(rest[0]):
		d.token = badNumber
	default:
		d.token = badToken
	}
}

func (d *jsonDecoder) scanString() {
	var decoded []byte
	for d.at++; ; {
		rest := d.text[d.at:]
		plain := strings.IndexAny(rest, "\"\\\x00")
		if plain < 0 {
			plain = len(rest)
		}
		decoded, d.at = append(decoded, rest[:plain]...), d.at+plain
		fault := token("unexpected end of string")
		switch byteAt(rest, plain) {
		case '"':
			d.take(aString, 1, lua.LString(decoded))
			return
		case '\\':
			decoded, fault = d.unescape(decoded)
		}
		if fault != "" {
			d.token, d.start = fault, d.at
			return
		}
	}
}

func (d *jsonDecoder) unescape(decoded []byte) (_ []byte, fault token) {
	const unitSize = len(`\u0000`)
	escape := d.text[d.at:]
	if short := strings.IndexByte(escapeLetters, byteAt(escape, 1)); short >= 0 {
		d.at += 2
		return append(decoded, escapedBytes[short]), ""
	}
	if byteAt(escape, 1) != 'u' {
		return nil, "invalid escape code"
	}
	r, ok := codeUnit(escape)
	size := unitSize
	if ok && utf16.IsSurrogate(r) {
		low, _ := codeUnit(escape[unitSize:]) // a bad one makes no pair
		r, size = utf16.DecodeRune(r, low), 2*unitSize
		ok = r != utf8.RuneError
	}
	if !ok {
		return nil, "invalid unicode escape code"
	}
	d.at += size
	return utf8.AppendRune(decoded, r), ""
}

func codeUnit(escape string) (rune, bool) {
	digits, found := strings.CutPrefix(escape, `\u`)
	if !found || len(digits) < 4 {
		return 0, false
	}
	unit, err := strconv.ParseUint(digits[:4], 16, 16)
	return rune(unit), err == nil
}
