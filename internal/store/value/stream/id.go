package stream

import (
	"math"
	"strconv"
)

// ID names an entry: a time in milliseconds, and a sequence number within it.
type ID struct {
	Time, Sequence uint64
}

// MaxIDText is the length of the longest ID's text.
const MaxIDText = 2*len("18446744073709551615") + 1

// MaxID returns the greatest ID. The least is the zero ID, which no entry has.
func MaxID() ID { return ID{math.MaxUint64, math.MaxUint64} }

// IsZero reports whether id is 0-0.
func (id ID) IsZero() bool { return id == ID{} }

// Less reports whether id comes before other.
func (id ID) Less(other ID) bool {
	return id.Time < other.Time || id.Time == other.Time && id.Sequence < other.Sequence
}

// Next returns the ID after id, unless id is the greatest.
func (id ID) Next() (ID, bool) {
	if id.Sequence == math.MaxUint64 {
		return ID{Time: id.Time + 1}, id.Time < math.MaxUint64
	}
	return ID{id.Time, id.Sequence + 1}, true
}

// Previous returns the ID before id, unless id is the least.
func (id ID) Previous() (ID, bool) {
	if id.Sequence == 0 {
		return ID{id.Time - 1, math.MaxUint64}, id.Time > 0
	}
	return ID{id.Time, id.Sequence - 1}, true
}

// Append appends the ID's text to dst.
func (id ID) Append(dst []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Time, 10), '-'), id.Sequence, 10)
}

// String returns the ID as clients write it.
func (id ID) String() string { return string(id.Append(nil)) }
