package command

import "math/bits"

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
}

// newNameIndex indexes specs by their lower-case names.
func newNameIndex(specs map[string]*Spec) nameIndex {
	if len(specs) == 0 {
		return nameIndex{}
	}
	x := nameIndex{slots: make([]indexSlot, 1<<bits.Len(uint(4*len(specs))))}
	mask := len(x.slots) - 1
	for name, spec := range specs {
		i := hashName([]byte(name)) & mask
		for x.slots[i].spec != nil {
			i = (i + 1) & mask
		}
		x.slots[i] = indexSlot{name, spec}
		x.longest = max(x.longest, len(name))
	}
	return x
}

func (x *nameIndex) find(name []byte) *Spec {
	if len(name) == 0 || len(name) > x.longest {
		return nil
	}
	mask := len(x.slots) - 1
	for i := hashName(name) & mask; ; i = (i + 1) & mask {
		if slot := &x.slots[i]; slot.spec == nil || isWord(name, slot.name) {
			return slot.spec
		}
	}
}

// hashName is FNV-1a with the bit that tells letter case forced on.
func hashName(name []byte) int {
	h := uint32(2166136261)
	for _, c := range name {
		h = (h ^ uint32(c|0x20)) * 16777619
	}
	return int(h >> 8)
}
