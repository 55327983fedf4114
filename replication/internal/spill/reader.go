package spill

import (
	"sync"

	"github.com/picket-ha/picket/replication/internal/backlog"
)

const (
	// piecesPerStep bounds how long one step keeps the other side waiting.
	piecesPerStep = 16
	readSize      = 128 << 10
)

// Reader reads the stream from a cursor, by way of the disk for the part that
// Spill has moved there. What is on disk always precedes what is in memory.
// Spill and Next may be called from different goroutines.
type Reader struct {
	mu     sync.Mutex
	cursor *backlog.Cursor
	queue  queue
	pieces [piecesPerStep][]byte
	joined []byte
	next   []byte
}

// NewReader returns a reader that has sole use of the cursor until Close.
func NewReader(cursor *backlog.Cursor, disk Disk) *Reader {
	return &Reader{cursor: cursor, queue: queue{disk: disk}, next: make([]byte, readSize)}
}

// Spill moves some of the unread stream to the disk, and says how much. After
// an error nothing is lost: the bytes are still in memory.
func (r *Reader) Spill() (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	pieces, size := r.cursor.Peek(r.pieces[:0])
	if size == 0 {
		return 0, nil
	}
	r.joined = r.joined[:0]
	for _, piece := range pieces {
		r.joined = append(r.joined, piece...)
	}
	if err := r.queue.push(r.joined); err != nil {
		return 0, err
	}
	r.cursor.Advance(size)
	return size, nil
}

// Next returns the stream's next bytes, which are valid until it is called
// again, or none when it has caught up. They are a copy, so that a slow write
// of them does not keep Spill from freeing memory.
func (r *Reader) Next() ([]byte, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	n, err := r.queue.pop(r.next)
	if n > 0 || err != nil {
		return r.next[:n], err
	}
	pieces, _ := r.cursor.Peek(r.pieces[:0])
	for _, piece := range pieces {
		n += copy(r.next[n:], piece)
	}
	r.cursor.Advance(n)
	return r.next[:n], nil
}

// Close frees the disk space. The cursor stays open.
func (r *Reader) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queue.close()
}
