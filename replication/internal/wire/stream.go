package wire

import (
	"bytes"
	"io"
	"math"

	"github.com/picket-ha/picket/internal/net/resp"
)

const (
	// bufferSize also bounds a batch, and so how long applying one keeps clients waiting.
	bufferSize = 128 << 10
	// maxIdleArguments is the most argument slots kept from one batch to the next.
	maxIdleArguments = 64 << 10
)

// A master has already accepted what it streams, so its arguments have no limit here.
var streamLimits = resp.Limits{MaxBulkLength: math.MaxInt64}

// Command is one command of the stream.
type Command struct {
	Args [][]byte
	// Start is the command's place in its batch's bytes.
	Start int
}

// Is reports whether the command's argument at index is word, in any case.
func (c Command) Is(index int, word string) bool {
	return index < len(c.Args) && len(c.Args[index]) == len(word) && bytes.EqualFold(c.Args[index], []byte(word))
}

// Batch is a run of whole commands and whole transactions, with the bytes that
// they came in. It is valid until the next call of Next.
type Batch struct {
	Commands []Command
	Bytes    []byte
}

// Stream cuts a master's stream into batches. A transaction is held back until
// its EXEC has arrived, so a broken link never leaves one half applied.
type Stream struct {
	source io.Reader
	parser resp.Parser
	buffer []byte
	// taken is the size of the batch last returned, which still starts the buffer.
	taken int
	// scanned is how far an unfinished transaction at the buffer's start is framed.
	scanned  int
	args     [][]byte
	commands []Command
}

// NewStream returns a stream that reads from source.
func NewStream(source io.Reader) *Stream {
	return &Stream{source: source, buffer: make([]byte, 0, bufferSize)}
}

// Next waits for a batch. Bytes that cannot be framed give a resp.ProtocolError.
func (s *Stream) Next() (Batch, error) {
	s.discardTaken()
	for {
		if err := s.fill(); err != nil {
			return Batch{}, err
		}
		if err := s.scanTransaction(); err != nil {
			return Batch{}, err
		}
		if s.scanned > 0 {
			continue
		}
		if batch, err := s.collect(); err != nil || len(batch.Bytes) > 0 {
			return batch, err
		}
	}
}

func (s *Stream) discardTaken() {
	rest := s.buffer[s.taken:]
	if cap(s.buffer) > bufferSize && len(rest) < bufferSize/2 || cap(s.args) > maxIdleArguments {
		s.buffer, s.args, s.commands = make([]byte, 0, bufferSize), nil, nil
	}
	s.buffer, s.taken = append(s.buffer[:0], rest...), 0
}

func (s *Stream) fill() error {
	size := len(s.buffer)
	if size == cap(s.buffer) {
		s.buffer = append(make([]byte, 0, 2*size), s.buffer...)
	}
	n, err := s.source.Read(s.buffer[size:min(cap(s.buffer), size+bufferSize)])
	s.buffer = s.buffer[:size+n]
	if n > 0 {
		return nil
	}
	return err
}

// frame returns the command that starts at from, and its size: zero if unfinished.
func (s *Stream) frame(from int) (Command, int, error) {
	first := len(s.args)
	args, size, err := s.parser.Next(s.args, s.buffer[from:], streamLimits)
	s.args = args
	command := Command{Args: args[first:len(args):len(args)], Start: from}
	if len(command.Args) > 0 && s.buffer[from] != '*' {
		err = resp.ProtocolError("the master sent an inline command")
	}
	return command, size, err
}

// scanTransaction looks for the end of an unfinished transaction in the new
// bytes alone, which keeps the cost of a long one linear.
func (s *Stream) scanTransaction() error {
	for s.scanned > 0 {
		s.args = s.args[:0]
		command, size, err := s.frame(s.scanned)
		if size == 0 || err != nil {
			return err
		}
		s.scanned += size
		if endsTransaction(command) {
			s.scanned = 0
		}
	}
	return nil
}

func endsTransaction(c Command) bool { return c.Is(0, "EXEC") || c.Is(0, "DISCARD") }

func (s *Stream) collect() (Batch, error) {
	s.args, s.commands = s.args[:0], s.commands[:0]
	framed, whole, inTransaction := 0, 0, false
	for {
		command, size, err := s.frame(framed)
		if err != nil {
			return Batch{}, err
		}
		if size == 0 {
			s.scanned = framed - s.taken
			return Batch{Commands: s.commands[:whole], Bytes: s.buffer[:s.taken]}, nil
		}
		framed += size
		if len(command.Args) > 0 {
			s.commands = append(s.commands, command)
			inTransaction = command.Is(0, "MULTI") || inTransaction && !endsTransaction(command)
		}
		if !inTransaction {
			whole, s.taken = len(s.commands), framed
		}
	}
}
