package rdb

import (
	"fmt"
	"io"

	"github.com/picket-ha/picket/internal/persistence/rdb/lzf"
)

// EncodeOptions govern an Encoder. The zero value is Redis's default.
type EncodeOptions struct {
	SkipCompression bool
	// SkipChecksum ends the file with zeros, which readers do not check.
	SkipChecksum bool
}

// An Encoder writes an RDB file as a stream. Its first error sticks, and is
// returned by Entry and by Finish.
type Encoder struct {
	w            writer
	db           int
	skipChecksum bool
}

// NewEncoder begins a file. It buffers what it writes to sink.
func NewEncoder(sink io.Writer, options EncodeOptions) *Encoder {
	e := &Encoder{db: -1, skipChecksum: options.SkipChecksum}
	e.w = writer{sink: sink, buf: fmt.Appendf(make([]byte, 0, writeBufferSize+64), "%s%04d", Magic, Version)}
	if !options.SkipCompression {
		e.w.compressor = new(lzf.Compressor)
	}
	return e
}

// Aux writes an auxiliary field. Readers skip those that they do not know.
func (e *Encoder) Aux(name, text string) {
	e.w.writeKind(opAux)
	e.w.writeString([]byte(name))
	e.w.writeString([]byte(text))
}

// Library writes the source text of a function library.
func (e *Encoder) Library(source string) { e.w.writeLibrary(source) }

func (w *writer) writeLibrary(source string) {
	w.writeKind(opFunction)
	w.writeString([]byte(source))
}

// SizeHint says how many keys a database has, and how many of them expire,
// which spares Redis from growing its tables as it loads.
func (e *Encoder) SizeHint(db, keys, expiring int) {
	e.selectDB(db)
	e.w.writeKind(opResizeDB)
	e.w.writeLength(uint64(keys))
	e.w.writeLength(uint64(expiring))
}

func (e *Encoder) selectDB(db int) {
	if db != e.db {
		e.db = db
		e.w.writeKind(opSelectDB)
		e.w.writeLength(uint64(db))
	}
}

// Entry writes a key. Databases may come in any order.
func (e *Encoder) Entry(entry *Entry) error {
	w := &e.w
	e.selectDB(entry.DB)
	if entry.Deadline != 0 {
		w.writeKind(opDeadlineMillis)
		w.writeUint64(uint64(entry.Deadline))
	}
	if entry.HasIdle {
		w.writeKind(opIdle)
		w.writeLength(uint64(entry.Idle))
	}
	if entry.HasFrequency {
		w.writeKind(opFrequency)
		w.writeByte(entry.Frequency)
	}
	w.writeKind(kindOf(entry.Value))
	w.writeString(entry.Key)
	w.writeValue(entry.Value)
	return w.err
}

// Finish ends the file and flushes it.
func (e *Encoder) Finish() error {
	e.w.writeKind(opEnd)
	var checksum uint64
	if !e.skipChecksum {
		checksum = updateCRC(e.w.crc, e.w.buf)
	}
	e.w.writeUint64(checksum)
	e.w.flush()
	return e.w.err
}
