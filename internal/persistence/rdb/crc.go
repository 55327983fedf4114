package rdb

import (
	"encoding/binary"
	"hash/crc64"
)

// jonesPolynomial is Redis's CRC-64 polynomial, reflected.
const jonesPolynomial = 0x95ac9329ac4bc9b5

// crcTables[n] advances a byte that is followed by n more. hash/crc64 would
// rebuild these on every call, for a polynomial that it does not know.
var crcTables = func() *[16]crc64.Table {
	var tables [16]crc64.Table
	tables[0] = *crc64.MakeTable(jonesPolynomial)
	for n := 1; n < len(tables); n++ {
		for b, crc := range tables[n-1] {
			tables[n][b] = tables[0][byte(crc)] ^ crc>>8
		}
	}
	return &tables
}()

func updateCRC(crc uint64, p []byte) uint64 {
	t := crcTables
	for ; len(p) >= 16; p = p[16:] {
		a, b := crc^binary.LittleEndian.Uint64(p), binary.LittleEndian.Uint64(p[8:])
		// The second word does not depend on crc, so it stays off the critical path.
		second := t[7][byte(b)] ^ t[6][byte(b>>8)] ^ t[5][byte(b>>16)] ^ t[4][byte(b>>24)] ^
			t[3][byte(b>>32)] ^ t[2][byte(b>>40)] ^ t[1][byte(b>>48)] ^ t[0][b>>56]
		crc = second ^ t[15][byte(a)] ^ t[14][byte(a>>8)] ^ t[13][byte(a>>16)] ^ t[12][byte(a>>24)] ^
			t[11][byte(a>>32)] ^ t[10][byte(a>>40)] ^ t[9][byte(a>>48)] ^ t[8][a>>56]
	}
	for _, b := range p {
		crc = t[0][byte(crc)^b] ^ crc>>8
	}
	return crc
}
