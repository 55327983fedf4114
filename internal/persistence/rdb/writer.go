package rdb

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/picket-ha/picket/internal/persistence/rdb/lzf"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/text/number"
)

const (
	writeBufferSize = 128 << 10
	// Redis's thresholds: compress from this length, if it saves so many bytes.
	compressFrom    = 21
	compressSavings = 4
	maxInt32Text    = len("-2147483648")
)

// writer encodes the format's primitives. Its first error sticks.
type writer struct {
	sink io.Writer // nil to keep all the output in buf
	buf  []byte
	crc  uint64 // of what was flushed
	err  error

	compressor *lzf.Compressor // nil for no compression
	packed     []byte
	node       listpack.Pack
	digits     listpack.Digits
}

func (w *writer) emit(p []byte) {
	if w.err == nil && len(p) > 0 {
		w.crc = updateCRC(w.crc, p)
		_, w.err = w.sink.Write(p)
	}
}

func (w *writer) flush() {
	w.emit(w.buf)
	w.buf = w.buf[:0]
}

func (w *writer) writeByte(b byte) { w.buf = append(w.buf, b) }

func (w *writer) writeKind(k kind) { w.writeByte(byte(k)) }

// writeBytes writes p as it is. Large pieces bypass the buffer.
func (w *writer) writeBytes(p []byte) {
	if w.sink != nil && len(w.buf)+len(p) > writeBufferSize {
		w.flush()
		for ; len(p) > writeBufferSize; p = p[writeBufferSize:] {
			w.emit(p[:writeBufferSize])
		}
	}
	w.buf = append(w.buf, p...)
}

// writeUint64 writes eight bytes, little-endian.
func (w *writer) writeUint64(n uint64) { w.buf = binary.LittleEndian.AppendUint64(w.buf, n) }

func (w *writer) writeLength(n uint64) {
	switch {
	case n < 1<<6:
		w.buf = append(w.buf, byte(n))
	case n < 1<<14:
		w.buf = append(w.buf, length14Bit|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		w.buf = binary.BigEndian.AppendUint32(append(w.buf, length32Bit), uint32(n))
	default:
		w.buf = binary.BigEndian.AppendUint64(append(w.buf, length64Bit), n)
	}
}

// writeString writes text in its shortest form.
func (w *writer) writeString(text []byte) {
	if n, ok := canonicalInt32(text); ok {
		w.writeInt32(n)
		return
	}
	if w.compressor != nil && len(text) >= compressFrom {
		var smaller bool
		w.packed, smaller = w.compressor.Compress(w.packed[:0], text, len(text)-compressSavings)
		if smaller {
			w.writeByte(stringLZF)
			w.writeLength(uint64(len(w.packed)))
			w.writeLength(uint64(len(text)))
			w.writeBytes(w.packed)
			return
		}
	}
	w.writeLength(uint64(len(text)))
	w.writeBytes(text)
}

func (w *writer) writeInt32(n int32) {
	var form [5]byte
	binary.LittleEndian.PutUint32(form[1:], uint32(n))
	size := 5
	switch n {
	case int32(int8(n)):
		form[0], size = stringInt8, 2
	case int32(int16(n)):
		form[0], size = stringInt16, 3
	default:
		form[0] = stringInt32
	}
	w.buf = append(w.buf, form[:size]...)
	if w.sink != nil && len(w.buf) > writeBufferSize {
		w.flush()
	}
}

// canonicalInt32 accepts only text that printing the number gives back.
func canonicalInt32(text []byte) (int32, bool) {
	if len(text) > maxInt32Text {
		return 0, false
	}
	n, ok := number.Int(text)
	return int32(n), ok && n == int64(int32(n))
}
