package dict

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/picket-ha/picket/internal/store/value"
)

const (
	offsetBits   = 14
	maxChunkSize = 1 << offsetBits
	minChunkSize = 256
	// A record above this share of a chunk gets a chunk of its own, which
	// bounds the room wasted at a chunk's end.
	sharedFraction = 8
	// The list of chunks is compacted when it is this many times too long.
	sparseFactor = 16
	// victimProbes is how many chunks one search for a victim looks at.
	victimProbes = sparseFactor
	smallRecord  = 48
	chunkHeader  = 40

	deadFlag = 1
)

// Ref is the place of a record in a Table. It holds until an edit reports that
// the record has moved. It is never 0.
type Ref uint64

func refTo(id, offset int) Ref { return Ref((id+1)<<offsetBits | offset) }

func (r Ref) chunk() int { return int(r>>offsetBits) - 1 }

func (r Ref) offset() int { return int(r & (maxChunkSize - 1)) }

// chunk is a run of records. A record is the key's length (doubled, to make
// room for deadFlag) and the value's length as varints, then the key and the value.
type chunk struct {
	data  []byte
	live  int
	epoch value.Epoch
}

// arena stores records back to back, so that the collector sees one pointer
// for hundreds of them. New records go to the open chunk. Dead ones are
// reclaimed by moving the survivors out of one victim chunk at a time.
type arena struct {
	chunks []chunk
	used   []uint64 // a bit for each index of chunks that is taken
	count  int      // of those bits
	open   Ref      // the start of the open chunk, or 0
	victim Ref      // the next record to move, or 0
	hand   int      // where the search for a victim goes on
	held   int      // bytes allocated
	live   int      // bytes of live records
	epoch  value.Epoch
}

// record is a decoded record.
type record struct {
	key, value []byte
	size       int
	dead       bool
}

func (a *arena) read(ref Ref) record {
	data := a.chunks[ref.chunk()].data[ref.offset():]
	keyField, valueLen, head := uint64(data[0]), uint64(data[1]), 2
	if keyField|valueLen >= 0x80 {
		var n int
		keyField, head = binary.Uvarint(data)
		valueLen, n = binary.Uvarint(data[head:])
		head += n
	}
	keyEnd := head + int(keyField>>1)
	end := keyEnd + int(valueLen)
	return record{data[head:keyEnd:keyEnd], data[keyEnd:end:end], end, keyField&deadFlag != 0}
}

// warm starts loading a record into the processor's cache: both lines, if a
// small one lies across two.
func (a *arena) warm(ref Ref) byte {
	data := a.chunks[ref.chunk()].data
	return data[ref.offset()] + data[min(ref.offset()+smallRecord, len(data))-1]
}

// writable returns a chunk whose bytes no clone shares.
func (a *arena) writable(id int) *chunk {
	c := &a.chunks[id]
	if c.epoch != a.epoch {
		c.data, c.epoch = append(make([]byte, 0, cap(c.data)), c.data...), a.epoch
	}
	return c
}

func (a *arena) add(key, val []byte) Ref {
	var room [2 * binary.MaxVarintLen64]byte
	head := binary.AppendUvarint(binary.AppendUvarint(room[:0], uint64(len(key))<<1), uint64(len(val)))
	size := len(head) + len(key) + len(val)
	id := a.chunkWithRoom(size)
	c := a.writable(id)
	ref := refTo(id, len(c.data))
	c.data = append(append(append(c.data, head...), key...), val...)
	c.live += size
	a.live += size
	return ref
}

// chunkSize keeps the unused part of the open chunk small beside the table.
func (a *arena) chunkSize() int {
	return min(max(a.live/4, minChunkSize), maxChunkSize)
}

func (a *arena) chunkWithRoom(size int) int {
	if a.openRoom() >= size {
		return a.open.chunk()
	}
	if size > a.chunkSize()/sharedFraction {
		return a.adopt(a.newChunk(size))
	}
	a.close()
	a.open = refTo(a.adopt(a.newChunk(a.chunkSize())), 0)
	return a.open.chunk()
}

func (a *arena) newChunk(size int) chunk {
	return chunk{data: slices.Grow([]byte(nil), size), epoch: a.epoch}
}

func (a *arena) openRoom() int {
	if a.open == 0 {
		return 0
	}
	data := a.chunks[a.open.chunk()].data
	return cap(data) - len(data)
}

func (a *arena) close() {
	if id := a.open.chunk(); id >= 0 && a.chunks[id].live == 0 {
		a.release(id)
	}
	a.open = 0
}

