// Package wire frames what a master sends: reply lines, the snapshot, and the
// stream of commands.
package wire

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// MarkLength is the size of the mark that ends a snapshot of unknown length.
const MarkLength = 40

// ReadLine returns the next line that is not a keep-alive. A line longer than
// the reader's buffer is an error.
func ReadLine(r *bufio.Reader) (string, error) {
	for {
		line, err := r.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			return "", fmt.Errorf("the master sent a line of over %d bytes", r.Size())
		}
		if err != nil {
			return "", err
		}
		line = bytes.TrimRight(line, "\r\n")
		if len(line) > 0 {
			return string(line), nil
		}
	}
}

// OpenSnapshot reads a snapshot's header, in either framing. It returns a reader
// of exactly the snapshot, and its size, or -1 if the master does not know it.
// A snapshot that is cut short ends in io.ErrUnexpectedEOF.
func OpenSnapshot(r *bufio.Reader) (io.Reader, int64, error) {
	header, err := ReadLine(r)
	if err != nil {
		return nil, 0, err
	}
	if mark, ok := strings.CutPrefix(header, "$EOF:"); ok && len(mark) == MarkLength {
		return &markedReader{source: r, mark: []byte(mark)}, -1, nil
	}
	if digits, ok := strings.CutPrefix(header, "$"); ok {
		if size, err := strconv.ParseInt(digits, 10, 64); err == nil && size >= 0 {
			return &sizedReader{source: r, left: size}, size, nil
		}
	}
	return nil, 0, fmt.Errorf("the master sent %.200q in place of a snapshot", header)
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

type sizedReader struct {
	source io.Reader
	left   int64
}

func (r *sizedReader) Read(p []byte) (int, error) {
	if r.left == 0 {
		return 0, io.EOF
	}
	n, err := r.source.Read(p[:min(int64(len(p)), r.left)])
	r.left -= int64(n)
	return n, unexpected(err)
}

// markedReader finds the mark wherever it falls in a read, and leaves what
// follows it in the source.
type markedReader struct {
	source *bufio.Reader
	mark   []byte
	// clear counts the buffered bytes that are known to precede the mark.
	clear int
	ended bool
}

func (r *markedReader) Read(p []byte) (int, error) {
	if r.clear == 0 && !r.ended {
		if err := r.search(); err != nil {
			return 0, unexpected(err)
		}
	}
	if r.ended {
		return 0, io.EOF
	}
	n, err := r.source.Read(p[:min(len(p), r.clear)])
	r.clear -= n
	return n, err
}

func (r *markedReader) search() error {
	if _, err := r.source.Peek(MarkLength); err != nil {
		return err
	}
	window, err := r.source.Peek(r.source.Buffered())
	if err != nil {
		return err
	}
	switch at := bytes.Index(window, r.mark); at {
	case -1:
		r.clear = len(window) - (MarkLength - 1)
	case 0:
		r.ended = true
		_, err = r.source.Discard(MarkLength)
	default:
		r.clear = at
	}
	return err
}
