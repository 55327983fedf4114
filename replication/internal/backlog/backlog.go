// Package backlog holds the recent replication stream once, for every replica
// to read at its own pace.
//
// The stream lives in a chain of equal blocks. A block is let go when it is
// older than the configured size and no cursor needs it, so one copy serves as
// both the history for partial syncs and each replica's output buffer.
//
// Offsets count bytes: a reader at offset n has consumed n bytes.
package backlog

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/picket-ha/picket/internal/process/invariants"
)

const (
	blockSize = 16 << 10
	// maxSpareBlocks covers a large batch, so that a steady load allocates nothing.
	maxSpareBlocks = 64
)

type block struct {
	start int64
	next  *block
	data  *[blockSize]byte
}

func (b *block) end() int64 { return b.start + blockSize }

// Log is the stream's recent past. Its methods belong to one writer at a time;
// each Cursor may be used from a goroutine of its own.
type Log struct {
	// The writer alone uses these. Readers stay below published, so appending
	// takes no lock until a block is full.
	tail *block
	end  int64

	mu        sync.Mutex
	head      *block
	published int64
	size      int64
	cursors   []*Cursor
	spare     []*block
}

// New returns an empty log that continues the stream at offset, and keeps at
// least size bytes of it.
func New(offset, size int64) *Log {
	first := &block{start: offset, data: new([blockSize]byte)}
	return &Log{head: first, tail: first, end: offset, published: offset, size: size}
}

// Append adds bytes, which cursors see after the next Publish.
func (l *Log) Append(p []byte) {
	for len(p) > 0 {
		n := copy(l.tail.data[l.end-l.tail.start:], p)
		l.end += int64(n)
		p = p[n:]
		if l.end == l.tail.end() {
			l.grow()
		}
	}
}

func (l *Log) grow() {
	l.mu.Lock()
	defer l.mu.Unlock()
	var next *block
	if last := len(l.spare) - 1; last >= 0 {
		next, l.spare = l.spare[last], l.spare[:last]
	} else {
		next = &block{data: new([blockSize]byte)}
	}
	next.start = l.end
	l.tail.next, l.tail = next, next
}

// Publish shows cursors all that was appended, and wakes them. Publishing once
// for a batch of commands gives each replica one write for it.
func (l *Log) Publish() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if invariants.Enabled {
		l.checkOffsets()
	}
	l.published = l.end
	l.trim()
	for _, c := range l.cursors {
		select {
		case c.more <- struct{}{}:
		default:
		}
	}
}

// Resize changes how much is kept, and keeps all that fits.
func (l *Log) Resize(size int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.size = size
	l.trim()
}

func (l *Log) trim() {
	needed := l.published - l.size
	for _, c := range l.cursors {
		needed = min(needed, c.Offset())
	}
	for l.head.end() <= needed {
		old := l.head
		l.head, old.next = old.next, nil
		if invariants.Enabled {
			invariants.Poison(old.data[:])
		}
		if len(l.spare) < maxSpareBlocks {
			l.spare = append(l.spare, old)
		}
	}
}

// Start returns the lowest offset from which a cursor can read.
func (l *Log) Start() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.head.start
}

// End returns the offset after all that was appended.
func (l *Log) End() int64 { return l.end }

// Open returns a cursor at offset, or nil if the log does not reach it. The
// log keeps all that the cursor has yet to read, until it is closed.
func (l *Log) Open(offset int64) *Cursor {
	l.mu.Lock()
	defer l.mu.Unlock()
	if offset < l.head.start || offset > l.end {
		return nil
	}
	c := &Cursor{log: l, block: l.head, more: make(chan struct{}, 1)}
	c.moveTo(offset)
	l.cursors = append(l.cursors, c)
	return c
}

// Cursor is one reader's place in a Log.
type Cursor struct {
	log    *Log
	block  *block
	offset atomic.Int64
	more   chan struct{}
}

// Offset returns how far the reader has come. Any goroutine may ask.
func (c *Cursor) Offset() int64 { return c.offset.Load() }

// More signals that there may be something new to read.
func (c *Cursor) More() <-chan struct{} { return c.more }

// Peek fills the spare capacity of pieces with unread bytes. They are the
// log's own memory, and stay valid until Advance or Close.
func (c *Cursor) Peek(pieces [][]byte) (_ [][]byte, size int) {
	c.log.mu.Lock()
	defer c.log.mu.Unlock()
	if invariants.Enabled {
		c.checkRead(0)
	}
	from := c.Offset()
	for b := c.block; from < c.log.published && len(pieces) < cap(pieces); b = b.next {
		to := min(b.end(), c.log.published)
		pieces = append(pieces, b.data[from-b.start:to-b.start])
		size += int(to - from)
		from = to
	}
	return pieces, size
}

// Advance consumes n of the bytes that Peek returned.
func (c *Cursor) Advance(n int) {
	c.log.mu.Lock()
	defer c.log.mu.Unlock()
	if invariants.Enabled {
		c.checkRead(n)
	}
	c.moveTo(c.Offset() + int64(n))
	c.log.trim()
}

func (c *Cursor) moveTo(offset int64) {
	for c.block.end() <= offset {
		c.block = c.block.next
	}
	c.offset.Store(offset)
}

// Close lets the log reuse what the cursor held. Nothing may still be reading
// bytes from Peek: they are about to be overwritten.
func (c *Cursor) Close() {
	c.log.mu.Lock()
	defer c.log.mu.Unlock()
	c.log.cursors = slices.DeleteFunc(c.log.cursors, func(other *Cursor) bool { return other == c })
	c.log.trim()
}
