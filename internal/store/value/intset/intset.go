// Package intset reads and edits sorted sets of integers in Redis's intset
// format, byte for byte.
//
// Editing works like append: it changes the bytes in place, may move them, and
// returns the result. Bytes from outside must pass Validate before any other use.
package intset

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"slices"
)

const (
	countAt    = 4
	headerSize = 8
)

// ErrCorrupt is wrapped by every error of Validate.
var ErrCorrupt = errors.New("corrupt intset")

// Set is a width in bytes, a count, and that many integers in ascending order.
type Set []byte

// New returns an empty Set that reuses the capacity of scratch.
func New(scratch []byte) Set {
	return append(scratch[:0], 2, 0, 0, 0, 0, 0, 0, 0)
}

// Validate checks every byte of untrusted data. An empty set is valid.
func Validate(data []byte) error {
	if len(data) < headerSize {
		return fmt.Errorf("%w: only %d bytes", ErrCorrupt, len(data))
	}
	if width := binary.LittleEndian.Uint32(data); width != 2 && width != 4 && width != 8 {
		return fmt.Errorf("%w: integers of %d bytes", ErrCorrupt, width)
	}
	s := Set(data)
	if size := s.offset(s.Len()); size != len(data) {
		return fmt.Errorf("%w: header says %d bytes, found %d", ErrCorrupt, size, len(data))
	}
	for i := 1; i < s.Len(); i++ {
		if s.At(i-1) >= s.At(i) {
			return fmt.Errorf("%w: integer %d is repeated or out of order", ErrCorrupt, i)
		}
	}
	return nil
}

// Len returns the number of integers.
func (s Set) Len() int {
	return int(binary.LittleEndian.Uint32(s[countAt:]))
}

// At returns the integer with the given index.
func (s Set) At(index int) int64 {
	return get(s[s.offset(index):], s.width())
}

// Find returns the index that n has, or would have, and whether it is there.
func (s Set) Find(n int64) (int, bool) {
	low, high := 0, s.Len()
	for low < high {
		if middle := (low + high) / 2; s.At(middle) < n {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, low < s.Len() && s.At(low) == n
}

// All yields the integers in ascending order.
func (s Set) All() iter.Seq[int64] {
	return func(yield func(int64) bool) {
		for i := range s.Len() {
			if !yield(s.At(i)) {
				return
			}
		}
	}
}

// Backward yields the integers in descending order.
func (s Set) Backward() iter.Seq[int64] {
	return func(yield func(int64) bool) {
		for i := s.Len() - 1; i >= 0; i-- {
			if !yield(s.At(i)) {
				return
			}
		}
	}
}

// Add inserts n and reports whether it was absent.
func (s Set) Add(n int64) (Set, bool) {
	index, found := s.Find(n)
	if found {
		return s, false
	}
	if width := widthOf(n); width > s.width() {
		s = s.widen(width)
	}
	var room [8]byte
	put(room[:], s.width(), n)
	s = slices.Insert(s, s.offset(index), room[:s.width()]...)
	s.setLen(s.Len() + 1)
	return s, true
}

// Remove deletes n and reports whether it was there. The width never shrinks.
func (s Set) Remove(n int64) (Set, bool) {
	index, found := s.Find(n)
	if !found {
		return s, false
	}
	s = slices.Delete(s, s.offset(index), s.offset(index+1))
	s.setLen(s.Len() - 1)
	return s, true
}

// widen works from the end, so that no integer is overwritten before it is read.
func (s Set) widen(width int) Set {
	old, size := s.width(), headerSize+s.Len()*width
	s = slices.Grow(s, size-len(s))[:size]
	s[0] = byte(width)
	for i := s.Len() - 1; i >= 0; i-- {
		put(s[s.offset(i):], width, get(s[headerSize+i*old:], old))
	}
	return s
}

func (s Set) width() int { return int(s[0]) }

func (s Set) offset(index int) int { return headerSize + index*s.width() }

func (s Set) setLen(n int) { binary.LittleEndian.PutUint32(s[countAt:], uint32(n)) }

func widthOf(n int64) int {
	switch n {
	case int64(int16(n)):
		return 2
	case int64(int32(n)):
		return 4
	default:
		return 8
	}
}

func get(src []byte, width int) int64 {
	switch width {
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(src)))
	case 4:
		return int64(int32(binary.LittleEndian.Uint32(src)))
	default:
		return int64(binary.LittleEndian.Uint64(src))
	}
}

func put(dst []byte, width int, n int64) {
	switch width {
	case 2:
		binary.LittleEndian.PutUint16(dst, uint16(n))
	case 4:
		binary.LittleEndian.PutUint32(dst, uint32(n))
	default:
		binary.LittleEndian.PutUint64(dst, uint64(n))
	}
}
