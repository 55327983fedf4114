package command

import (
	"encoding/binary"
	"math/bits"
	"strings"
)

// nameIndex is a fixed hash table that ignores letter case, which a Go map cannot do without a
// folded copy of the name. It is at most a quarter full, so most lookups make one comparison.
// The zero value is empty.
type nameIndex struct {
	slots   []indexSlot
	longest int
}

type indexSlot struct {
	name string
	spec *Spec
	ends uint64
	// brief is set for up to eight letters, which the ends and the length tell from all else.
	brief bool
}

// newNameIndex indexes specs by their lower-case names.
func newNameIndex(specs map[string]*Spec) nameIndex {
	if len(specs) == 0 {
		return nameIndex{}
	}
	x := nameIndex{slots: make([]indexSlot, 1<<bits.Len(uint(4*len(specs))))}
	mask := len(x.slots) - 1
	for name, spec := range specs {
		ends := endsOf([]byte(name))
		i := hashEnds(ends) & mask
		for x.slots[i].spec != nil {
			i = (i + 1) & mask
		}
		x.slots[i] = indexSlot{name, spec, ends, len(name) <= 8 && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz") == ""}
		x.longest = max(x.longest, len(name))
	}
	return x
}

func (x *nameIndex) find(name []byte) *Spec {
	if len(name) == 0 || len(name) > x.longest {
		return nil
	}
	mask, ends := len(x.slots)-1, endsOf(name)
	for i := hashEnds(ends) & mask; ; i = (i + 1) & mask {
		slot := &x.slots[i]
		if slot.spec == nil || slot.ends == ends && len(slot.name) == len(name) && (slot.brief || isWord(name, slot.name)) {
			return slot.spec
		}
	}
}

// endsOf packs up to four bytes from each end of a name that is not empty, with
// the bit that tells letter case forced on.
func endsOf(name []byte) uint64 {
	const caseBits = 0x2020202020202020
	n := len(name)
	if n < 4 {
		return uint64(name[0]) | uint64(name[n/2])<<8 | uint64(name[n-1])<<16 | caseBits
	}
	return uint64(binary.LittleEndian.Uint32(name)) | uint64(binary.LittleEndian.Uint32(name[n-4:]))<<32 | caseBits
}

func hashEnds(ends uint64) int { return int(ends * 0x9e3779b97f4a7c15 >> 40) }
