package persistence

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/text/words"
)

const (
	snapshotMode = 0o644

	errSaveRunning resp.Error = "ERR Background save already in progress"
	errOtherChild  resp.Error = "ERR Another child process is active (AOF?): can't BGSAVE right now. " +
		"Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible."
)

// snapshots is the state of the snapshot file.
type snapshots struct {
	runs        runs
	scheduled   bool
	checkpoints int64
	// These describe the newest checkpoint that was saved.
	savedAt                  time.Time
	savedOrder, savedChanges int64

	flushall *command.Spec
	flushed  bool // in the present unit
	// empty is the checkpoint after the latest FLUSHALL, until it is saved.
	empty      *checkpoint
	emptySaved transport.Gate

	// publishing, and not the hub's lock, guards published: the order of the
	// checkpoint in the file. A slow save must not replace a newer one.
	publishing sync.Mutex
	published  int64
}

func (m *Manager) snapshotPath() string {
	config := m.config()
	return config.Path(config.Dbfilename)
}

// BeginSnapshotFile opens a replacement for the snapshot file. It needs no lock.
func (m *Manager) BeginSnapshotFile() (*vfs.Replacement, error) {
	file, err := vfs.BeginReplace(m.files, m.snapshotPath(), snapshotMode)
	if err == nil && m.config().RDBSaveIncrementalFsync {
		file.SyncEvery = syncEvery
	}
	return file, err
}

// AdoptSnapshotFile takes a file from BeginSnapshotFile that holds the data as
// it is now, such as the one that a master has just sent. It is committed in
// the background, in its turn among saves.
func (m *Manager) AdoptSnapshotFile(file *vfs.Replacement) {
	p := m.newCheckpoint(nil)
	m.workers.Go(func() {
		defer file.Abort()
		err := m.publish(file, p)
		m.hub.Do(func() { m.noteSave(p, err) })
	})
}

func (m *Manager) publish(file *vfs.Replacement, p *checkpoint) error {
	if err := file.Sync(); err != nil {
		return err
	}
	s := &m.snapshots
	s.publishing.Lock()
	defer s.publishing.Unlock()
	if p.order < s.published {
		return nil
	}
	if err := file.Commit(); err != nil {
		return err
	}
	s.published = p.order
	return nil
}

// writeSnapshot needs the lock only if the checkpoint is of the live keyspace.
func (m *Manager) writeSnapshot(ctx context.Context, p *checkpoint, progress *dataset.Progress) error {
	file, err := m.BeginSnapshotFile()
	if err == nil {
		defer file.Abort()
		err = dataset.Write(ctx, file, p.Image, m.config(), progress)
	}
	p.release()
	if err != nil {
		return err
	}
	return m.publish(file, p)
}

func (m *Manager) noteSave(p *checkpoint, err error) {
	s := &m.snapshots
	if err != nil {
		m.hub.Log.Error("cannot save the snapshot", "file", m.snapshotPath(), "error", err)
		return
	}
	m.hub.Log.Info("DB saved on disk", "file", m.snapshotPath())
	s.runs.failures, s.runs.retryAt = 0, time.Time{}
	if p.order > s.savedOrder {
		s.savedAt, s.savedOrder, s.savedChanges = m.hub.Clock.Now(), p.order, p.changes
	}
}

// saveNow saves without letting go of the lock, and so needs no turn.
func (m *Manager) saveNow() error {
	p := m.newCheckpoint(m.engine.Keys)
	err := m.writeSnapshot(m.lifetime, p, nil)
	m.noteSave(p, err)
	return err
}

// runSave, called without the lock, does a job and ends it. Without a checkpoint it takes one.
func (m *Manager) runSave(j *job, p *checkpoint) (err error) {
	if p == nil {
		m.hub.Do(func() { p, err = m.capture(j) })
	}
	if err == nil {
		err = m.writeSnapshot(j.ctx, p, &j.progress)
	}
	m.hub.Lock()
	defer m.hub.Unlock()
	defer m.endJob()
	if err != nil && j.ctx.Err() != nil {
		m.hub.Log.Info("a save was called off")
		return err
	}
	m.noteSave(p, err)
	if j.kind == backgroundSave {
		m.snapshots.runs.note(j, m.hub.Now(), err)
	}
	return err
}

func (m *Manager) startBackgroundSave() {
	m.hub.Log.Info("background saving started")
	m.snapshots.scheduled = false
	m.snapshots.runs.count++
	j := m.beginJob(m.lifetime, backgroundSave)
	p, _ := m.capture(j) // If effects are on their way, runSave tries again after this command.
	m.workers.Go(func() { _ = m.runSave(j, p) })
}

