package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/picket-ha/picket/internal/persistence/rdb/lzf"
)

const readBufferSize = 128 << 10

// reader decodes the format's primitives. Its first error sticks, and every
// later read gives zeros, so callers check ok only where they loop or finish.
// A length read from the input must never size an allocation.
type reader struct {
	source io.Reader // nil if buf is the whole input
	buf    []byte
	at     int   // the next unread byte of buf
	before int64 // the input's bytes that precede buf
	crc    uint64
	err    error

	scratch []byte // backs strings that are not in buf as they stand
	zeros   [16]byte
}

func (r *reader) ok() bool { return r.err == nil }

func (r *reader) offset() int64 { return r.before + int64(r.at) }

// fail records why the input is refused, unless it already was.
func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = &Error{Offset: r.offset(), Err: err}
		r.buf = r.buf[:r.at]
	}
}

func (r *reader) failf(format string, args ...any) { r.fail(fmt.Errorf(format, args...)) }

// checksum returns the CRC of all that was consumed.
func (r *reader) checksum() uint64 { return updateCRC(r.crc, r.buf[:r.at]) }

// fill makes n unread bytes available. The buffer doubles only when it is full
// of real input, so a false length costs no memory.
func (r *reader) fill(n uint64) bool {
	if r.source == nil {
		r.fail(io.ErrUnexpectedEOF)
	}
	if !r.ok() {
		return false
	}
	unread := r.buf[r.at:]
	r.crc, r.before, r.at = r.checksum(), r.offset(), 0
	if size := max(len(unread), readBufferSize); cap(r.buf) < size || n <= readBufferSize && cap(r.buf) > 8*size {
		r.buf = make([]byte, 0, size)
	}
	r.buf = append(r.buf[:0], unread...)
	for uint64(len(r.buf)) < n {
		if len(r.buf) == cap(r.buf) {
			r.buf = append(make([]byte, 0, min(n, 2*uint64(len(r.buf)))), r.buf...)
		}
		room := r.buf[len(r.buf):min(cap(r.buf), len(r.buf)+readBufferSize)]
		got, err := io.ReadAtLeast(r.source, room, 1)
		r.buf = r.buf[:len(r.buf)+got]
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			r.fail(err)
			return false
		}
	}
	return true
}

// readBytes returns the next n bytes, valid until the next read, or nil.
func (r *reader) readBytes(n uint64) []byte {
	if n > uint64(len(r.buf)-r.at) && !r.fill(n) {
		return nil
	}
	end := r.at + int(n)
	p := r.buf[r.at:end:end]
	r.at = end
	return p
}

// readFixed is readBytes for at most 16 bytes, giving zeros after an error.
func (r *reader) readFixed(n uint64) []byte {
	p := r.readBytes(n)
	if p != nil {
		return p
	}
	return r.zeros[:n]
}

func (r *reader) readByte() byte {
	if r.at == len(r.buf) && !r.fill(1) {
		return 0
	}
	r.at++
	return r.buf[r.at-1]
}

// readUint64 reads eight bytes, little-endian: a time in milliseconds, say.
func (r *reader) readUint64() uint64 { return binary.LittleEndian.Uint64(r.readFixed(8)) }

// readLength reads a number in the variable-width form of lengths and counts.
func (r *reader) readLength() uint64 { return r.finishLength(r.readByte()) }

func (r *reader) finishLength(first byte) uint64 {
	switch {
	case first < length14Bit:
		return uint64(first)
	case first < length32Bit:
		return uint64(first&^lengthTagMask)<<8 | uint64(r.readByte())
	case first == length32Bit:
		return uint64(binary.BigEndian.Uint32(r.readFixed(4)))
	case first == length64Bit:
		return binary.BigEndian.Uint64(r.readFixed(8))
	}
	r.failf("unknown length encoding 0x%02x", first)
	return 0
}

// readString reads a string in any form. It is valid until the next read.
func (r *reader) readString() []byte {
	var n int64
	switch first := r.readByte(); first {
	case stringInt8:
		n = int64(int8(r.readByte()))
	case stringInt16:
		n = int64(int16(binary.LittleEndian.Uint16(r.readFixed(2))))
	case stringInt32:
		n = int64(int32(binary.LittleEndian.Uint32(r.readFixed(4))))
	case stringLZF:
		return r.readCompressed()
	default:
		return r.readBytes(r.finishLength(first))
	}
	r.scratch = strconv.AppendInt(r.scratch[:0], n, 10)
	return r.scratch
}

func (r *reader) readCompressed() []byte {
	packedSize, size := r.readLength(), r.readLength()
	text, err := lzf.Decompress(r.scratch[:0], r.readBytes(packedSize), size)
	if err != nil {
		r.fail(err)
		return nil
	}
	r.scratch = text
	return text
}

// readTextDouble reads a score as versions before 8 wrote it.
func (r *reader) readTextDouble() float64 {
	switch n := r.readByte(); n {
	case 253:
		return math.NaN()
	case 254:
		return math.Inf(1)
	case 255:
		return math.Inf(-1)
	default:
		return r.parseScore(r.readBytes(uint64(n)))
	}
}

func (r *reader) parseScore(text []byte) float64 {
	score, err := strconv.ParseFloat(string(text), 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		r.failf("score %.40q is not a number", text)
	}
	return score
}
