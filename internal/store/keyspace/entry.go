package keyspace

import (
	"encoding/binary"
	"math/bits"

	"github.com/picket-ha/picket/internal/store/value"
)

// An entry is one slab chunk:
//
//	kind      1 byte: type, encoding, and whether there is a deadline
//	access    3 bytes
//	key size  uvarint
//	body size uvarint
//	deadline  8 bytes, if any
//	key
//	body      the value's bytes, or the index of its object
const (
	typeMask      = 0b111
	encodingShift = 3
	volatileBit   = 1 << 7

	fixedHeaderSize = 4
	deadlineSize    = 8
)

// entry is exactly the bytes of one. Its parts are located anew for each use,
// which costs less than passing their places around.
type entry []byte

func parseEntry(memory []byte) entry {
	_, keyTo, bodySize := entry(memory).layout()
	return memory[: keyTo+bodySize : keyTo+bodySize]
}

func (e entry) layout() (keyAt, keyTo, bodySize int) {
	keySize, bodySize, keyAt := int(e[fixedHeaderSize]), int(e[fixedHeaderSize+1]), fixedHeaderSize+2
	if keySize|bodySize >= 0x80 {
		keySize, keyAt = uvarintAt(e, fixedHeaderSize)
		bodySize, keyAt = uvarintAt(e, keyAt)
	}
	keyAt += int(e[0]/volatileBit) * deadlineSize
	return keyAt, keyAt + keySize, bodySize
}

func uvarintAt(memory []byte, at int) (n, next int) {
	decoded, size := binary.Uvarint(memory[at:])
	return int(decoded), at + size
}

func (e entry) key() []byte {
	keyAt, keyTo, _ := e.layout()
	return e[keyAt:keyTo:keyTo]
}

func (e entry) body() []byte {
	_, keyTo, _ := e.layout()
	return e[keyTo:]
}

// objectIndex is the body of an entry that holds an object.
func (e entry) objectIndex() uint32 { return binary.LittleEndian.Uint32(e[len(e)-objectIndexSize:]) }

func (e entry) valueType() value.Type    { return value.Type(e[0] & typeMask) }
func (e entry) encoding() value.Encoding { return value.Encoding(e[0] >> encodingShift & typeMask) }

func (e entry) deadline() int64 {
	if e[0]&volatileBit == 0 {
		return NoDeadline
	}
	return e.storedDeadline()
}

func (e entry) storedDeadline() int64 {
	keyAt, _, _ := e.layout()
	return int64(binary.LittleEndian.Uint64(e[keyAt-deadlineSize:]))
}

func (e entry) access() Access { return Access(binary.LittleEndian.Uint32(e) >> 8) }

func (e entry) setAccess(a Access) { binary.LittleEndian.PutUint32(e, uint32(a)<<8|uint32(e[0])) }

// header is all of an entry but its key and body.
type header struct {
	valueType value.Type
	encoding  value.Encoding
	access    Access
	deadline  int64
	keySize   int
	bodySize  int
}

func (h *header) entrySize() int {
	size := fixedHeaderSize + uvarintSize(h.keySize) + uvarintSize(h.bodySize) + h.keySize + h.bodySize
	if h.deadline != NoDeadline {
		size += deadlineSize
	}
	return size
}

// write lays an entry out in memory. The body may be shorter than the header
// says, and it and the key may lie in the same memory: the body moves first, so
// a key that does must not shift.
func (h *header) write(memory, key, body []byte) {
	bodyAt := h.entrySize() - h.bodySize
	if len(body) > 0 && &body[0] != &memory[bodyAt] {
		copy(memory[bodyAt:], body)
	}
	copy(memory[bodyAt-h.keySize:], key)

	kind := uint32(h.valueType) | uint32(h.encoding)<<encodingShift
	if h.deadline != NoDeadline {
		kind |= volatileBit
	}
	head := binary.LittleEndian.AppendUint32(memory[:0], uint32(h.access)<<8|kind)
	head = binary.AppendUvarint(head, uint64(h.keySize))
	head = binary.AppendUvarint(head, uint64(h.bodySize))
	if h.deadline != NoDeadline {
		binary.LittleEndian.PutUint64(memory[len(head):], uint64(h.deadline))
	}
}

func uvarintSize(n int) int { return (bits.Len(uint(n)|1) + 6) / 7 }
