// Package resp frames requests and encodes replies in Redis's protocol,
// versions 2 and 3.
package resp

import (
	"bytes"
	"fmt"
	"math"

	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

const (
	maxLineLength = 64 << 10
	maxArguments  = math.MaxInt32

	maxAnonymousArguments  = 10
	maxAnonymousBulkLength = 16 << 10
)

// Limits bound one request.
type Limits struct {
	// MaxBulkLength is the size of the largest argument.
	MaxBulkLength int64
	// Anonymous applies the tight limits for a peer that has yet to authenticate.
	Anonymous bool
}

// ProtocolError is input that cannot be framed. Nothing after it can be
// trusted, so the connection must close.
type ProtocolError string

func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// Parser frames requests from a buffer that its caller fills. It remembers how
// far it got in an unfinished request, so its cost is linear however the input
// is cut up, and it never allocates for a length that is only announced.
// The zero value is ready for use.
type Parser struct {
	checked  int // the request is well formed up to here
	missing  int // arguments that follow checked
	searched int // no line ends before here
}

// Next frames the request at the start of input and appends its arguments,
// which point into input, to args. It returns the request's size in bytes.
//
// A size of zero means that the request is unfinished: call again with the same
// bytes followed by more. A request may be empty, with a size but no arguments.
func (p *Parser) Next(args [][]byte, input []byte, limits Limits) (_ [][]byte, size int, err error) {
	if len(input) == 0 {
		return args, 0, nil
	}
	if input[0] != '*' {
		return p.inline(args, input)
	}
	if p.checked > 0 {
		// Arguments are not kept between calls, as the buffer may move. Check
		// the new bytes alone, and collect in one more pass when all are here.
		if _, complete, err := p.arguments(nil, input, limits, false); !complete {
			return args, 0, err
		}
		*p = Parser{}
	}
	if complete, err := p.count(input, limits); !complete {
		return args, 0, err
	}
	all, complete, err := p.arguments(args, input, limits, true)
	if !complete {
		return all[:len(args)], 0, err
	}
	size = p.checked
	*p = Parser{}
	return all, size, nil
}

func (p *Parser) count(input []byte, limits Limits) (complete bool, err error) {
	count, next, valid := p.length(input, 1)
	switch {
	case next == 0 && len(input) > maxLineLength:
		return false, ProtocolError("too big mbulk count string")
	case next == 0:
		return false, nil
	case !valid || count > maxArguments:
		return false, ProtocolError("invalid multibulk length")
	case limits.Anonymous && count > maxAnonymousArguments:
		return false, ProtocolError("unauthenticated multibulk length")
	}
	p.checked, p.missing = next, int(max(count, 0))
	return true, nil
}

func (p *Parser) arguments(args [][]byte, input []byte, limits Limits, collect bool) (_ [][]byte, complete bool, err error) {
	for ; p.missing > 0; p.missing-- {
		if p.checked == len(input) {
			return args, false, nil
		}
		if mark := input[p.checked]; mark != '$' {
			return args, false, ProtocolError(fmt.Sprintf("expected '$', got '%s'", []byte{mark}))
		}
		length, start, valid := p.length(input, p.checked+1)
		switch {
		case start == 0 && len(input)-p.checked > maxLineLength:
			return args, false, ProtocolError("too big bulk count string")
		case start == 0:
			return args, false, nil
		case !valid || length < 0 || length > limits.MaxBulkLength:
			return args, false, ProtocolError("invalid bulk length")
		case limits.Anonymous && length > maxAnonymousBulkLength:
			return args, false, ProtocolError("unauthenticated bulk length")
		case length > int64(len(input)-start-2):
			return args, false, nil
		}
		end := start + int(length)
		if input[end] != '\r' || input[end+1] != '\n' {
			return args, false, ProtocolError("bulk string is not of its stated length")
		}
		if collect {
			args = append(args, input[start:end:end])
		}
		p.checked = end + 2
	}
	return args, true, nil
}

// length reads the number on the line that starts at from. It returns where the
// next line starts, or zero if this one is unfinished.
func (p *Parser) length(input []byte, from int) (n int64, next int, valid bool) {
	// Nearly every length has one or two digits.
	if len(input)-from >= 4 {
		line := input[from : from+4]
		first, second := int64(line[0]-'0'), int64(line[1]-'0')
		if first <= 9 && line[1] == '\r' && line[2] == '\n' {
			return first, from + 3, true
		}
		if first >= 1 && first <= 9 && second <= 9 && line[2] == '\r' && line[3] == '\n' {
			return first*10 + second, from + 4, true
		}
	}
	end := p.find(input, from, '\r')
	if end < 0 || end+1 == len(input) {
		return 0, 0, false
	}
	n, valid = number.Int(input[from:end])
	return n, end + 2, valid && input[end+1] == '\n'
}

// find returns the index of mark in the line that starts at from, or -1.
func (p *Parser) find(input []byte, from int, mark byte) int {
	end := min(len(input), from+maxLineLength)
	from = max(from, p.searched)
	if at := bytes.IndexByte(input[from:end], mark); at >= 0 {
		return from + at
	}
	p.searched = end
	return -1
}

func (p *Parser) inline(args [][]byte, input []byte) ([][]byte, int, error) {
	end := p.find(input, 0, '\n')
	if end < 0 {
		if len(input) > maxLineLength {
			return args, 0, ProtocolError("too big inline request")
		}
		return args, 0, nil
	}
	*p = Parser{}
	all, err := words.Append(args, input[:end])
	if err != nil {
		return args, 0, ProtocolError("unbalanced quotes in request")
	}
	return all, end + 1, nil
}
