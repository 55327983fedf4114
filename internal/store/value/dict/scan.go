package dict

// A scan goes through the keys in an order that their hashes alone decide:
// first by band, a 64th of the range of tags, then by the top bits that choose
// the segment. The cursor is a place in that order, so splits and merges cannot
// make a scan miss a key, and one step (a band of a segment) is a few slots.
const (
	bandBits   = 6
	bandTags   = 1 << (tagBits - bandBits)
	prefixBits = 32
	cursorEnd  = 1 << (bandBits + prefixBits)
)

// Scan visits about count records from cursor on, and returns the cursor to go
// on from. A scan starts and ends with cursor 0. It visits each key that is
// there all along; after a merge it may visit some again.
func (t *Table) Scan(cursor uint64, count int, visit func(Ref)) uint64 {
	for cursor %= cursorEnd; count > 0 && cursor < cursorEnd; {
		s := t.segmentOf(cursor << (64 - prefixBits))
		low := int(cursor>>prefixBits) * bandTags
		s.eachTagged(low, low+bandTags, func(ref Ref) {
			visit(ref)
			count--
		})
		cursor = (cursor | (1<<(prefixBits-s.depth) - 1)) + 1
	}
	return cursor % cursorEnd
}
