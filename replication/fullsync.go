package replication

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/replication/internal/spill"
)

const (
	transferChunk   = 128 << 10
	keepAlivePeriod = time.Second
	// spillRetry is the pause after the disk has refused the stream.
	spillRetry = 100 * time.Millisecond
)

var errSnapshotOnly = errors.New("it wanted only the snapshot")

// fullSync sends a snapshot, and then the stream that built up meanwhile.
func (r *Replica) fullSync(conn net.Conn) error {
	t, err := awaitKeepingAlive(r, conn, r.begun)
	if err != nil {
		return err
	}
	started := time.Now()
	pending := spill.NewReader(r.cursor, spill.Disk{
		FS: r.node.host.FS, Dir: t.config.Dir, Limit: t.config.SpillLimit, Used: &r.node.spilled, Free: vfs.FreeSpace,
	})
	defer pending.Close()
	stopSpilling := r.startSpilling(pending, t.config.SpillLimit > 0)
	defer stopSpilling()

	if err := r.sendSnapshot(conn, t); err != nil {
		return fmt.Errorf("sending the snapshot: %w", err)
	}
	if r.handshake.snapshotOnly {
		return errSnapshotOnly
	}
	r.log.Info("sent a snapshot to a replica", "bytes", r.sent.Load(), "took", time.Since(started).Round(time.Millisecond))
	if t.pipe != nil {
		// Redis sees the closing mark only at the end of a read, so nothing may
		// follow it until the replica speaks.
		select {
		case <-r.loaded:
		case <-r.ctx.Done():
			return r.ctx.Err()
		}
	}
	if err := r.streamWhileLoading(conn, pending); err != nil {
		return err
	}
	stopSpilling()
	return r.catchUp(conn, pending)
}

// streamWhileLoading returns once the replica has loaded the snapshot and been
// sent all that came since. Until then it may read nothing for a long time.
func (r *Replica) streamWhileLoading(conn net.Conn, pending *spill.Reader) error {
	for {
		if err := r.catchUp(conn, pending); err != nil || r.legacy {
			return err
		}
		select {
		case <-r.loaded:
			return r.catchUp(conn, pending)
		case <-r.cursor.More():
		case <-r.ctx.Done():
			return r.ctx.Err()
		}
	}
}

// awaitKeepingAlive waits for ready, and tells the replica that it is not forgotten.
func awaitKeepingAlive[T any](r *Replica, conn net.Conn, ready <-chan T) (result T, err error) {
	ticker := time.NewTicker(keepAlivePeriod)
	defer ticker.Stop()
	for err == nil {
		select {
		case result = <-ready:
			return result, nil
		case <-r.ctx.Done():
			err = r.ctx.Err()
		case <-ticker.C:
			_, err = conn.Write([]byte{'\n'})
		}
	}
	return result, err
}

func (r *Replica) sendSnapshot(conn net.Conn, t *transfer) error {
	defer t.release()
	defer conn.SetWriteDeadline(time.Time{}) //nolint:errcheck // A closed connection fails the next write.
	w := &snapshotWriter{replica: r, conn: conn, timeout: t.config.Timeout}
	if !r.legacy {
		if _, err := fmt.Fprintf(conn, "+FULLRESYNC %s %d\r\n", t.position.ID, t.position.Offset); err != nil {
			return err
		}
	}
	if t.pipe != nil {
		// Unblock a read of the pipe when the link ends.
		defer context.AfterFunc(r.ctx, t.release)()
		mark := newID()
		if err := w.send("$EOF:"+mark+"\r\n", t.pipe); err != nil {
			return err
		}
		r.enter(online)
		_, err := io.WriteString(w, mark)
		return err
	}

	if _, err := awaitKeepingAlive(r, conn, t.file.written); err != nil {
		return err
	}
	if t.file.err != nil {
		return t.file.err
	}
	// The replica is online before its last byte leaves, or its first
	// acknowledgement could come too early to count.
	last := max(t.file.size-1, 0)
	r.enter(receivingFile)
	if err := w.send(fmt.Sprintf("$%d\r\n", t.file.size), io.NewSectionReader(t.file, 0, last)); err != nil {
		return err
	}
	r.enter(online)
	_, err := io.Copy(w, io.NewSectionReader(t.file, last, 1))
	return err
}

func (r *Replica) enter(state replicaState) {
	r.node.locked(func() {
		r.state, r.heardAt = state, time.Now()
		r.node.replicasChanged()
	})
}

// snapshotWriter gives up on a replica that takes nothing for the timeout.
type snapshotWriter struct {
	replica *Replica
	conn    net.Conn
	timeout time.Duration
}

func (w *snapshotWriter) send(header string, body io.Reader) error {
	if _, err := io.WriteString(w, header); err != nil {
		return err
	}
	_, err := io.CopyBuffer(w, body, make([]byte, transferChunk))
	return err
}

func (w *snapshotWriter) Write(p []byte) (int, error) {
	if err := w.conn.SetWriteDeadline(time.Now().Add(w.timeout)); err != nil {
		return 0, err
	}
	w.replica.sending.Store(true)
	n, err := w.conn.Write(p)
	w.replica.sending.Store(false)
	w.replica.sent.Add(int64(n))
	w.replica.node.counters.sent.Add(int64(n))
	return n, err
}

func (r *Replica) catchUp(conn net.Conn, pending *spill.Reader) error {
	for {
		next, err := pending.Next()
		if len(next) == 0 {
			return err
		}
		if err := r.ctx.Err(); err != nil {
			return err // as in unsent
		}
		if _, err := conn.Write(next); err != nil {
			return err
		}
		r.node.counters.sent.Add(int64(len(next)))
	}
}

// startSpilling moves the replica's stream to the disk whenever too much of it
// is in memory, until the returned function is called.
func (r *Replica) startSpilling(pending *spill.Reader, enabled bool) (stop func()) {
	ctx, cancel := context.WithCancel(r.ctx)
	var spiller sync.WaitGroup
	if enabled {
		spiller.Go(func() { r.spill(ctx, pending) })
	}
	return func() {
		cancel()
		spiller.Wait()
		r.spilling.Store(false)
	}
}

func (r *Replica) spill(ctx context.Context, pending *spill.Reader) {
	for warned := false; ; {
		select {
		case <-r.overflow:
		case <-ctx.Done():
			return
		}
		n, err := pending.Spill()
		for ; n > 0 && ctx.Err() == nil; n, err = pending.Spill() {
			r.node.counters.spilled.Add(int64(n))
		}
		r.spilling.Store(err == nil)
		if err == nil {
			continue
		}
		if !warned {
			warned = true
			r.log.Warn("cannot keep a syncing replica's stream on disk, so its output limit applies", "error", err)
		}
		sleep(ctx, spillRetry)
	}
}
