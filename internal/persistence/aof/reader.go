package aof

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/picket-ha/picket/internal/text/number"
)

const (
	readSize = 256 << 10
	// maxHeader is the length of "$", the longest number and CRLF.
	maxHeader = 1 + 20 + 2
	// MaxAnnotation is the longest annotation that redis-check-aof reads.
	MaxAnnotation = 1020
)

var (
	errIncomplete = errors.New("the last command is incomplete")
	errOpenMulti  = errors.New("the last transaction has no EXEC")
)

// syntaxError is a byte that no AOF could hold at that place.
type syntaxError struct {
	at   int // from the start of the record
	want string
}

func (e syntaxError) Error() string { return "expected " + e.want }

// record is a command, or if args is empty, an annotation.
type record struct {
	args       [][]byte
	annotation []byte
	size       int
}

// parse frames the record that starts input. Unlike a client's request, it has
// no inline form, and every CRLF is checked.
func (r *record) parse(input []byte) error {
	r.args = r.args[:0]
	if len(input) > 0 && input[0] == '#' {
		line, _, whole := bytes.Cut(input, []byte("\n"))
		if !whole {
			return errIncomplete
		}
		r.annotation, r.size = bytes.TrimSuffix(line[1:], []byte("\r")), len(line)+1
		return nil
	}
	count, at, err := parseHeader(input, 0, '*')
	if err == nil && count == 0 {
		err = syntaxError{1, "a command with at least one word"}
	}
	for ; err == nil && count > 0; count-- {
		var size int
		size, at, err = parseHeader(input, at, '$')
		if err != nil {
			break
		}
		if size > len(input)-at {
			return errIncomplete
		}
		r.args = append(r.args, input[at:at+size:at+size])
		at, err = skipLineEnd(input, at+size)
	}
	r.size = at
	return err
}

func parseHeader(input []byte, at int, tag byte) (n, next int, err error) {
	if at == len(input) {
		return 0, 0, errIncomplete
	}
	if input[at] != tag {
		return 0, 0, syntaxError{at, fmt.Sprintf("%q, found %q", tag, input[at])}
	}
	end := at + 1
	for end < len(input) && end-at < maxHeader && input[end]-'0' <= 9 {
		end++
	}
	if end == len(input) {
		return 0, 0, errIncomplete
	}
	length, ok := number.Int(input[at+1 : end])
	if !ok || length > math.MaxUint32 {
		return 0, 0, syntaxError{min(end, at+1), "a length"}
	}
	next, err = skipLineEnd(input, end)
	return int(length), next, err
}

func skipLineEnd(input []byte, at int) (int, error) {
	for i, want := range [...]byte{'\r', '\n'} {
		if at+i == len(input) {
			return 0, errIncomplete
		}
		if input[at+i] != want {
			return 0, syntaxError{at + i, "the end of a line"}
		}
	}
	return at + 2, nil
}

// scanner reads the records of one file.
type scanner struct {
	record
	source  io.Reader
	storage []byte
	unread  []byte
	offset  int64 // of unread in the file
	drained bool
}

// next frames the next record. It returns io.EOF at a clean end, errIncomplete
// for a torn one, and leaves offset at the start of a record that it refuses.
func (s *scanner) next() error {
	for {
		err := s.parse(s.unread)
		switch {
		case err == nil:
			s.unread, s.offset = s.unread[s.size:], s.offset+int64(s.size)
			return nil
		case !errors.Is(err, errIncomplete):
			return s.judgeSyntax(err)
		case s.drained && len(s.unread) == 0:
			return io.EOF
		case s.drained && endsInWholeCommands(s.unread):
			return errors.New("a length reaches past the end of the file, over whole commands")
		case s.drained:
			return err
		}
		if err := s.fill(); err != nil {
			return err
		}
	}
}

// fill at least doubles what is unread, so that framing a long record afresh
// after each fill costs linear time, and memory follows the bytes really read.
func (s *scanner) fill() error {
	kept := len(s.unread)
	s.storage = append(s.storage[:0], s.unread...)
	want := max(readSize, 2*kept)
	s.storage = slices.Grow(s.storage, want-kept)
	n, err := io.ReadFull(s.source, s.storage[kept:want])
	s.unread = s.storage[:kept+n]
	s.drained = errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	if s.drained {
		return nil
	}
	return err
}

// judgeSyntax takes zeros from the bad byte to the end for a torn write: after
// a power cut, some filesystems have kept a file's new size but not its data.
func (s *scanner) judgeSyntax(err error) error {
	syntax, _ := errors.AsType[syntaxError](err)
	for s.unread = s.unread[syntax.at:]; len(bytes.TrimLeft(s.unread, "\x00")) == 0; {
		if s.drained {
			return errIncomplete
		}
		s.unread = nil
		if err := s.fill(); err != nil {
			return err
		}
	}
	return err
}

// endsInWholeCommands tells a damaged length from a torn write. Both run past the
// end of the file, but after the first, whole commands lead exactly up to it.
func endsInWholeCommands(tail []byte) bool {
	const convincing = 2
	var r record
	// Crafted bytes could make every attempt long, so the work has a budget.
	for budget := len(tail); budget > 0; {
		start := bytes.Index(tail, []byte("\r\n*"))
		if start < 0 {
			return false
		}
		tail = tail[start+2:]
		whole := 0
		for ; r.parse(tail) == nil; whole++ {
			tail = tail[r.size:]
		}
		if len(tail) == 0 {
			return whole >= convincing
		}
		budget -= len(r.args)
	}
	return false
}
