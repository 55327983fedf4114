package replication

import "github.com/picket-ha/picket/internal/process/invariants"

// checkOffsets holds the node's offset against its stream, and against all that
// is measured in it.
func (n *Node) checkOffsets() {
	offset := n.history.Offset
	if n.log != nil {
		invariants.Equal("the node's offset against its stream", offset, n.log.End())
		invariants.Ascending("what is flushed, the node's offset", n.flushed, offset)
	}
	invariants.Ascending("where the history branched, the node's offset", n.history.BranchOffset, offset)
	invariants.Ascending("the last change, the node's offset", n.changedAt, offset)
	invariants.Ascending("the last request for acknowledgements, the node's offset", n.acksAskedAt, offset)
	for _, r := range n.replicas {
		invariants.Ascending("no offset, a replica's acknowledgement, the node's offset", noOffset, r.acked, offset)
		if r.cursor != nil {
			invariants.Ascending("a replica's cursor, the node's offset", r.cursor.Offset(), offset)
		}
	}
}