// adopt files c under the lowest free index.
func (a *arena) adopt(c chunk) int {
	id := len(a.chunks)
	if a.count < id {
		word := slices.IndexFunc(a.used, func(w uint64) bool { return ^w != 0 })
		id = word*64 + bits.TrailingZeros64(^a.used[word])
		a.chunks[id] = c
	} else {
		a.chunks = append(a.chunks, c)
	}
	if id/64 == len(a.used) {
		a.used = append(a.used, 0)
	}
	a.used[id/64] |= 1 << (id % 64)
	a.count++
	a.held += cap(c.data)
	a.live += c.live
	return id
}

func (a *arena) release(id int) {
	a.held -= cap(a.chunks[id].data)
	a.live -= a.chunks[id].live
	a.count--
	a.used[id/64] &^= 1 << (id % 64)
	a.chunks[id] = chunk{}
	if a.victim.chunk() == id {
		a.victim = 0
	}
	for len(a.chunks) > 0 && a.chunks[len(a.chunks)-1].data == nil {
		a.chunks = a.chunks[:len(a.chunks)-1]
	}
	if len(a.chunks) < cap(a.chunks)/4 {
		a.chunks = slices.Clone(a.chunks)
		a.used = slices.Clone(a.used[:(len(a.chunks)+63)/64])
	}
}

// kill marks a record dead and returns its size.
func (a *arena) kill(ref Ref) int {
	id, size := ref.chunk(), a.read(ref).size
	c := &a.chunks[id]
	c.live -= size
	a.live -= size
	switch {
	case c.live > 0:
		a.writable(id).data[ref.offset()] |= deadFlag
	case id == a.open.chunk():
		c.data = c.data[:0]
	default:
		a.release(id)
	}
	return size
}

// compact moves about budget bytes of the live records, of which there are so
// many, if there is room to win. It calls moved while a record can be read at
// both places.
func (a *arena) compact(budget, records int, moved func(from, to Ref)) {
	if a.open != 0 && cap(a.chunks[a.open.chunk()].data) > 4*a.chunkSize() {
		a.close()
	}
	for budget > 0 && (a.victim != 0 || a.chooseVictim(records)) {
		from := a.victim
		r := a.read(from)
		if r.size > maxChunkSize/sharedFraction && r.size == len(a.chunks[from.chunk()].data) {
			a.renumber(from, moved)
			return
		}
		a.victim += Ref(r.size)
		if from.offset()+r.size == len(a.chunks[from.chunk()].data) {
			a.victim = 0
		}
		if r.dead {
			budget--
			continue
		}
		moved(from, a.add(r.key, r.value))
		budget -= a.kill(from)
	}
}

// renumber moves a record that has a chunk to itself without copying it.
func (a *arena) renumber(from Ref, moved func(from, to Ref)) {
	c := a.chunks[from.chunk()]
	if c.live <= cap(c.data)/2 {
		c.data = slices.Clone(c.data)
	}
	moved(from, refTo(a.adopt(c), 0))
	a.release(from.chunk())
}

// chooseVictim tolerates a third of waste, so that a table used as a queue,
// whose chunks empty by themselves, never moves a record.
func (a *arena) chooseVictim(records int) bool {
	if len(a.chunks) > sparseFactor*(a.count+1) {
		last := refTo(len(a.chunks)-1, 0)
		if last == a.open {
			a.close()
			return false
		}
		a.victim = last
		return true
	}
	if a.held-a.openRoom() <= a.live+a.live/2+minChunkSize {
		return false
	}
	// Moving costs by the record and wins by the byte, so small records wait longer.
	fraction := 2
	if a.live < records*smallRecord {
		fraction = 4
	}
	for range victimProbes {
		a.hand++
		if a.hand >= len(a.chunks) {
			a.hand = 0
		}
		if c := a.chunks[a.hand]; c.live > 0 && c.live <= cap(c.data)/fraction && a.hand != a.open.chunk() {
			a.victim = refTo(a.hand, 0)
			return true
		}
	}
	return false
}

// each yields the live records in the order in which they lie.
func (a *arena) each(yield func(Ref, record) bool) {
	for id, c := range a.chunks {
		for offset := 0; offset < len(c.data); {
			ref := refTo(id, offset)
			r := a.read(ref)
			if !r.dead && !yield(ref, r) {
				return
			}
			offset += r.size
		}
	}
}

func (a *arena) footprint() int {
	return a.held + cap(a.chunks)*chunkHeader + cap(a.used)*8
}

func (a *arena) clone() arena {
	clone := *a
	clone.used, clone.chunks, clone.epoch = slices.Clone(a.used), slices.Clone(a.chunks), a.epoch.Fork()
	return clone
}
