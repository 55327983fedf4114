package stream

import (
	"iter"

	"github.com/tidwall/btree"
)

// Group is a consumer group: a position in a stream, and the entries that were
// delivered to its consumers but not yet acknowledged.
type Group struct {
	// LastID is the last entry that was delivered.
	LastID ID
	// EntriesRead is how many entries the stream ever had up to LastID, or Unknown.
	EntriesRead int64

	name      string
	stream    *Stream
	pending   *btree.BTreeG[Pending]
	consumers *btree.BTreeG[*Consumer]
}

// Consumer is a named reader in a group.
type Consumer struct {
	// SeenAt is when it was last heard from, in Unix milliseconds.
	SeenAt int64

	name    string
	pending *btree.BTreeG[ID]
}

// Pending records that an entry awaits acknowledgement. The entry itself may
// have been deleted since.
type Pending struct {
	ID ID
	// DeliveredAt is the time of the last delivery, in Unix milliseconds.
	DeliveredAt int64
	Deliveries  int64

	// consumer is a name, not a pointer, so that clones can share the record.
	consumer string
}

// Consumer returns the name of the consumer that has the entry.
func (p Pending) Consumer() string { return p.consumer }

func groupLess(a, b *Group) bool       { return a.name < b.name }
func consumerLess(a, b *Consumer) bool { return a.name < b.name }

// Group returns the group with the given name, or nil.
func (s *Stream) Group(name string) *Group {
	g, _ := s.groups.Get(&Group{name: name})
	return g
}

// Groups yields the groups in order of name.
func (s *Stream) Groups() iter.Seq[*Group] { return s.groups.Scan }

// GroupCount returns the number of groups.
func (s *Stream) GroupCount() int { return s.groups.Len() }

// AddGroup adds a group with a name that no other has.
func (s *Stream) AddGroup(name string, lastID ID, entriesRead int64) *Group {
	g := &Group{
		LastID: lastID, EntriesRead: entriesRead, name: name, stream: s,
		pending:   newTree(func(a, b Pending) bool { return a.ID.Less(b.ID) }),
		consumers: newTree(consumerLess),
	}
	s.groups.Set(g)
	s.bytes += groupBytes + int64(len(name))
	return g
}

// RemoveGroup removes one of the stream's groups.
func (s *Stream) RemoveGroup(g *Group) {
	s.groups.Delete(g)
	s.bytes -= groupBytes + int64(len(g.name))
	for c := range g.Consumers() {
		s.bytes -= c.footprint()
	}
}

func (g *Group) cloneFor(s *Stream) *Group {
	clone := *g
	clone.stream, clone.pending, clone.consumers = s, g.pending.Copy(), newTree(consumerLess)
	for c := range g.Consumers() {
		clone.consumers.Load(&Consumer{SeenAt: c.SeenAt, name: c.name, pending: c.pending.Copy()})
	}
	return &clone
}

// Name returns the group's name.
func (g *Group) Name() string { return g.name }

// Consumer returns the consumer with the given name, or nil.
func (g *Group) Consumer(name string) *Consumer {
	c, _ := g.consumers.Get(&Consumer{name: name})
	return c
}

// Consumers yields the consumers in order of name.
func (g *Group) Consumers() iter.Seq[*Consumer] { return g.consumers.Scan }

// ConsumerCount returns the number of consumers.
func (g *Group) ConsumerCount() int { return g.consumers.Len() }

// AddConsumer adds a consumer with a name that no other in the group has.
func (g *Group) AddConsumer(name string, seenAt int64) *Consumer {
	c := &Consumer{SeenAt: seenAt, name: name, pending: newTree(ID.Less)}
	g.consumers.Set(c)
	g.stream.bytes += c.footprint()
	return c
}

// RemoveConsumer removes one of the group's consumers with its pending entries.
func (g *Group) RemoveConsumer(c *Consumer) {
	for id := range c.pending.Scan {
		g.pending.Delete(Pending{ID: id})
	}
	g.consumers.Delete(c)
	g.stream.bytes -= c.footprint()
}

// PendingCount returns the number of entries that are pending in the group.
func (g *Group) PendingCount() int { return g.pending.Len() }

// Pending returns the record of a pending entry.
func (g *Group) Pending(id ID) (Pending, bool) { return g.pending.Get(Pending{ID: id}) }

// PendingSpan returns the least and the greatest pending ID, if there are any.
func (g *Group) PendingSpan() (low, high ID) {
	first, _ := g.pending.Min()
	last, _ := g.pending.Max()
	return first.ID, last.ID
}

// PendingFrom yields the pending entries from low on: those of c, or all if c
// is nil. The group must not change meanwhile.
func (g *Group) PendingFrom(low ID, c *Consumer) iter.Seq[Pending] {
	return func(yield func(Pending) bool) {
		if c == nil {
			g.pending.Ascend(Pending{ID: low}, yield)
			return
		}
		c.pending.Ascend(low, func(id ID) bool {
			p, _ := g.Pending(id)
			return yield(p)
		})
	}
}

// Assign records p as pending for c, in place of any record with the same ID.
func (g *Group) Assign(p Pending, c *Consumer) {
	p.consumer = c.name
	old, replaced := g.pending.Load(p)
	switch {
	case !replaced:
		g.stream.bytes += pendingBytes
	case old.consumer != c.name:
		g.Consumer(old.consumer).pending.Delete(p.ID)
	}
	c.pending.Load(p.ID)
}

// Acknowledge forgets a pending entry, and reports whether it was pending.
func (g *Group) Acknowledge(id ID) bool {
	p, found := g.pending.Delete(Pending{ID: id})
	if found {
		g.Consumer(p.consumer).pending.Delete(id)
		g.stream.bytes -= pendingBytes
	}
	return found
}

// Name returns the consumer's name.
func (c *Consumer) Name() string { return c.name }

// PendingCount returns the number of entries that are pending for the consumer.
func (c *Consumer) PendingCount() int { return c.pending.Len() }

func (c *Consumer) footprint() int64 {
	return consumerBytes + int64(len(c.name)) + int64(c.PendingCount())*pendingBytes
}
