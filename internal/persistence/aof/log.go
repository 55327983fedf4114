package aof

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/invariants"
)

const (
	syncInterval  = time.Second
	retryInterval = 100 * time.Millisecond
	// maxBacklog bounds what waits for a disk that is stuck or full. Clients
	// stop far short of it, as they wait for replies; a master's stream does not.
	maxBacklog = 1 << 30
	// maxIdleBuffer is the largest buffer that is kept for reuse.
	maxIdleBuffer = 4 << 20
)

var errBacklog = errors.New("more than 1 GiB of commands is waiting for the disk")

// Policy says when a Log syncs.
type Policy uint8

// The policies. Under each, a command is written before it is acknowledged.
const (
	// EverySecond syncs in the background.
	EverySecond Policy = iota
	// Always syncs before it acknowledges.
	Always
	// Never leaves syncing to the kernel.
	Never
)

// LogOptions connect a Log to its owner.
type LogOptions struct {
	// Policy is asked afresh for each batch.
	Policy func() Policy
	// Acknowledge is told each mark up to which the policy has been met. The
	// marks never fall. It must not call Flush, Sync or Close.
	Acknowledge func(mark int64)
}

// batch is commands, and the mark of the last.
type batch struct {
	bytes []byte
	mark  int64
}

// take moves all of other to the end of b.
func (b *batch) take(other *batch) {
	b.mark = max(b.mark, other.mark)
	if len(b.bytes) == 0 {
		b.bytes, other.bytes = other.bytes, b.bytes
		return
	}
	b.bytes, other.bytes = append(b.bytes, other.bytes...), other.bytes[:0]
}

// A Log appends commands to the newest increment. The owner marks each with a
// rising number of its own, and hears back how far the marks are safe.
//
// Append only buffers, so it can run under the owner's lock. Flush then writes
// on the caller's goroutine if that will be quick, and otherwise wakes a
// background one. Whatever gathers during one write or sync shares the next.
//
// A failed write is retried until it succeeds. A failed sync is final: the
// kernel may have dropped the pages, and would report the next sync as a success.
type Log struct {
	options LogOptions

	mu      sync.Mutex
	pending batch
	// While paused, beforeSplit belongs in the old file and pending in the next.
	beforeSplit batch
	paused      bool
	audit       invariants.State[audit]

	// writing is held by whoever writes. It guards the fields below it.
	writing sync.Mutex
	out     output
	taken   batch

	// syncing is held across a sync. Changing out.file takes both locks, writing first.
	syncing sync.Mutex

	waiting   atomic.Bool // pending has bytes
	unwritten atomic.Int64
	inSync    atomic.Bool
	written   atomic.Int64 // a mark
	synced    atomic.Int64 // a mark
	grown     atomic.Int64 // bytes written to all files
	syncedAt  atomic.Int64 // what grown was at the last sync
	size      atomic.Int64 // mirrors out.size
	delayed   atomic.Int64
	failure   atomic.Pointer[Failure]

	wake    chan struct{}
	stop    chan struct{}
	workers sync.WaitGroup
}

// Failure is why a Log should be given no more commands for now.
type Failure struct {
	Err error
	// Stuck is set if commands that were appended cannot be acknowledged yet.
	// Otherwise the disk is only about to fill.
	Stuck bool
	// Final is set if they never will be: the AOF must restart from a new base.
	Final bool
}

func newLog(file vfs.File, size int64, options LogOptions) *Log {
	l := &Log{options: options, out: output{file: file, size: size}, wake: make(chan struct{}, 1), stop: make(chan struct{})}
	l.size.Store(size)
	l.noteRoom(0)
	l.workers.Go(l.writeInBackground)
	l.workers.Go(l.syncInBackground)
	return l
}

