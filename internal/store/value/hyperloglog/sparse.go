package hyperloglog

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A sparse sketch is a sequence of runs of equal registers. Lengths and ranks
// are stored less one:
//
//	00llllll           up to 64 zeros
//	01llllll llllllll  up to 16384 zeros
//	1rrrrrll           up to 4 registers of a rank up to 32
const (
	rankTag      = 0x80
	longZerosTag = 0x40

	maxShortZeros = 64
	maxRankRun    = 4
	maxSparseRank = 32

	// joinWindow is how many runs Redis looks at to join equal ones after a
	// change. Another number would give other bytes.
	joinWindow = 5
)

// errOutgrown means that a change needs the dense encoding.
var errOutgrown = errors.New("sparse encoding outgrown")

type run struct {
	rank   uint8
	length int // in registers
	size   int // in bytes
}

// runAt decodes the run at offset at. One that is cut short reads as if a zero
// byte followed.
func (s Sketch) runAt(at int) run {
	b := s[at]
	switch {
	case b&rankTag != 0:
		return run{rank: b>>2&0x1f + 1, length: int(b&3) + 1, size: 1}
	case b&longZerosTag == 0:
		return run{length: int(b) + 1, size: 1}
	}
	length := int(b&^longZerosTag) << 8
	if at+1 < len(s) {
		length |= int(s[at+1])
	}
	return run{length: length + 1, size: 2}
}

func appendRun(dst []byte, rank uint8, length int) []byte {
	switch {
	case length == 0:
		return dst
	case rank > 0:
		return append(dst, rankRun(rank, length))
	case length <= maxShortZeros:
		return append(dst, byte(length-1))
	}
	return append(dst, longZerosTag|byte((length-1)>>8), byte(length-1))
}

func rankRun(rank uint8, length int) byte { return rankTag | (rank-1)<<2 | byte(length-1) }

// raiseSparse splits the run that holds the register into up to three.
func (s Sketch) raiseSparse(index int, rank uint8, sparseMax int) (_ Sketch, changed bool, _ error) {
	if rank > maxSparseRank {
		return nil, false, errOutgrown
	}
	var old run
	previous, at, first := headerSize, headerSize, 0
	for ; at < len(s); previous, at, first = at, at+old.size, first+old.length {
		old = s.runAt(at)
		if index < first+old.length {
			break
		}
	}
	if at+old.size > len(s) {
		return nil, false, ErrCorrupt
	}
	if old.rank >= rank {
		return s, false, nil
	}

	var space [5]byte
	pieces := appendRun(space[:0], old.rank, index-first)
	pieces = appendRun(pieces, rank, 1)
	pieces = appendRun(pieces, old.rank, first+old.length-index-1)
	if growth := len(pieces) - old.size; growth > 0 && len(s)+growth > sparseMax {
		return nil, false, errOutgrown
	}
	return slices.Replace(s, at, at+old.size, pieces...).joinRuns(previous), true, nil
}

// joinRuns joins neighbouring runs of one rank, from offset at.
func (s Sketch) joinRuns(at int) Sketch {
	for range joinWindow {
		if at+1 >= len(s) {
			break
		}
		this, next := s.runAt(at), s.runAt(at+1)
		if this.rank == 0 || this.rank != next.rank || this.length+next.length > maxRankRun {
			at += this.size
			continue
		}
		s = slices.Replace(s, at, at+2, rankRun(this.rank, this.length+next.length))
	}
	return s
}

func (r *Registers) mergeSparse(s Sketch) error {
	first := 0
	for at := headerSize; at < len(s); {
		this := s.runAt(at)
		if first+this.length > registerCount {
			return ErrCorrupt
		}
		if this.rank > 0 {
			for index := first; index < first+this.length; index++ {
				r[index] = max(r[index], this.rank)
			}
		}
		at, first = at+this.size, first+this.length
	}
	if first != registerCount {
		return ErrCorrupt
	}
	return nil
}

// DescribeRuns lists the runs of a sparse sketch in PFDEBUG DECODE's notation.
func (s Sketch) DescribeRuns() string {
	var text strings.Builder
	for at := headerSize; at < len(s); {
		this := s.runAt(at)
		switch {
		case this.rank > 0:
			fmt.Fprintf(&text, "v:%d,%d ", this.rank, this.length)
		case this.size == 1:
			fmt.Fprintf(&text, "z:%d ", this.length)
		default:
			fmt.Fprintf(&text, "Z:%d ", this.length)
		}
		at += this.size
	}
	return strings.TrimSuffix(text.String(), " ")
}
