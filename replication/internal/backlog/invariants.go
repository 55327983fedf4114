package backlog

import (
	"slices"

	"github.com/picket-ha/picket/internal/process/invariants"
)

// checkOffsets is for the writer, who holds mu.
func (l *Log) checkOffsets() {
	invariants.Ascending("the backlog's start, what is published, its end", l.head.start, l.published, l.end)
	invariants.Ascending("the last block's start, the backlog's end, that block's last byte", l.tail.start, l.end, l.tail.end()-1)
	for _, c := range l.cursors {
		c.checkPlace()
		invariants.Ascending("a cursor, the backlog's end", c.Offset(), l.end)
	}
}

// checkPlace needs the log's mu.
func (c *Cursor) checkPlace() {
	invariants.Ascending("the backlog's start, a cursor's block, the cursor, that block's last byte",
		c.log.head.start, c.block.start, c.Offset(), c.block.end()-1)
}

// checkRead needs the log's mu. A cursor that was opened past what is
// published may stay there, but not move.
func (c *Cursor) checkRead(size int) {
	invariants.Check(slices.Contains(c.log.cursors, c), "a cursor is used after it was closed")
	c.checkPlace()
	from := c.Offset()
	invariants.Ascending("a cursor, where it moves to, what is published", from, from+int64(size), max(from, c.log.published))
}
