package aof

import (
	"errors"
	"time"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/invariants"
)

// Room is reserved ahead of the writes, so that a filling disk is noticed while
// the commands that have already run still fit, and the next can be refused.
const (
	ampleRoom = 4 << 20
	leastRoom = 64 << 10
)

// output is the increment being written.
type output struct {
	file     vfs.File
	size     int64
	reserved int64 // the size up to which writes will fit
}

// write returns how much of p is in the file. It takes a partial write back if
// it can, so that the file ends with a whole command while the disk is full.
func (o *output) write(p []byte) (int, error) {
	n, err := o.file.Write(p)
	if err != nil && n > 0 && o.file.Truncate(o.size) == nil {
		n, o.reserved = 0, 0
	}
	o.size += int64(n)
	return n, err
}

// reserve makes sure of room for more batches like the last.
func (o *output) reserve(last int64) error {
	least := min(max(leastRoom, 2*last), ampleRoom)
	if o.size+max(least, ampleRoom/2) <= o.reserved {
		return nil
	}
	var err error
	for _, room := range [...]int64{2 * ampleRoom, least} {
		err = o.file.Reserve(o.size, room)
		if err == nil {
			o.reserved = o.size + room
			break
		}
	}
	return err
}

func (o *output) close() error {
	var err error
	if o.reserved > o.size {
		err = o.file.Truncate(o.size) // Gives the reserved room back.
	}
	return errors.Join(err, o.file.Close())
}

// drain writes one batch. The caller holds writing.
func (l *Log) drain(policy Policy) {
	l.mu.Lock()
	if l.paused {
		l.taken.take(&l.beforeSplit)
	} else {
		l.taken.take(&l.pending)
		l.waiting.Store(false)
	}
	l.mu.Unlock()
	l.writeTaken(policy)
}

func (l *Log) writeTaken(policy Policy) {
	if l.dead() {
		l.taken = batch{}
		l.unwritten.Store(0)
		return
	}
	size := len(l.taken.bytes)
	if size > 0 {
		l.unwritten.Store(int64(size))
		n, err := l.out.write(l.taken.bytes)
		l.grown.Add(int64(n))
		l.size.Store(l.out.size)
		l.unwritten.Store(int64(size - n))
		if err != nil {
			l.taken.bytes = l.taken.bytes[n:]
			l.setFailure(&Failure{Err: err, Stuck: true})
			return
		}
		l.taken.bytes = l.taken.bytes[:0]
		if cap(l.taken.bytes) > maxIdleBuffer {
			l.taken.bytes = nil
		}
		l.written.Store(l.taken.mark)
	}
	l.noteRoom(int64(size))
	if policy == Always {
		l.syncFile()
	}
	if l.dead() {
		return
	}
	mark := l.written.Load()
	if invariants.Enabled {
		l.checkAcknowledgement(mark, policy)
	}
	l.options.Acknowledge(mark)
}

func (l *Log) noteRoom(lastBatch int64) {
	if err := l.out.reserve(lastBatch); err != nil {
		l.setFailure(&Failure{Err: err})
	} else {
		l.setFailure(nil)
	}
}

// syncFile makes all that was written durable.
func (l *Log) syncFile() {
	l.syncing.Lock()
	defer l.syncing.Unlock()
	mark, grown := l.written.Load(), l.grown.Load()
	if l.dead() || grown == l.syncedAt.Load() && mark == l.synced.Load() {
		return
	}
	l.inSync.Store(true)
	defer l.inSync.Store(false)
	if err := l.out.file.Sync(); err != nil {
		l.setFailure(&Failure{Err: err, Stuck: true, Final: true})
		return
	}
	l.syncedAt.Store(grown)
	l.synced.Store(mark)
}

// writeInBackground also ticks, to retry after a failure and to write what
// nobody flushes, such as the deletion of an expired key.
func (l *Log) writeInBackground() {
	retry := time.NewTicker(retryInterval)
	defer retry.Stop()
	for {
		select {
		case <-l.stop:
			return
		case <-l.wake:
		case <-retry.C:
		}
		l.writing.Lock()
		l.drain(l.options.Policy())
		l.writing.Unlock()
	}
}

func (l *Log) syncInBackground() {
	tick := time.NewTicker(syncInterval)
	defer tick.Stop()
	for {
		select {
		case <-l.stop:
			return
		case <-tick.C:
		}
		if l.options.Policy() == EverySecond {
			began := time.Now()
			l.syncFile()
			if time.Since(began) > 2*syncInterval {
				l.delayed.Add(1)
			}
		}
	}
}
