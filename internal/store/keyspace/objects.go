package keyspace

import (
	"encoding/binary"

	"github.com/picket-ha/picket/internal/store/value"
)

const (
	objectIndexSize = 4
	objectSlotSize  = 24
)

// objects keeps a table's large collections alive: the collector cannot see a
// pointer stored in a slab, so an entry's body holds an index into this list.
type objects struct {
	slots  []objectSlot
	vacant []uint32
	bytes  int64
}

type objectSlot struct {
	object value.Object
	bytes  int64 // its footprint when it was last stored
}

func (o *objects) add(object value.Object) (body [objectIndexSize]byte) {
	index := uint32(len(o.slots))
	if last := len(o.vacant) - 1; last >= 0 {
		index, o.vacant = o.vacant[last], o.vacant[:last]
	} else {
		o.slots = append(o.slots, objectSlot{})
	}
	o.slots[index].object = object
	o.measure(&o.slots[index])
	binary.LittleEndian.PutUint32(body[:], index)
	return body
}

func (o *objects) slot(e entry) *objectSlot { return &o.slots[e.objectIndex()] }

// measure counts the present footprint of a slot's object.
func (o *objects) measure(slot *objectSlot) {
	bytes := slot.object.Footprint() + objectSlotSize
	o.bytes += bytes - slot.bytes
	slot.bytes = bytes
}

func (o *objects) remove(e entry) {
	slot := o.slot(e)
	o.bytes -= slot.bytes
	*slot = objectSlot{}
	o.vacant = append(o.vacant, e.objectIndex())
}
