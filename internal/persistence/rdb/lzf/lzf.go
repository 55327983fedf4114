// Package lzf reads and writes the LZF format, in which RDB compresses strings.
//
// The data is a run of items. A control byte below 32 is followed by that many
// literal bytes plus one. Any other holds a match's length less two in its top
// three bits (7 adds the next byte), and in the rest, with one more byte, the
// match's distance less one.
package lzf

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"slices"
)

const (
	maxLiteral  = 32
	maxDistance = 1 << 13
	longMatch   = 7
	maxMatch    = 2 + longMatch + 255
	// maxExpansion is the most output that one byte of input can stand for.
	maxExpansion = maxMatch / 3

	tableBits = 13
	// probe is the length of the shortest match that the compressor looks for.
	probe = 4
)

// ErrCorrupt reports data that does not decompress to the stated size.
var ErrCorrupt = errors.New("invalid LZF compressed string")

// Decompress appends the size bytes that src stands for to dst.
func Decompress(dst, src []byte, size uint64) ([]byte, error) {
	if size > uint64(len(src))*maxExpansion {
		return dst, ErrCorrupt
	}
	start := len(dst)
	dst = slices.Grow(dst, int(size))
	out, at := dst[start:start+int(size)], 0
	for len(src) > 1 {
		control := int(src[0])
		if control < maxLiteral {
			n := control + 1
			if n >= len(src) || n > len(out)-at {
				return dst, ErrCorrupt
			}
			at += copy(out[at:], src[1:1+n])
			src = src[1+n:]
			continue
		}
		n := control >> 5
		if n == longMatch && len(src) > 2 {
			n += int(src[1])
			src = src[1:]
		} else if n == longMatch {
			return dst, ErrCorrupt
		}
		from, end := at-(control&31)<<8-int(src[1])-1, at+n+2
		if from < 0 || end > len(out) {
			return dst, ErrCorrupt
		}
		for at < end { // A match may overlap its own output, which doubles each round.
			at += copy(out[at:end], out[from:at])
		}
		src = src[2:]
	}
	if len(src) > 0 || at != len(out) {
		return dst, ErrCorrupt
	}
	return dst[:start+at], nil
}

// A Compressor holds the search table. The zero value is ready for use.
type Compressor struct {
	// The table holds positions counted across all inputs, so entries from an
	// earlier input lie below base and it need not be cleared for each one.
	table [1 << tableBits]uint32
	base  uint32
}

// Compress appends the compressed form of src to dst. It gives up, returning
// dst and false, once that would take more than limit bytes.
func (c *Compressor) Compress(dst, src []byte, limit int) ([]byte, bool) {
	if len(src) > math.MaxInt32 {
		return dst, false
	}
	if c.base == 0 || c.base > math.MaxInt32 {
		*c = Compressor{base: 1}
	}
	base, start := int(c.base), len(dst)
	c.base += uint32(len(src))

	pending := 0 // where the literals not yet written begin
	for at := 0; at+probe <= len(src); {
		word := binary.LittleEndian.Uint32(src[at:])
		slot := &c.table[word*2654435761>>(32-tableBits)]
		from := int(*slot) - base
		*slot = uint32(base + at)
		if from < 0 || at-from > maxDistance || binary.LittleEndian.Uint32(src[from:]) != word {
			at += 1 + (at-pending)>>6 // Hurry through data that does not compress.
			continue
		}
		n := commonPrefix(src[from:], src[at:min(len(src), at+maxMatch)])
		dst = appendMatch(appendLiterals(dst, src[pending:at]), at-from, n)
		at += n
		pending = at
	}
	rest := src[pending:]
	if len(dst)-start+len(rest)+(len(rest)+maxLiteral-1)/maxLiteral > limit {
		return dst[:start], false
	}
	return appendLiterals(dst, rest), true
}

// commonPrefix needs earlier to be at least as long as later.
func commonPrefix(earlier, later []byte) int {
	n := 0
	for ; n+8 <= len(later); n += 8 {
		if diff := binary.LittleEndian.Uint64(earlier[n:]) ^ binary.LittleEndian.Uint64(later[n:]); diff != 0 {
			return n + bits.TrailingZeros64(diff)/8
		}
	}
	for n < len(later) && earlier[n] == later[n] {
		n++
	}
	return n
}

func appendLiterals(dst, literals []byte) []byte {
	for len(literals) > 0 {
		n := min(len(literals), maxLiteral)
		dst = append(append(dst, byte(n-1)), literals[:n]...)
		literals = literals[n:]
	}
	return dst
}

func appendMatch(dst []byte, distance, length int) []byte {
	distance, length = distance-1, length-2
	if length < longMatch {
		return append(dst, byte(length<<5|distance>>8), byte(distance))
	}
	return append(dst, byte(longMatch<<5|distance>>8), byte(length-longMatch), byte(distance))
}
