package bitmapcmd

import (
	"encoding/binary"
	"math/bits"
)

// bitmap is a string seen as bits, the most significant of each byte first.
// Bits past its end read as zeros.
type bitmap []byte

func (b bitmap) byteAt(index int64) byte {
	if index < int64(len(b)) {
		return b[index]
	}
	return 0
}

// get returns the width bits from offset on, as the low bits of a word.
func (b bitmap) get(offset, width int64) uint64 {
	var word uint64
	for width > 0 {
		taken := min(8-offset%8, width)
		word = word<<taken | uint64(b.byteAt(offset/8)<<(offset%8)>>(8-taken))
		offset, width = offset+taken, width-taken
	}
	return word
}

// set is the reverse of get. The bits must lie within b.
func (b bitmap) set(offset, width int64, word uint64) {
	for width > 0 {
		taken := min(8-offset%8, width)
		shift := 8 - offset%8 - taken
		mask := byte(0xff) >> (8 - taken) << shift
		b[offset/8] = b[offset/8]&^mask | byte(word>>(width-taken))<<shift&mask
		offset, width = offset+taken, width-taken
	}
}

// span is the bits from first to last, both included. It lies within its
// bitmap, or is empty.
type span struct{ first, last int64 }

func (s span) empty() bool { return s.first > s.last }

// count returns the number of ones in s.
func (b bitmap) count(s span) int {
	if s.empty() {
		return 0
	}
	rest := b[s.first/8 : s.last/8+1]
	ones := -bits.OnesCount8(rest[0]>>(8-s.first%8)) - bits.OnesCount8(rest[len(rest)-1]<<(s.last%8+1))
	for ; len(rest) >= 8; rest = rest[8:] {
		ones += bits.OnesCount64(binary.LittleEndian.Uint64(rest))
	}
	for _, octet := range rest {
		ones += bits.OnesCount8(octet)
	}
	return ones
}

// find returns the offset of the first one, or of the first zero, in s.
func (b bitmap) find(one bool, s span) (offset int64, found bool) {
	if s.empty() {
		return 0, false
	}
	var unwanted uint64
	if !one {
		unwanted = ^unwanted
	}
	at, end := s.first/8, s.last/8
	matches := (b[at] ^ byte(unwanted)) & (0xff >> (s.first % 8))
	for matches == 0 && at < end {
		at++
		for at+8 <= end && binary.LittleEndian.Uint64(b[at:]) == unwanted {
			at += 8
		}
		matches = b[at] ^ byte(unwanted)
	}
	offset = at*8 + int64(bits.LeadingZeros8(matches))
	return offset, matches != 0 && offset <= s.last
}
