package rdb

import (
	"encoding/binary"
	"errors"

	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// Ziplists and zipmaps are the packed layouts from before version 10. They are
// converted to listpacks, and from there share one path with newer files.

const (
	legacyEnd = 0xff
	// legacyWide, in the place of a one-byte length, precedes one of four bytes.
	legacyWide = 0xfe

	ziplistHeaderSize = 10
	ziplistUncounted  = 0xffff
)

var (
	errZiplist = errors.New("corrupt ziplist")
	errZipmap  = errors.New("corrupt zipmap")
)

// convertZiplist appends the entries of a ziplist to pack. A ziplist is its
// size, its last entry's position, its count, and entries that each begin
// with the size of the one before.
func convertZiplist(pack listpack.Pack, data []byte) (listpack.Pack, error) {
	r := reader{buf: data}
	size := binary.LittleEndian.Uint32(r.readFixed(4))
	wantLast := binary.LittleEndian.Uint32(r.readFixed(4))
	wantCount := binary.LittleEndian.Uint16(r.readFixed(2))
	count, last, lastSize := 0, ziplistHeaderSize, 0
	for first := r.readByte(); r.ok() && first != legacyEnd; first = r.readByte() {
		last = r.at - 1
		if r.finishLegacyLength(first) != uint64(lastSize) {
			return pack, errZiplist
		}
		pack = pack.Append(r.readZiplistElement())
		count, lastSize = count+1, r.at-last
	}
	if !r.ok() || r.at != len(data) || int(size) != len(data) || int(wantLast) != last ||
		wantCount != ziplistUncounted && int(wantCount) != count {
		return pack, errZiplist
	}
	return pack, nil
}

func (r *reader) finishLegacyLength(first byte) uint64 {
	if first == legacyWide {
		return uint64(binary.LittleEndian.Uint32(r.readFixed(4)))
	}
	return uint64(first)
}

func (r *reader) readZiplistElement() listpack.Element {
	var width uint64
	switch tag := r.readByte(); {
	case tag < length32Bit:
		return listpack.Of(r.readBytes(r.finishLength(tag)))
	case tag < lengthTagMask:
		return listpack.Of(r.readBytes(r.finishLength(length32Bit)))
	case tag >= 0xf1 && tag <= 0xfd:
		return listpack.OfInt(int64(tag - 0xf1))
	case tag == 0xfe:
		width = 1
	case tag == 0xc0:
		width = 2
	case tag == 0xf0:
		width = 3
	case tag == 0xd0:
		width = 4
	case tag == 0xe0:
		width = 8
	default:
		r.fail(errZiplist)
	}
	var word [8]byte
	copy(word[8-width:], r.readFixed(width)) // At the top, so that the shift extends the sign.
	return listpack.OfInt(int64(binary.LittleEndian.Uint64(word[:])) >> (64 - 8*width))
}

// convertZipmap appends the fields and values of a zipmap to pack. A zipmap is
// a count, and pairs whose values may be followed by unused bytes.
func convertZipmap(pack listpack.Pack, data []byte) (listpack.Pack, error) {
	r := reader{buf: data}
	wantCount, count := int(r.readByte()), 0
	for first := r.readByte(); r.ok() && first != legacyEnd; first = r.readByte() {
		field := r.readBytes(r.finishLegacyLength(first))
		size := r.finishLegacyLength(r.readByte())
		unused := r.readByte()
		pack = pack.Append(listpack.Of(field), listpack.Of(r.readBytes(size)))
		r.readBytes(uint64(unused))
		count++
	}
	if !r.ok() || r.at != len(data) || wantCount < legacyWide && wantCount != count {
		return pack, errZipmap
	}
	return pack, nil
}
