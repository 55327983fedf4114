package persistence

import (
	"context"
	"errors"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/persistence/dataset"
)

// syncEvery is how much of a snapshot or a base is written between syncs.
const syncEvery = 4 << 20

var errSnapshotBusy = errors.New("the keyspace cannot begin a snapshot now")

type jobKind uint8

const (
	backgroundSave jobKind = iota
	foregroundSave
	rewrite
	transfer
	reload
)

// A job is the one piece of long work that may run at a time, since the
// keyspace has one snapshot to lend.
type job struct {
	kind    jobKind
	ctx     context.Context
	cancel  context.CancelFunc
	done    chan struct{}
	started time.Time

	progress    dataset.Progress
	keys        int
	peakBacklog int64
}

// runs is the record of one kind of job.
type runs struct {
	count int64
	// failures counts those since the last success.
	failures    int64
	retryAt     time.Time
	took        time.Duration
	finished    bool
	peakBacklog int64
}

// note spaces retries out, so that a full disk is not kept busy for nothing,
// but never so far that service is slow to resume once there is room.
func (r *runs) note(j *job, now time.Time, err error) {
	r.took, r.finished, r.peakBacklog = now.Sub(j.started), true, j.peakBacklog
	if err == nil {
		r.failures, r.retryAt = 0, time.Time{}
		return
	}
	r.failures++
	r.retryAt = now.Add(time.Duration(min(r.failures, 5))*time.Second + r.took)
}

func (m *Manager) newJob(ctx context.Context, kind jobKind) *job {
	j := &job{kind: kind, done: make(chan struct{}), started: m.hub.Now()}
	j.ctx, j.cancel = context.WithCancel(ctx)
	return j
}

// beginJob needs there to be no job.
func (m *Manager) beginJob(ctx context.Context, kind jobKind) *job {
	m.job = m.newJob(ctx, kind)
	m.busy.Store(true)
	return m.job
}

// awaitTurn, called without the lock, begins a job as soon as it can.
func (m *Manager) awaitTurn(ctx context.Context, kind jobKind) (*job, error) {
	for {
		m.hub.Lock()
		running := m.job
		switch {
		case !m.serving || m.engine.Loading:
			m.hub.Unlock()
			return nil, engine.ErrLoading
		case running == nil:
			defer m.hub.Unlock()
			return m.beginJob(ctx, kind), nil
		}
		m.hub.Unlock()
		select {
		case <-running.done:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// endJob leaves scheduled work to the next tick, so that whoever waits goes first.
func (m *Manager) endJob() {
	m.job.cancel()
	close(m.job.done)
	m.job = nil
	m.busy.Store(false)
	m.hub.RetryPostponed()
}

// cancelJob cancels and returns the running job, if it is of one of the kinds.
func (m *Manager) cancelJob(kinds ...jobKind) *job {
	if !m.running(kinds...) {
		return nil
	}
	m.job.cancel()
	return m.job
}

func (m *Manager) running(kinds ...jobKind) bool {
	return m.job != nil && slices.Contains(kinds, m.job.kind)
}

// checkpoint is the data at one moment, ready to be written.
type checkpoint struct {
	dataset.Image
	// order ranks checkpoints by age, and changes is the engine's count at the moment.
	order, changes int64
	// release is called without the lock, once the checkpoint has been written.
	release func()
}

// newCheckpoint describes the present moment, whose keys are those of source.
func (m *Manager) newCheckpoint(source dataset.Source) *checkpoint {
	aux := m.describe()
	aux["used-mem"] = strconv.FormatInt(m.engine.UsedMemory(), 10)
	m.snapshots.checkpoints++
	return &checkpoint{
		Image:   dataset.Image{Keys: source, Libraries: m.Libraries.Sources(), Aux: aux, Taken: m.hub.Now()},
		order:   m.snapshots.checkpoints,
		changes: m.engine.Changes,
		release: func() {},
	}
}

// capture begins the job's snapshot.
func (m *Manager) capture(j *job) (*checkpoint, error) {
	if err := j.ctx.Err(); err != nil {
		return nil, err
	}
	snapshot, ok := m.engine.Snapshot()
	if !ok {
		return nil, errSnapshotBusy
	}
	p := m.newCheckpoint(snapshot)
	j.keys, p.release = m.engine.Keys.Len(), snapshot.Close
	return p, nil
}

// Stream writes the data to sink as an RDB file, once any other snapshot has
// ended. Call it without the lock. At the moment that the file shows, it calls
// begin under the lock, which may change the image: add aux fields, or set its
// Keys or Libraries to nil.
func (m *Manager) Stream(ctx context.Context, sink io.Writer, begin func(*dataset.Image)) error {
	j, err := m.awaitTurn(ctx, transfer)
	if err != nil {
		return err
	}
	defer m.hub.Do(m.endJob)
	var p *checkpoint
	m.hub.Do(func() {
		p, err = m.capture(j)
		if err == nil {
			begin(&p.Image)
		}
	})
	if err != nil {
		return err
	}
	defer p.release()
	return dataset.Write(j.ctx, sink, p.Image, m.config(), &j.progress)
}
