package replication

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/replication/internal/spill"
)

var errNobodyLeft = errors.New("no replica is left to take it")

// snapshotKind is what replicas must agree on to share a snapshot.
type snapshotKind struct {
	diskless bool
	contents Contents
}

func (r *Replica) snapshotKind() snapshotKind {
	h := r.handshake
	return snapshotKind{h.takesMark && (r.node.config.Diskless || h.contents != Contents{}), h.contents}
}

// transfer is one replica's share of a snapshot.
type transfer struct {
	position Position
	// config holds the settings as the snapshot began.
	config Config
	// A diskless snapshot comes through pipe, and any other is in file.
	pipe *io.PipeReader
	file *snapshotFile
}

func (t *transfer) release() {
	if t.pipe != nil {
		_ = t.pipe.Close() // It cannot fail.
	} else {
		t.file.release()
	}
}

// snapshotFile is a scratch file that its last user closes.
type snapshotFile struct {
	vfs.File
	users atomic.Int32
	// size and err are set before written is closed.
	written chan struct{}
	size    int64
	err     error
}

func (f *snapshotFile) release() {
	if f.users.Add(-1) == 0 {
		_ = f.Close() // Nothing in it is needed any more.
	}
}

// snapshot is one walk of the data, for all the replicas that share it.
type snapshot struct {
	node     *Node
	kind     snapshotKind
	dir      string
	replicas []*Replica
	pipes    []*io.PipeWriter
	file     *snapshotFile
}

func (n *Node) scheduleSnapshot() {
	if n.log == nil {
		n.startLog()
	}
	if !n.snapshotting {
		n.snapshotting = true
		n.workers.Go(n.serveSnapshots)
	}
}

// waitingReplicas returns those that have no snapshot yet, oldest first.
func (n *Node) waitingReplicas() []*Replica {
	return slices.DeleteFunc(slices.Clone(n.replicas), func(r *Replica) bool { return r.cursor != nil })
}

// serveSnapshots runs while replicas wait. Those that arrive during one
// snapshot share the next.
func (n *Node) serveSnapshots() {
	for {
		var next *snapshot
		running := true
		n.locked(func() {
			next, running = n.nextSnapshot(time.Now())
			n.snapshotting = running
		})
		switch {
		case !running:
			return
		case next == nil:
			sleep(n.ctx, tickPeriod)
		default:
			next.run()
		}
	}
}

// nextSnapshot returns the snapshot that is due, if any, and whether replicas wait.
func (n *Node) nextSnapshot(now time.Time) (due *snapshot, waiting bool) {
	replicas, config := n.waitingReplicas(), &n.config
	if len(replicas) == 0 {
		return nil, false
	}
	kind := replicas[0].snapshotKind()
	enough := config.SyncReplicas > 0 && len(replicas) >= config.SyncReplicas ||
		slices.ContainsFunc(replicas, func(r *Replica) bool { return r.awaitedByGroup(now) })
	if kind.diskless && !enough && now.Sub(replicas[0].attachedAt) < config.SyncDelay {
		return nil, true
	}
	return &snapshot{node: n, kind: kind, dir: config.Dir}, true
}

// sleep reports whether the whole time has passed.
func sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

func (s *snapshot) run() {
	n := s.node
	err := s.produce()
	for _, pipe := range s.pipes {
		_ = pipe.CloseWithError(err) // It cannot fail.
	}
	if s.file != nil {
		s.file.err = err
		close(s.file.written)
		s.file.release()
	}
	if err == nil || errors.Is(err, errNobodyLeft) || n.ctx.Err() != nil {
		return
	}
	n.host.Log.Error("cannot make a snapshot for replicas", "error", err)
	n.locked(func() {
		if s.replicas == nil {
			for _, r := range s.candidates() {
				r.Drop("its snapshot failed")
			}
		}
	})
}

func (s *snapshot) produce() error {
	n := s.node
	if !s.kind.diskless {
		file, err := spill.Scratch(n.host.FS, s.dir)
		if err != nil {
			return err
		}
		s.file = &snapshotFile{File: file, written: make(chan struct{})}
		s.file.users.Store(1)
	}
	return n.host.Dataset.Snapshot(n.ctx, s, s.kind.contents, s.begin)
}

func (s *snapshot) candidates() []*Replica {
	return slices.DeleteFunc(s.node.waitingReplicas(), func(r *Replica) bool { return r.snapshotKind() != s.kind })
}

// begin runs under the lock, at the instant that the snapshot captures.
func (s *snapshot) begin() Position {
	n := s.node
	n.Flush()
	position := n.Position()
	s.replicas = s.candidates()
	for _, r := range s.replicas {
		t := &transfer{position: position, config: n.config, file: s.file}
		if s.kind.diskless {
			var pipe *io.PipeWriter
			t.pipe, pipe = io.Pipe()
			s.pipes = append(s.pipes, pipe)
		} else {
			s.file.users.Add(1)
		}
		if s.kind.diskless && len(s.replicas) > 1 {
			// One that stalls must be gone before the others give up waiting.
			t.config.Timeout /= 2
		}
		r.cursor = n.log.Open(position.Offset)
		r.spilling.Store(n.config.SpillLimit > 0)
		r.begun <- t
	}
	n.counters.Snapshots++
	return position
}

// Write passes the snapshot's bytes on to the replicas that are left.
func (s *snapshot) Write(p []byte) (int, error) {
	if !slices.ContainsFunc(s.replicas, func(r *Replica) bool { return r.ctx.Err() == nil }) {
		return 0, errNobodyLeft
	}
	if s.file != nil {
		n, err := s.file.Write(p)
		s.file.size += int64(n)
		return n, err
	}
	// Small steps keep every replica's link busy, however large p is.
	for chunk := range slices.Chunk(p, transferChunk) {
		s.pipes = slices.DeleteFunc(s.pipes, func(pipe *io.PipeWriter) bool {
			_, err := pipe.Write(chunk)
			return err != nil
		})
	}
	return len(p), nil
}
