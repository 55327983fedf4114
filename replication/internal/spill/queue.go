// Package spill moves the stream that a syncing replica cannot take yet out of
// memory and onto the disk.
package spill

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"

	"github.com/picket-ha/picket/internal/persistence/vfs"
)

// segmentSize is the step in which space goes back to the disk.
const segmentSize = 32 << 20

// Reasons to stop spilling.
var (
	ErrLimit    = errors.New("the spill limit is reached")
	ErrDiskRoom = errors.New("spilling more would take over half of the free disk space")
)

// Scratch creates a file that has no name, so that not even a crash leaves it behind.
func Scratch(fsys vfs.FS, dir string) (vfs.File, error) {
	path := filepath.Join(dir, "temp-replication-"+rand.Text())
	file, err := fsys.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	if err := fsys.Remove(path); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// Disk says where queues spill, and how much.
type Disk struct {
	FS  vfs.FS
	Dir string
	// Limit bounds Used, which all of a server's queues share.
	Limit int64
	Used  *atomic.Int64
	// Free returns the space left under Dir.
	Free func(dir string) (int64, error)
}

// reserve claims n bytes. Spilled bytes never outnumber those left free, which
// keeps room for the AOF and snapshots.
func (d Disk) reserve(n int64) error {
	free, err := d.Free(d.Dir)
	if err != nil {
		return err
	}
	switch used := d.Used.Add(n); {
	case used > d.Limit:
		err = ErrLimit
	case used > free-n:
		err = ErrDiskRoom
	}
	if err != nil {
		d.Used.Add(-n)
	}
	return err
}

type segment struct {
	file          vfs.File
	read, written int64
	// sealed is set when the file is full, or a failed write left its end unknown.
	sealed bool
}

// queue is a first-in, first-out run of bytes in scratch files.
type queue struct {
	disk     Disk
	segments []*segment
}

// push adds all of p, or nothing.
func (q *queue) push(p []byte) error {
	size := int64(len(p))
	if err := q.disk.reserve(size); err != nil {
		return err
	}
	err := q.write(p)
	if err != nil {
		q.disk.Used.Add(-size)
	}
	return err
}

func (q *queue) write(p []byte) error {
	if len(q.segments) == 0 || q.segments[len(q.segments)-1].sealed {
		file, err := Scratch(q.disk.FS, q.disk.Dir)
		if err != nil {
			return err
		}
		q.segments = append(q.segments, &segment{file: file})
	}
	last := q.segments[len(q.segments)-1]
	if _, err := last.file.Write(p); err != nil {
		last.sealed = true
		if last.written == 0 {
			q.segments = q.segments[:len(q.segments)-1]
			q.release(last)
		}
		return err
	}
	last.written += int64(len(p))
	last.sealed = last.written >= segmentSize
	return nil
}

// pop moves the oldest bytes into p. It returns zero when the queue is empty.
func (q *queue) pop(p []byte) (int, error) {
	if len(q.segments) == 0 {
		return 0, nil
	}
	first := q.segments[0]
	p = p[:min(int64(len(p)), first.written-first.read)]
	if n, err := first.file.ReadAt(p, first.read); n < len(p) {
		return 0, fmt.Errorf("reading the spilled stream back: %w", err)
	}
	first.read += int64(len(p))
	if first.read == first.written {
		q.segments = q.segments[1:]
		q.release(first)
	}
	return len(p), nil
}

func (q *queue) release(s *segment) {
	_ = s.file.Close() // Nothing in it is needed any more.
	q.disk.Used.Add(-s.written)
}

func (q *queue) close() {
	for _, s := range q.segments {
		q.release(s)
	}
	q.segments = nil
}
