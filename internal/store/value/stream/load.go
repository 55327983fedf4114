package stream

import (
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// NodeCount returns the number of nodes.
func (s *Stream) NodeCount() int { return s.nodes.Len() }

// Nodes yields the base ID and the bytes of each node, in order.
func (s *Stream) Nodes() iter.Seq2[ID, []byte] {
	return func(yield func(ID, []byte) bool) {
		s.nodes.Scan(func(at slot) bool { return yield(at.base, at.node.pack) })
	}
}

// LoadNode checks every byte of an untrusted node, and adds a copy of it after
// the others. It leaves the History to the caller.
func (s *Stream) LoadNode(base ID, data []byte) error {
	if err := listpack.Validate(data); err != nil {
		return err
	}
	last, _ := s.Last()
	if tail, found := s.nodes.Max(); !last.ID.Less(base) || found && !tail.base.Less(base) {
		return fmt.Errorf("stream node %v is out of order", base)
	}
	check := nodeCheck{pack: data, at: listpack.First, base: base}
	live := check.node()
	if check.err != nil {
		return fmt.Errorf("stream node %v: %w", base, check.err)
	}
	s.addNode(&node{base: base, pack: slices.Clone(data), owner: s.owner})
	s.length += live
	if s.firstID.IsZero() && live > 0 {
		s.findFirstID()
	}
	return nil
}

// nodeCheck walks a valid listpack that claims to be a node. After the first
// fault it reads only zeros.
type nodeCheck struct {
	pack listpack.Pack
	at   int
	base ID
	// lastLive bounds the IDs that follow. Deleted entries do not, since
	// XSETID can take a stream back past them.
	lastLive ID
	err      error
}

func (c *nodeCheck) require(holds bool, fault string) {
	if !holds && c.err == nil {
		c.err = errors.New(fault)
	}
}

func (c *nodeCheck) element() (e listpack.Element) {
	c.require(c.at < c.pack.End(), "it ends too soon")
	if c.err == nil {
		e, c.at = c.pack.Read(c.at)
	}
	return e
}

func (c *nodeCheck) integer() int64 {
	n, ok := c.element().Int()
	c.require(ok, "text stands where a number belongs")
	return n
}

func (c *nodeCheck) fieldCount() int64 {
	n := c.integer()
	c.require(n >= 0 && n < int64(len(c.pack)), "a count of fields is impossible")
	return n
}

func (c *nodeCheck) skip(elements int64) {
	for ; elements > 0 && c.err == nil; elements-- {
		c.element()
	}
}

// node checks the whole node and returns the number of live entries.
func (c *nodeCheck) node() int64 {
	wantLive, wantDeleted, fields := c.integer(), c.integer(), c.fieldCount()
	c.skip(fields)
	c.require(c.integer() == 0, "its header does not end in 0")
	var live, all int64
	for ; c.at < c.pack.End() && c.err == nil; all++ {
		if c.entry(fields) {
			live++
		}
	}
	c.require(all > 0, "it has no entries")
	c.require(live == wantLive && all-live == wantDeleted, "its header miscounts its entries")
	return live
}

func (c *nodeCheck) entry(headerFields int64) (live bool) {
	flagsAt := c.at
	flags := c.integer()
	c.require(flags&^(flagDeleted|flagSameFields) == 0 && c.at-flagsAt == listpack.OfInt(flags).Size(), "an entry has unknown flags")
	id := ID{c.base.Time + uint64(c.integer()), c.base.Sequence + uint64(c.integer())}
	live = flags&flagDeleted == 0
	c.require(c.lastLive.Less(id) && (!live || !id.Less(c.base)), "its entries are out of order")
	if live {
		c.lastLive = id
	}

	prefix, texts := int64(entryPrefix), headerFields
	if flags&flagSameFields == 0 {
		prefix, texts = entryPrefix+1, 2*c.fieldCount()
	}
	c.skip(texts)
	c.require(c.integer() == prefix+texts, "an entry miscounts its elements")
	return live
}