func (m *Manager) unsavedChanges() int64 { return m.engine.Changes - m.snapshots.savedChanges }

// saveIsDue retries a failed save whatever the rules say: writes may be waiting for it.
func (m *Manager) saveIsDue() bool {
	s, now, rules := &m.snapshots, m.hub.Now(), m.config().Save
	if now.Before(s.runs.retryAt) {
		return false
	}
	return s.scheduled || slices.ContainsFunc(rules, func(rule settings.SaveRule) bool {
		return s.runs.failures > 0 || m.unsavedChanges() >= rule.Changes && now.Sub(s.savedAt) >= rule.After
	})
}

// saveCommand makes only its own client wait.
func (m *Manager) saveCommand(c *engine.Call) error {
	if m.running(backgroundSave, transfer) {
		return errSaveRunning
	}
	m.snapshots.runs.count++
	return m.replyAfter(c, foregroundSave, func(j *job) error { return m.runSave(j, nil) })
}

// replyAfter blocks the client until work has had its turn and ended its job.
func (m *Manager) replyAfter(c *engine.Call, kind jobKind, work func(*job) error) error {
	if !c.CanBlock() {
		return resp.Error("ERR this command cannot run in a transaction, a script or a replayed stream")
	}
	waiting := true
	c.Block(session.Block{Release: func() { waiting = false }})
	m.workers.Go(func() {
		j, err := m.awaitTurn(m.lifetime, kind)
		if err == nil {
			err = work(j)
		}
		m.hub.Lock()
		defer m.hub.Unlock()
		if !waiting {
			return
		}
		c.Resume(func() {
			if err != nil {
				c.WriteError(resp.Error("ERR " + strerror(err)))
			} else {
				c.Reply.OK()
			}
		})
		c.Unblock()
	})
	return nil
}

func (m *Manager) bgsaveCommand(c *engine.Call) error {
	schedule := len(c.Args) == 2 && words.Is(c.Args[1], "schedule")
	switch {
	case len(c.Args) > 1 && !schedule:
		return resp.ErrSyntax
	case m.running(backgroundSave, transfer):
		return errSaveRunning
	case c.InTransaction() || m.job != nil && schedule:
		m.snapshots.scheduled = true
		c.Reply.Status("Background saving scheduled")
	case m.job != nil:
		return errOtherChild
	default:
		m.startBackgroundSave()
		c.Reply.Status("Background saving started")
	}
	return nil
}

func (m *Manager) lastsaveCommand(c *engine.Call) error {
	c.Reply.Int64(m.snapshots.savedAt.Unix())
	return nil
}

// saveAfterFlush keeps a crash from bringing back what FLUSHALL removed. An
// empty checkpoint needs no turn, so the reply waits only for one small file.
func (m *Manager) saveAfterFlush(c *engine.Call) {
	m.snapshots.flushed = false
	m.cancelJob(backgroundSave)
	if len(m.config().Save) == 0 || !m.serving {
		return
	}
	// A replica's position moves on only after the command.
	if m.engine.Keys.Len() > 0 || c.Obeyed() {
		m.snapshots.scheduled = true
		return
	}
	s := &m.snapshots
	if s.empty == nil {
		m.workers.Go(m.saveEmptyCheckpoints)
	}
	s.empty = m.newCheckpoint(nil)
	m.hub.HoldOutput(&s.emptySaved, s.empty.order)
}

// saveEmptyCheckpoints runs without the lock. One save serves a whole burst of flushes.
func (m *Manager) saveEmptyCheckpoints() {
	s := &m.snapshots
	var p *checkpoint
	m.hub.Do(func() { p = s.empty })
	for p != nil {
		saved := p
		err := m.writeSnapshot(m.lifetime, saved, nil)
		m.hub.Do(func() {
			m.noteSave(saved, err)
			if s.empty == saved {
				s.empty = nil
			}
			p, s.scheduled = s.empty, s.scheduled || err != nil
		})
		s.emptySaved.Open(saved.order)
	}
}

// SaveAhead starts to make the data durable while a shutdown is still waiting, in
// case the process is killed before that ends. Writes must be paused.
func (m *Manager) SaveAhead(options settings.ShutdownOptions) {
	if log := m.journal.log.Load(); log != nil {
		m.workers.Go(func() { _ = log.Sync() }) // The shutdown's own sync reports a failure.
	}
	if m.savesAtShutdown(options) && m.unsavedChanges() > 0 {
		// One that is running began before the last writes.
		m.cancelJob(backgroundSave)
		m.snapshots.scheduled = true
		m.startDueWork()
	}
}

func (m *Manager) savesAtShutdown(options settings.ShutdownOptions) bool {
	return options.Save || !options.NoSave && len(m.config().Save) > 0
}
