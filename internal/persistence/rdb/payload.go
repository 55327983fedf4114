package rdb

import (
	"encoding/binary"
	"errors"

	"github.com/picket-ha/picket/internal/persistence/rdb/lzf"
	"github.com/picket-ha/picket/internal/store/value"
)

// A payload is records without a header, then two bytes of version and a checksum.
const payloadFooterSize = 2 + 8

// ErrPayloadFooter reports a payload of an unknown version or with a wrong checksum.
var ErrPayloadFooter = errors.New("payload version or checksum are wrong")

// A Dumper makes the payloads of DUMP. The zero value is ready for use.
type Dumper struct {
	compressor lzf.Compressor
}

// Append appends the payload of v to dst.
func (d *Dumper) Append(dst []byte, v value.Value, compress bool) []byte {
	w := writer{buf: dst}
	if compress {
		w.compressor = &d.compressor
	}
	w.writeKind(kindOf(v))
	w.writeValue(v)
	return sealPayload(w.buf, len(dst))
}

// DumpLibraries returns the payload of FUNCTION DUMP.
func DumpLibraries(sources []string) []byte {
	w := writer{compressor: new(lzf.Compressor)}
	for _, source := range sources {
		w.writeLibrary(source)
	}
	return sealPayload(w.buf, 0)
}

func sealPayload(buf []byte, start int) []byte {
	buf = binary.LittleEndian.AppendUint16(buf, Version)
	return binary.LittleEndian.AppendUint64(buf, updateCRC(0, buf[start:]))
}

func openPayload(payload []byte) (reader, error) {
	end := len(payload) - payloadFooterSize
	if end < 0 || binary.LittleEndian.Uint16(payload[end:]) > MaxVersion ||
		binary.LittleEndian.Uint64(payload[end+2:]) != updateCRC(0, payload[:end+2]) {
		return reader{}, ErrPayloadFooter
	}
	return reader{buf: payload[:end]}, nil
}

// Restore decodes a payload of DUMP. The value's Bytes may point into payload.
func Restore(payload []byte, limits value.Limits) (value.Value, error) {
	body, err := openPayload(payload)
	if err != nil {
		return value.Value{}, err
	}
	r := valueReader{reader: body, limits: limits}
	v, empty := r.readValue(kind(r.readByte()))
	if empty {
		r.failf("the collection is empty")
	}
	return v, r.err
}

// RestoreLibraries decodes a payload of FUNCTION DUMP.
func RestoreLibraries(payload []byte) ([]string, error) {
	r, err := openPayload(payload)
	if err != nil {
		return nil, err
	}
	var sources []string
	for r.at < len(r.buf) {
		op := kind(r.readByte())
		if op != opFunction && op != opFunctionPreRelease {
			r.failf("given type is not a function")
		}
		sources = append(sources, r.readLibrary(op))
	}
	return sources, r.err
}
