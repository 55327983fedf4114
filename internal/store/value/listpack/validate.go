package listpack

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// ErrCorrupt is wrapped by every error of Validate.
var ErrCorrupt = errors.New("corrupt listpack")

// Validate checks every byte of untrusted data. If it returns nil, the data
// can be read in both directions and edited as a Pack.
func Validate(data []byte) error {
	if len(data) < EmptySize {
		return fmt.Errorf("%w: only %d bytes", ErrCorrupt, len(data))
	}
	if size := binary.LittleEndian.Uint32(data); int(size) != len(data) {
		return fmt.Errorf("%w: header says %d bytes, found %d", ErrCorrupt, size, len(data))
	}
	p := Pack(data)
	if p[p.End()] != terminator {
		return fmt.Errorf("%w: no terminator", ErrCorrupt)
	}
	count := 0
	for at := First; at < p.End(); count++ {
		size, ok := checkEntry(Run(p[at:p.End()]))
		if !ok {
			return fmt.Errorf("%w: bad entry at byte %d", ErrCorrupt, at)
		}
		at += size
	}
	if n := p.headerCount(); n != manyEntries && n != count {
		return fmt.Errorf("%w: header says %d entries, found %d", ErrCorrupt, n, count)
	}
	return nil
}

// checkEntry returns the size of the entry that starts rest, if it is sound.
func checkEntry(rest Run) (int, bool) {
	if len(rest) < 2 || rest[0] == tagString32 && len(rest) < 5 {
		return 0, false
	}
	body := rest.bodySize(0)
	size := body + trailerSize(body)
	if body == 0 || size > len(rest) || rest[body] >= 0x80 {
		return 0, false
	}
	for _, b := range rest[body+1 : size] {
		if b < 0x80 {
			return 0, false
		}
	}
	return size, rest.Prev(size) == 0
}
