// Package hyperloglog estimates the number of distinct elements in a set. A
// sketch is a string in Redis's format, and the same additions give the same
// bytes as in Redis, so sketches can move between the two with GET and SET.
//
// A sketch is a 16-byte header (magic, encoding, cached count) and 16384
// registers, either run-length coded (sparse) or six bits each (dense).
package hyperloglog

import (
	"encoding/binary"
	"errors"
)

const (
	indexBits     = 14
	registerCount = 1 << indexBits
	// rankBits is how many bits of a hash are left once the index is taken.
	rankBits = 64 - indexBits

	magic       = "HYLL"
	encodingAt  = 4
	cacheAt     = 8
	headerSize  = 16
	staleAt     = headerSize - 1
	staleFlag   = 0x80
	denseFormat = 0
	runsFormat  = 1
)

var (
	// ErrNotSketch means that a string has no sketch's header.
	ErrNotSketch = errors.New("not a HyperLogLog")
	// ErrCorrupt means that the runs of a sparse sketch do not cover its registers.
	ErrCorrupt = errors.New("corrupt HyperLogLog")
)

// Sketch is a string that came from New or passed Parse. Like append, the
// methods that return a Sketch change the receiver's bytes and may outgrow them.
type Sketch []byte

// New builds an empty sketch in buf's space.
func New(buf []byte) Sketch {
	var header [headerSize]byte
	copy(header[:], magic)
	header[encodingAt] = runsFormat
	return appendRun(append(buf[:0], header[:]...), 0, registerCount)
}

// Parse checks the header of text. Damage past it is found when it is reached.
func Parse(text []byte) (Sketch, error) {
	if len(text) < headerSize || string(text[:len(magic)]) != magic {
		return nil, ErrNotSketch
	}
	if format := text[encodingAt]; format > runsFormat || format == denseFormat && len(text) != denseSize {
		return nil, ErrNotSketch
	}
	return text, nil
}

// IsDense reports whether s has the dense encoding, whose length never changes.
func (s Sketch) IsDense() bool { return s[encodingAt] == denseFormat }

// Add records element and reports whether a register changed. A sparse sketch
// turns dense rather than grow past sparseMax bytes.
func (s Sketch) Add(element []byte, sparseMax int) (_ Sketch, changed bool, _ error) {
	index, rank := locate(element)
	s, changed, err := s.raise(index, rank, sparseMax)
	if changed {
		s.ForgetCount()
	}
	return s, changed, err
}

// Covers reports whether adding element is known to change nothing. It only
// looks at dense sketches, where looking is much cheaper than copying.
func (s Sketch) Covers(element []byte) bool {
	if !s.IsDense() {
		return false
	}
	index, rank := locate(element)
	return s.register(index) >= rank
}

// Absorb makes s the union of itself and registers.
func (s Sketch) Absorb(registers *Registers, sparseMax int) (Sketch, error) {
	for index, rank := range registers {
		if rank == 0 {
			continue
		}
		var err error
		s, _, err = s.raise(index, rank, sparseMax)
		if err != nil {
			return nil, err
		}
	}
	s.ForgetCount()
	return s, nil
}

// raise lifts a register to rank if it is lower.
func (s Sketch) raise(index int, rank uint8, sparseMax int) (_ Sketch, changed bool, _ error) {
	if !s.IsDense() {
		raised, changed, err := s.raiseSparse(index, rank, sparseMax)
		if !errors.Is(err, errOutgrown) {
			return raised, changed, err
		}
		s, err = s.Dense()
		if err != nil {
			return nil, false, err
		}
	}
	if s.register(index) >= rank {
		return s, false, nil
	}
	s.setRegister(index, rank)
	return s, true, nil
}

// Count estimates the number of distinct elements, ignoring the cached count.
func (s Sketch) Count() (uint64, error) {
	var registers Registers
	if err := registers.Merge(s); err != nil {
		return 0, err
	}
	return registers.Count(), nil
}

// CachedCount returns the count in the header, if it is current.
func (s Sketch) CachedCount() (count uint64, current bool) {
	return binary.LittleEndian.Uint64(s[cacheAt:]), s[staleAt]&staleFlag == 0
}

// CacheCount writes count into the header.
func (s Sketch) CacheCount(count uint64) { binary.LittleEndian.PutUint64(s[cacheAt:], count) }

// ForgetCount marks the count in the header as stale.
func (s Sketch) ForgetCount() { s[staleAt] |= staleFlag }
