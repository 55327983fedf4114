package dict

import "github.com/picket-ha/picket/internal/store/value"

const (
	refBits = 40
	tagBits = 64 - refBits

	minSlots = 8
	maxSlots = 512
	// Two full-sized segments merge when they have this many entries between them.
	mergeAt = maxSlots * 3 / 8

	segmentHeader = 48
)

// slot is a record's Ref under the low bits of its key's hash, its tag. The tag
// fixes the slot's home and spares most probes a look at the record. 0 is empty.
type slot uint64

func slotOf(hash uint64, ref Ref) slot { return slot(hash<<refBits) | slot(ref) }

func (s slot) ref() Ref { return Ref(s & (1<<refBits - 1)) }

func (s slot) tag() int { return int(s >> refBits) }

// segment is a small table with linear probing. It holds the keys whose hashes
// agree in their top depth bits. Only a Table's sole segment has fewer than maxSlots.
type segment struct {
	slots []slot
	count int32
	depth uint8
	epoch value.Epoch
}

// home rises with the tag whatever the segment's size, which Scan relies on.
func (s *segment) home(tag int) int { return tag * len(s.slots) >> tagBits }

func (s *segment) next(i int) int { return (i + 1) & (len(s.slots) - 1) }

func (s *segment) full() bool { return int(s.count) >= len(s.slots)*13/16 }

func (s *segment) insert(entry slot) {
	i := s.home(entry.tag())
	for s.slots[i] != 0 {
		i = s.next(i)
	}
	s.slots[i] = entry
	s.count++
}

func (s *segment) insertAll(entries []slot) {
	for _, entry := range entries {
		if entry != 0 {
			s.insert(entry)
		}
	}
}

// indexOf finds an entry that is known to be there.
func (s *segment) indexOf(entry slot) int {
	i := s.home(entry.tag())
	for s.slots[i] != entry {
		i = s.next(i)
	}
	return i
}

// remove shifts later entries back into the hole, so there are no tombstones.
func (s *segment) remove(hole int) {
	mask := len(s.slots) - 1
	for i := s.next(hole); s.slots[i] != 0; i = s.next(i) {
		if (i-s.home(s.slots[i].tag()))&mask >= (i-hole)&mask {
			s.slots[hole], hole = s.slots[i], i
		}
	}
	s.slots[hole] = 0
	s.count--
}

func (s *segment) resize(slots int) {
	old := s.slots
	s.slots, s.count = make([]slot, slots), 0
	s.insertAll(old)
}

// eachTagged yields the entries whose tags are at least low and below high.
func (s *segment) eachTagged(low, high int, yield func(Ref)) {
	i := s.home(low)
	homes := s.home(high-1) - i + 1
	for ; homes > 0 || s.slots[i] != 0; i, homes = s.next(i), homes-1 {
		if entry := s.slots[i]; entry != 0 && entry.tag() >= low && entry.tag() < high {
			yield(entry.ref())
		}
	}
}
