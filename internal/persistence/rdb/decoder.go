package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/picket-ha/picket/internal/store/value"
)

const (
	headerSize = len(Magic) + 4
	// Valkey 9 changed the header. Its records are those of version 11, and
	// others that have no meaning here.
	valkeyHeader = "VALKEY080"
	// maxAnnouncements bounds the databases whose announced sizes are kept.
	maxAnnouncements = 1024
)

// HasHeader reports whether a file that begins with start claims to be an RDB.
func HasHeader(start []byte) bool {
	return bytes.HasPrefix(start, []byte(Magic)) || bytes.HasPrefix(start, []byte("VALKEY"))
}

// DecodeOptions govern a Decoder.
type DecodeOptions struct {
	// Limits choose the encoding of each collection, whichever the file used.
	Limits value.Limits
	// SkipChecksum accepts a file whatever checksum it ends with.
	SkipChecksum bool
}

// Metadata is what a file holds besides keys.
type Metadata struct {
	Version int
	Aux     map[string]string
	// Libraries are the source texts of function libraries.
	Libraries []string
	// EmptyKeys counts collections without elements, which old versions of
	// Redis could leave behind. They are skipped.
	EmptyKeys int
}

// A Decoder reads an RDB file as a stream, checking every byte of it.
type Decoder struct {
	// Metadata grows as the file is read, and is whole once Next gives io.EOF.
	Metadata

	values       valueReader
	skipChecksum bool
	entry        Entry
	announced    map[int]uint64
	ended        bool
}

// NewDecoder returns a Decoder of source. It may read past the file's end: see Buffered.
func NewDecoder(source io.Reader, options DecodeOptions) *Decoder {
	return &Decoder{
		Metadata:     Metadata{Aux: map[string]string{}},
		values:       valueReader{reader: reader{source: source}, limits: options.Limits},
		skipChecksum: options.SkipChecksum,
		announced:    map[int]uint64{},
	}
}

// Offset returns the number of bytes decoded.
func (d *Decoder) Offset() int64 { return d.values.offset() }

// Buffered returns the bytes that were taken from the source but not decoded.
func (d *Decoder) Buffered() []byte { return d.values.buf[d.values.at:] }

// Next returns the next key. The Entry, its Key and its Value's Bytes are valid
// until the next call. After the last key of a sound file it returns io.EOF;
// any other error is an *Error.
func (d *Decoder) Next() (*Entry, error) {
	r, e := &d.values, &d.entry
	if d.Version == 0 {
		d.readHeader()
	}
	e.forgetAttributes()
	for r.ok() && !d.ended {
		k := kind(r.readByte())
		if k >= opSlotInfo {
			d.readOpcode(k)
			continue
		}
		e.Key = append(e.Key[:0], r.readString()...)
		var empty bool
		e.Value, empty = r.readValue(k)
		switch {
		case !r.ok():
			r.blame(e.Key)
		case empty:
			d.EmptyKeys++
			e.forgetAttributes()
		default:
			return e, nil
		}
	}
	if !r.ok() {
		return nil, r.err
	}
	return nil, io.EOF
}

// RepeatedKey returns the error for a key, read up to offset, that its database
// already had. Only a caller that keeps the keys can notice that.
func RepeatedKey(offset int64, db int, key []byte) error {
	return &Error{Offset: offset, Err: fmt.Errorf("key %.100q occurs twice in database %d", key, db)}
}

// Announced returns how many keys the file has said that a database has. It may be wrong.
func (d *Decoder) Announced(db int) uint64 { return d.announced[db] }

func (e *Entry) forgetAttributes() {
	e.Deadline, e.HasIdle, e.HasFrequency = 0, false, false
}

func (d *Decoder) readHeader() {
	r := &d.values
	header := string(r.readFixed(uint64(headerSize)))
	version, err := strconv.ParseUint(header[len(Magic):], 10, 16)
	switch {
	case header == valkeyHeader:
		d.Version = 80
	case header[:len(Magic)] != Magic || err != nil:
		r.failf("not an RDB file of a known kind: it begins with %q", header)
	case version < 1 || version > MaxVersion:
		r.failf("RDB version %d is not supported, only 1 to %d", version, MaxVersion)
	default:
		d.Version = int(version)
	}
}

func (d *Decoder) readOpcode(op kind) {
	r, e := &d.values, &d.entry
	switch op {
	case opDeadlineMillis:
		e.Deadline = deadlineOf(int64(r.readUint64()))
	case opDeadlineSeconds:
		e.Deadline = deadlineOf(1000 * int64(int32(binary.LittleEndian.Uint32(r.readFixed(4)))))
	case opIdle:
		e.Idle, e.HasIdle = int64(min(r.readLength(), math.MaxInt32)), true
	case opFrequency:
		e.Frequency, e.HasFrequency = r.readByte(), true
	case opSelectDB:
		db := r.readLength()
		if db > math.MaxInt32 {
			r.failf("database number %d is out of range", db)
		}
		e.DB = int(db)
	case opResizeDB:
		keys, _ := r.readLength(), r.readLength()
		if len(d.announced) < maxAnnouncements {
			d.announced[e.DB] = keys
		}
	case opSlotInfo:
		_, _, _ = r.readLength(), r.readLength(), r.readLength()
	case opAux:
		name := string(r.readString())
		d.Aux[name] = string(r.readString())
	case opFunction, opFunctionPreRelease:
		d.Libraries = append(d.Libraries, r.readLibrary(op))
	case opModuleAux:
		r.refuseModule()
	case opEnd:
		d.readChecksum()
	}
}

// deadlineOf keeps a time at or before the epoch from reading as "never".
func deadlineOf(millis int64) int64 {
	if millis == -1 {
		return 0
	}
	return max(millis, 1)
}

func (d *Decoder) readChecksum() {
	r := &d.values
	d.ended = true
	if d.Version < firstChecksumVersion {
		return
	}
	computed := r.checksum()
	stored := r.readUint64()
	if stored != computed && stored != 0 && !d.skipChecksum {
		r.failf("wrong checksum: the file says %016x, its content gives %016x", stored, computed)
	}
}

// readLibrary returns a library's source. Release candidates of Redis 7.0 kept
// apart what later became the source's first line.
func (r *reader) readLibrary(op kind) string {
	if op == opFunction {
		return string(r.readString())
	}
	name := string(r.readString())
	engine := string(r.readString())
	hasDescription := r.readLength() != 0
	if hasDescription {
		r.readString()
	}
	return "#!" + engine + " name=" + name + "\n" + string(r.readString())
}

// refuseModule names the module whose ID comes next: nine characters of six
// bits each, above ten bits of version.
func (r *reader) refuseModule() {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	id := r.readLength()
	var name [9]byte
	for i := range name {
		name[i] = alphabet[id>>(58-6*i)&63]
	}
	r.failf("holds data of the module type %q, and Picket has no modules", name[:])
}

// blame adds the key that was being read to the reader's error.
func (r *reader) blame(key []byte) {
	if failure, ok := errors.AsType[*Error](r.err); ok && len(key) > 0 {
		failure.Err = fmt.Errorf("key %.100q: %w", key, failure.Err)
	}
}
