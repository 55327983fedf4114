package keyspace

import (
	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/internal/store/slab"
	"github.com/picket-ha/picket/internal/store/value"
)

// Put stores a copy of key and of v's bytes, or v's object itself, and reports
// whether the key is new. Only a new key takes access. The bytes may be the
// key's present value.
func (t *Table) Put(key []byte, v value.Value, deadline int64, access Access) (added bool) {
	if v.Encoding != value.Structure {
		_, added = t.store(key, &header{v.Type, v.Encoding, access, deadline, len(key), len(v.Bytes)}, v.Bytes, 0)
		return added
	}
	if deadline == KeepDeadline && t.PutBack(key, v.Object) {
		return false
	}
	index := t.objects.add(v.Object)
	_, added = t.store(key, &header{v.Type, v.Encoding, access, deadline, len(key), len(index)}, index[:], 0)
	return added
}

// PutBack is Put for the usual case, an object that was changed in place after
// Edit. It reports false, and does nothing, if this is some other case.
func (t *Table) PutBack(key []byte, object value.Object) bool {
	e := t.recall(key)
	if e == nil || e.encoding() != value.Structure || t.objects.slot(e).object != object {
		return false
	}
	t.objects.measure(t.objects.slot(e))
	return true
}

// Edit lets the caller change the object, if any, that the item's Value holds
// from now on, and then Put it back.
func (t *Table) Edit(item Item) {
	if t.owner.snapshot != nil && item.entry.encoding() == value.Structure {
		t.takeFromSnapshot(item)
	}
}

func (t *Table) takeFromSnapshot(item Item) {
	hash := t.hash(item.Key())
	s := t.segmentFor(hash)
	at, _ := t.locate(s, hash, item.Key())
	t.saveBeforeWrite(s, at)
	if slot := t.objects.slot(item.entry); t.owner.snapshot.holdsObject(slot.object) {
		slot.object = slot.object.Clone()
		t.objects.measure(slot) // The command may store nothing, and a clone has less room to spare.
	}
}

// Extend pads the string at key with zeros to at least size bytes, creating it
// if need be, and returns it for the caller to change in place. Room is added
// in proportion, so that repeated appends take linear time.
func (t *Table) Extend(key []byte, size int, access Access) []byte {
	h := header{value.String, value.Edited, access, KeepDeadline, len(key), size}
	var old []byte
	if item, found := t.Find(key); found {
		old = item.entry.body()
	}
	h.bodySize = max(size, len(old))
	body, _ := t.store(key, &h, old, len(old)/8)
	clear(body[len(old):])
	return body
}

// store is the one place where an entry is written. It returns the stored body.
func (t *Table) store(key []byte, h *header, body []byte, spare int) (_ []byte, added bool) {
	if t.directory == nil {
		t.resizeDirectory(0)
		t.attach(newSegment(0, 0))
	}
	var hash uint64
	s, at, old := t.recent.segment, t.recent.slot, t.recall(key)
	if old == nil {
		hash = t.hash(key)
		s = t.segmentFor(hash)
		at, old = t.locate(s, hash, key)
	}
	added = at.bucket == nil
	if !added {
		h.access = old.access()
		if h.deadline == KeepDeadline {
			h.deadline = old.deadline()
		}
	}
	h.deadline = max(h.deadline, NoDeadline)
	size := h.entrySize()

	if added {
		for ; s.count >= splitAbove; s = t.segmentFor(hash) {
			t.split(s)
		}
		t.markUnsaved(s)
		at = s.insert(hash, t.arena.Alloc(size))
		t.count++
		t.recent = place{}
	} else {
		t.forget(s, at, old)
		if !t.canOverwrite(at.handle(), old, h) {
			t.replaceChunk(at, size, spare)
		}
	}

	memory := t.arena.From(at.handle())[:size:size]
	h.write(memory, key, body)
	if h.deadline != NoDeadline {
		t.addDeadline(s, at, h.deadline)
	}
	if invariants.Enabled {
		t.noteChange()
	}
	return memory[size-h.bodySize:], added
}

func (t *Table) canOverwrite(chunk slab.Handle, old entry, h *header) bool {
	size := h.entrySize()
	if chunk.Oversize() && t.owner.snapshot != nil && t.owner.snapshot.holdsChunk(old) {
		return false
	}
	// The key may be the stored one, which must then stay where it is.
	_, keyTo, _ := old.layout()
	return size-h.bodySize == keyTo && (size == len(old) || t.arena.Suits(chunk, size))
}

// replaceChunk allocates before it frees, so the old bytes can still be copied from.
func (t *Table) replaceChunk(at slot, size, spare int) {
	old := at.handle()
	if old.Oversize() {
		size += spare
	}
	at.setHandle(t.arena.Alloc(size))
	t.arena.Free(old)
}

// forget undoes all that an entry added to the table, except its slot and chunk.
func (t *Table) forget(s *segment, at slot, e entry) {
	t.saveBeforeWrite(s, at)
	if deadline := e.deadline(); deadline != NoDeadline {
		t.removeDeadline(s, at, deadline)
	}
	if e.encoding() == value.Structure {
		t.objects.remove(e)
	}
}

// Delete removes a key and reports whether it existed. It takes constant time
// whatever the key holds: the collector frees a large collection later.
func (t *Table) Delete(key []byte) bool {
	if t.count == 0 {
		return false
	}
	hash := t.hash(key)
	s := t.segmentFor(hash)
	at, e := t.locate(s, hash, key)
	if at.bucket == nil {
		return false
	}
	t.forget(s, at, e)
	t.arena.Free(at.handle())
	s.remove(hash, at)
	t.count--
	t.recent = place{}
	t.shrink(s)
	if invariants.Enabled {
		t.noteChange()
	}
	return true
}
