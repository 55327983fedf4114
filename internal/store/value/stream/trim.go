package stream

// Trim says which of the oldest entries to remove.
type Trim struct {
	// ByID removes the entries below MinID. Otherwise MaxLen entries are kept.
	ByID   bool
	MinID  ID
	MaxLen int64
	// WholeNodes stops short of a node that would lose only some of its entries.
	WholeNodes bool
	// Limit, unless zero, stops short of a node that would take the number of
	// removed entries past it.
	Limit int64
}

// Trim removes old entries and returns their number.
func (s *Stream) Trim(t Trim) int64 {
	before := s.length
	for t.ByID || s.length > t.MaxLen {
		head, found := s.nodes.Min()
		if !found {
			break
		}
		h := head.node.header()
		if t.Limit > 0 && before-s.length+h.live > t.Limit {
			break
		}
		if !t.takesWhole(head.node, &h, s.length) {
			if !t.WholeNodes {
				s.edit(head.node, func(n *node) { s.length -= t.cut(n, &h, s.length) })
			}
			break
		}
		s.removeNode(head.node)
		s.length -= h.live
	}
	if s.length < before {
		s.findFirstID()
	}
	return before - s.length
}

// takesWhole reports whether all of n, the head of a stream of the given length, goes.
func (t Trim) takesWhole(n *node, h *header, length int64) bool {
	if t.ByID {
		return n.entryBefore(h, n.pack.End()).ID.Less(t.MinID)
	}
	return length-h.live >= t.MaxLen
}

// cut deletes entries at the front of n and returns their number.
func (t Trim) cut(n *node, h *header, length int64) int64 {
	var removed int64
	at := h.entriesAt + n.trimmed
	for at < n.pack.End() {
		e := n.entryAt(h, at)
		if !e.deleted() {
			if t.ByID && !e.ID.Less(t.MinID) || !t.ByID && length-removed <= t.MaxLen {
				break
			}
			n.markDeleted(e)
			removed++
		}
		at = e.end()
	}
	n.trimmed = at - h.entriesAt
	n.setCounts(h.live-removed, h.deleted+removed)
	return removed
}
