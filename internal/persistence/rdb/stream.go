package rdb

import (
	"encoding/binary"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/stream"
)

// A stream is its nodes, its history, and its groups. A group lists its pending
// entries, then its consumers, each with the IDs of those that are its own.
// kindStream2 adds what lag is computed from, and kindStream3 the time of each
// consumer's last successful read, which Redis 7.0 has no use for.

// rawIDSize is the size of an ID as two big-endian numbers.
const rawIDSize = 16

func rawID(id stream.ID) (raw [rawIDSize]byte) {
	binary.BigEndian.PutUint64(raw[:], id.Time)
	binary.BigEndian.PutUint64(raw[8:], id.Sequence)
	return raw
}

func parseRawID(raw []byte) stream.ID {
	return stream.ID{Time: binary.BigEndian.Uint64(raw), Sequence: binary.BigEndian.Uint64(raw[8:])}
}

func (w *writer) writeRawID(id stream.ID) {
	raw := rawID(id)
	w.writeBytes(raw[:])
}

func (w *writer) writeID(id stream.ID) {
	w.writeLength(id.Time)
	w.writeLength(id.Sequence)
}

func (r *reader) readRawID() stream.ID { return parseRawID(r.readFixed(rawIDSize)) }

func (r *reader) readID() stream.ID {
	return stream.ID{Time: r.readLength(), Sequence: r.readLength()}
}

// writeStream writes the body of a kindStream2.
func (w *writer) writeStream(v value.Value) {
	s := v.Object.(*stream.Stream)
	w.writeLength(uint64(s.NodeCount()))
	for base, node := range s.Nodes() {
		w.writeLength(rawIDSize)
		w.writeRawID(base)
		w.writeString(node)
	}
	w.writeLength(uint64(s.Len()))
	w.writeID(s.LastID)
	w.writeID(s.FirstID())
	w.writeID(s.MaxDeletedID)
	w.writeLength(uint64(s.Added))
	w.writeLength(uint64(s.GroupCount()))
	for g := range s.Groups() {
		w.writeGroup(g)
	}
}

func (w *writer) writeGroup(g *stream.Group) {
	w.writeString([]byte(g.Name()))
	w.writeID(g.LastID)
	w.writeLength(uint64(g.EntriesRead))
	w.writeLength(uint64(g.PendingCount()))
	for p := range g.PendingFrom(stream.ID{}, nil) {
		w.writeRawID(p.ID)
		w.writeUint64(uint64(p.DeliveredAt))
		w.writeLength(uint64(p.Deliveries))
	}
	w.writeLength(uint64(g.ConsumerCount()))
	for c := range g.Consumers() {
		w.writeString([]byte(c.Name()))
		w.writeUint64(uint64(c.SeenAt))
		w.writeLength(uint64(c.PendingCount()))
		for p := range g.PendingFrom(stream.ID{}, c) {
			w.writeRawID(p.ID)
		}
	}
}

// readStream reads a stream of any of the three kinds.
func (r *reader) readStream(k kind) value.Value {
	s := stream.New()
	for n := r.readLength(); n > 0 && r.ok(); n-- {
		r.readStreamNode(s)
	}
	// Redis has written files that overstate the length, so the nodes decide it.
	length := r.readLength()
	if length > 0 && s.NodeCount() == 0 {
		r.failf("stream claims %d entries and holds none", length)
	}
	s.LastID, s.Added = r.readID(), s.Len()
	if last, _ := s.Last(); s.LastID.Less(last.ID) {
		r.failf("stream entry %v is past the last ID, %v", last.ID, s.LastID)
	}
	if k != kindStream1 {
		r.readID() // the first entry's, which the nodes have told
		s.MaxDeletedID, s.Added = r.readID(), int64(r.readLength())
	}
	for n := r.readLength(); n > 0 && r.ok(); n-- {
		r.readGroup(s, k)
	}
	return value.OfObject(value.Stream, s)
}

func (r *reader) readStreamNode(s *stream.Stream) {
	key := r.readString()
	if len(key) != rawIDSize {
		r.failf("stream node has a key of %d bytes, which is no ID", len(key))
		return
	}
	base := parseRawID(key)
	if err := s.LoadNode(base, r.readString()); err != nil {
		r.fail(err)
	}
}

func (r *reader) readGroup(s *stream.Stream, k kind) {
	name := string(r.readString())
	if s.Group(name) != nil {
		r.failf("stream has two groups named %.40q", name)
		return
	}
	lastID := r.readID()
	entriesRead := s.AddedUpTo(lastID)
	if k != kindStream1 {
		entriesRead = int64(r.readLength())
	}
	g := s.AddGroup(name, lastID, entriesRead)

	unowned := map[stream.ID]stream.Pending{}
	for n := r.readLength(); n > 0 && r.ok(); n-- {
		p := stream.Pending{ID: r.readRawID(), DeliveredAt: int64(r.readUint64()), Deliveries: int64(r.readLength())}
		if _, repeated := unowned[p.ID]; repeated {
			r.failf("entry %v is pending twice in group %.40q", p.ID, name)
		}
		unowned[p.ID] = p
	}
	for n := r.readLength(); n > 0 && r.ok(); n-- {
		r.readConsumer(g, k, unowned)
	}
	if len(unowned) > 0 {
		r.failf("%d pending entries of group %.40q have no consumer", len(unowned), name)
	}
}

// readConsumer moves the consumer's pending entries from unowned into g.
func (r *reader) readConsumer(g *stream.Group, k kind, unowned map[stream.ID]stream.Pending) {
	name := string(r.readString())
	if g.Consumer(name) != nil {
		r.failf("group %.40q has two consumers named %.40q", g.Name(), name)
		return
	}
	c := g.AddConsumer(name, int64(r.readUint64()))
	if k == kindStream3 {
		r.readUint64()
	}
	for n := r.readLength(); n > 0 && r.ok(); n-- {
		id := r.readRawID()
		p, found := unowned[id]
		if !found {
			r.failf("consumer %.40q has entry %v, which is not pending or is another's", name, id)
			return
		}
		delete(unowned, id)
		g.Assign(p, c)
	}
}
