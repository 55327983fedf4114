package wire

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// Kind is the type of a reply: the byte that starts it on the wire.
type Kind byte

// The kinds of RESP2, then those that RESP3 adds.
const (
	Status  Kind = '+'
	Error   Kind = '-'
	Integer Kind = ':'
	Bulk    Kind = '$'
	Array   Kind = '*'

	Null      Kind = '_'
	Double    Kind = ','
	Boolean   Kind = '#'
	BigNumber Kind = '('
	BulkError Kind = '!'
	Verbatim  Kind = '='
	Map       Kind = '%'
	Set       Kind = '~'
	Push      Kind = '>'
	Attribute Kind = '|'
)

// Reply is one reply, exactly as it was sent.
type Reply struct {
	Kind Kind
	// Nil marks all three nulls: $-1, *-1 and _.
	Nil bool
	// Text is the content of a scalar, numbers included.
	Text string
	// Items are the elements of an aggregate. A Map's keys and values
	// alternate. So do an Attribute's, and the reply they describe comes last.
	Items []Reply
}

// String renders the reply on one line, keeping every distinction of type:
//
//	+OK   -ERR no   :1   "bulk"   [:1 "a"]   nil ($-1)   *nil (*-1)
//	_   ,1.5   #t   (123   !"ERR no"   ="txt:hi"
//	{"k" :1 "j" :2}   ~["set"]   >["push"]   |["attribute" :1 +OK]
func (r Reply) String() string {
	switch {
	case r.Nil && r.Kind == Bulk:
		return "nil"
	case r.Nil && r.Kind == Array:
		return "*nil"
	}
	switch r.Kind {
	case Bulk:
		return strconv.Quote(r.Text)
	case BulkError, Verbatim:
		return string(r.Kind) + strconv.Quote(r.Text)
	case Array:
		return "[" + r.joinItems() + "]"
	case Map:
		return "{" + r.joinItems() + "}"
	case Set, Push, Attribute:
		return string(r.Kind) + "[" + r.joinItems() + "]"
	default:
		return string(r.Kind) + r.Text
	}
}

func (r Reply) joinItems() string {
	parts := make([]string, len(r.Items))
	for i, item := range r.Items {
		parts[i] = item.String()
	}
	return strings.Join(parts, " ")
}

// IsError reports whether the reply is an error.
func (r Reply) IsError() bool { return r.Kind == Error || r.Kind == BulkError }

// Int returns the reply's text as a number, or 0 if it is none.
func (r Reply) Int() int64 {
	n, _ := strconv.ParseInt(r.Text, 10, 64)
	return n
}

// Strings returns the text of each item.
func (r Reply) Strings() []string {
	texts := make([]string, len(r.Items))
	for i, item := range r.Items {
		texts[i] = item.Text
	}
	return texts
}

// Field looks a key up in a Map, or in the flat array that stands for one in
// RESP2. An absent key gives a Null.
func (r Reply) Field(key string) Reply {
	for i := 0; i+1 < len(r.Items); i += 2 {
		if r.Items[i].Text == key {
			return r.Items[i+1]
		}
	}
	return Reply{Kind: Null, Nil: true}
}

// Parse reads one reply, and fails on any departure from the protocol.
func Parse(in *bufio.Reader) (Reply, error) {
	line, err := in.ReadString('\n')
	if err != nil {
		return Reply{}, err
	}
	text, ok := strings.CutSuffix(line[1:], "\r\n")
	if !ok {
		return Reply{}, fmt.Errorf("line %q does not end in CRLF", line)
	}
	kind := Kind(line[0])
	switch kind {
	case Status, Error, Integer, Double, Boolean, BigNumber, Null:
		return Reply{Kind: kind, Text: text, Nil: kind == Null}, nil
	case Bulk, BulkError, Verbatim, Array, Map, Set, Push, Attribute:
		size, err := strconv.Atoi(text)
		if size == -1 && (kind == Bulk || kind == Array) {
			return Reply{Kind: kind, Nil: true}, nil
		}
		if err != nil || size < 0 {
			return Reply{}, fmt.Errorf("bad length in %q", line)
		}
		return parseBody(in, kind, size)
	default:
		return Reply{}, fmt.Errorf("unknown reply type in %q", line)
	}
}

func parseBody(in *bufio.Reader, kind Kind, size int) (Reply, error) {
	switch kind {
	case Bulk, BulkError, Verbatim:
		var body strings.Builder
		if _, err := io.CopyN(&body, in, int64(size)+2); err != nil {
			return Reply{}, err
		}
		text, ok := strings.CutSuffix(body.String(), "\r\n")
		if !ok {
			return Reply{}, fmt.Errorf("string of %d bytes does not end in CRLF", size)
		}
		return Reply{Kind: kind, Text: text}, nil
	case Map:
		size *= 2
	case Attribute:
		size = 2*size + 1
	}
	reply := Reply{Kind: kind}
	for range size {
		item, err := Parse(in)
		if err != nil {
			return Reply{}, err
		}
		reply.Items = append(reply.Items, item)
	}
	return reply, nil
}