// Append buffers whole commands or annotations.
func (l *Log) Append(encoded []byte, mark int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// What is being written counts only after a failure: one command may be huge.
	backlog := int64(len(l.pending.bytes))
	if l.Failure() != nil {
		backlog += l.unwritten.Load()
	}
	if backlog > maxBacklog {
		l.setFailure(&Failure{Err: errBacklog, Stuck: true, Final: true})
	}
	if l.dead() {
		return
	}
	if invariants.Enabled {
		l.noteAppend(len(encoded), mark)
	}
	if len(l.pending.bytes) == 0 {
		l.waiting.Store(true)
	}
	l.pending.bytes, l.pending.mark = append(l.pending.bytes, encoded...), mark
}

// Flush sees to it that all that was appended gets written. It never waits for
// a sync or for another writer.
func (l *Log) Flush() {
	if !l.waiting.Load() {
		return
	}
	// A write can block for as long as a sync of the same file runs.
	policy := l.options.Policy()
	locked := policy != Always && !l.inSync.Load() && l.Failure() == nil && l.writing.TryLock()
	if locked {
		l.drain(policy)
		l.writing.Unlock()
		return
	}
	l.wakeWriter()
}

func (l *Log) wakeWriter() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// Failure returns nil while the log is healthy.
func (l *Log) Failure() *Failure { return l.failure.Load() }

func (l *Log) dead() bool {
	failure := l.Failure()
	return failure != nil && failure.Final
}

func (l *Log) setFailure(next *Failure) {
	for {
		old := l.Failure()
		if old == next || old != nil && old.Final || l.failure.CompareAndSwap(old, next) {
			return
		}
	}
}

// Stats are a Log's figures.
type Stats struct {
	// Size is that of the present increment, and Buffered what is yet to be written.
	Size, Buffered int64
	// SyncedMark is the mark up to which commands are durable.
	SyncedMark int64
	Syncing    bool
	// SlowSyncs counts the background syncs that took over two seconds.
	SlowSyncs int64
}

// Stats does not wait for the disk.
func (l *Log) Stats() Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	return Stats{
		Size:       l.size.Load(),
		Buffered:   int64(len(l.pending.bytes)+len(l.beforeSplit.bytes)) + l.unwritten.Load(),
		SyncedMark: l.synced.Load(),
		Syncing:    l.inSync.Load(),
		SlowSyncs:  l.delayed.Load(),
	}
}

// Sync writes and syncs all that was appended, whatever the policy. Between a
// rewrite's Split and its Switch, that is all up to the Split.
func (l *Log) Sync() error {
	l.writing.Lock()
	l.drain(l.options.Policy())
	l.writing.Unlock()
	l.syncFile()
	return l.stuck()
}

func (l *Log) stuck() error {
	if failure := l.Failure(); failure != nil && failure.Stuck {
		return failure.Err
	}
	return nil
}

// Close syncs the log and ends it. No Append may run or follow.
func (l *Log) Close() error {
	close(l.stop)
	l.workers.Wait()
	err := l.Sync()
	l.writing.Lock()
	defer l.writing.Unlock()
	l.setFailure(&Failure{Err: errors.New("the AOF is closed"), Stuck: err != nil, Final: true})
	return errors.Join(err, l.out.close())
}

func (l *Log) pause() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.beforeSplit.take(&l.pending)
	l.paused = true
}

// switchFile ends a pause. The old file is whole and durable before the next
// exists, so a crash can tear only the last one.
func (l *Log) switchFile(open func() (vfs.File, error)) error {
	l.writing.Lock()
	defer l.wakeWriter()
	defer l.writing.Unlock()
	l.mu.Lock()
	l.taken.take(&l.beforeSplit)
	l.paused = false // Holding writing keeps the pause from here on.
	l.mu.Unlock()

	l.writeTaken(Always)
	if err := l.stuck(); err != nil {
		return err
	}
	file, err := open()
	if err != nil {
		return err
	}
	l.syncing.Lock()
	defer l.syncing.Unlock()
	_ = l.out.close() // It was synced, so nothing can be lost.
	l.out = output{file: file}
	l.size.Store(0)
	return nil
}
