package persistence

import (
	"fmt"
	"maps"
	"time"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/persistence/aof"
	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/process/settings"
)

func (m *Manager) aofLocation() aof.Location {
	config := m.config()
	return aof.Location{FS: m.files, Dir: config.Dir, Folder: config.Appenddirname, Name: config.Appendfilename}
}

func (m *Manager) bgrewriteaofCommand(c *engine.Call) error {
	switch {
	case m.running(rewrite):
		return resp.Error("ERR Background append only file rewriting already in progress")
	case m.job != nil || c.InTransaction():
		m.journal.scheduled, m.journal.runs.retryAt = true, m.hub.Now()
		c.Reply.Status("Background append only file rewriting scheduled")
	default:
		m.startRewrite()
		c.Reply.Status("Background append only file rewriting started")
	}
	return nil
}

func (j *journal) size() int64 {
	if log := j.log.Load(); log != nil {
		return j.settledSize + log.Stats().Size
	}
	return j.settledSize
}

// rewriteIsWanted is true until a rewrite begins.
func (m *Manager) rewriteIsWanted() bool {
	j := &m.journal
	return j.scheduled || j.enabled && !j.whole && (!m.running(rewrite) || m.job.ctx.Err() != nil)
}

func (m *Manager) rewriteIsDue() bool {
	j, config := &m.journal, m.config()
	if m.hub.Now().Before(j.runs.retryAt) {
		return false
	}
	if m.rewriteIsWanted() {
		return true
	}
	// Each failed rewrite leaves one more increment, so growth alone backs off further.
	if !j.whole || config.AutoAOFRewritePercentage == 0 || m.hub.Now().Before(j.runs.retryAt.Add(growthBackoff(j.runs.failures))) {
		return false
	}
	size := j.size()
	return size > config.AutoAOFRewriteMinSize && size*100/max(j.baseSize, 1)-100 >= int64(config.AutoAOFRewritePercentage)
}

// growthBackoff is nothing for two failures, then doubles from a minute to an hour.
func growthBackoff(failures int64) time.Duration {
	if failures < 3 {
		return 0
	}
	return min(time.Minute<<min(failures-3, 6), time.Hour)
}

// rewriting is one rewrite of the AOF.
type rewriting struct {
	*job
	manager *Manager
	config  *settings.Settings
	store   *aof.Store
	// current is the log to continue. Without one, a log is begun if restarts is set.
	current  *gatedLog
	restarts bool
	// frozen writes the base from the live keyspace, under the lock.
	frozen bool
	// aux, if set, stands in for what the describers say.
	aux map[string]string

	// fresh is the log that was begun, until the journal takes it over.
	fresh *gatedLog
}

func (m *Manager) planRewrite(j *job) *rewriting {
	m.journal.scheduled = false
	return &rewriting{
		job: j, manager: m, config: m.config(), store: m.journal.store,
		current: m.journal.log.Load(), restarts: m.journal.enabled && !m.journal.whole,
	}
}

func (m *Manager) startRewrite() {
	m.hub.Log.Info("background AOF rewrite started")
	m.journal.runs.count++
	r := m.planRewrite(m.beginJob(m.lifetime, rewrite))
	m.workers.Go(func() { _ = r.run() })
}

// completeJournal, called without the lock, writes the base that the AOF may
// still be waiting for. No other rewrite may run or start.
func (m *Manager) completeJournal() error {
	var r *rewriting
	m.hub.Do(func() {
		if m.journal.enabled && !m.journal.whole {
			r = m.planRewrite(m.newJob(m.lifetime, rewrite))
			r.frozen = true
			if m.engine.Loading {
				r.aux = m.origin.Aux
			}
		}
	})
	if r == nil {
		return nil
	}
	defer r.cancel()
	if err := r.run(); err != nil {
		return fmt.Errorf("cannot write the AOF's base: %w", err)
	}
	return nil
}

// run is called without the lock.
func (r *rewriting) run() error {
	m, j := r.manager, &r.manager.journal
	if at := m.aofLocation(); r.current == nil && (r.store == nil || r.store.Location != at) {
		r.store = aof.Fresh(at)
	}
	r.store.KeepHistory = r.config.AOFDisableAutoGC
	err := r.replaceFiles()
	settledSize := r.store.SettledSize()

	m.hub.Lock()
	defer m.hub.Unlock()
	cancelled := r.ctx.Err() != nil
	j.store, j.settledSize = r.store, settledSize
	if m.job == r.job {
		m.endJob()
	}
	switch {
	case cancelled:
		m.hub.Log.Info("an AOF rewrite was called off")
	case err != nil:
		m.hub.Log.Error("cannot rewrite the AOF", "error", err)
		j.runs.note(r.job, m.hub.Now(), err)
	default:
		m.hub.Log.Info("background AOF rewrite finished successfully")
		j.runs.note(r.job, m.hub.Now(), nil)
		j.whole, j.lost, j.baseSize = j.enabled, nil, j.size()
	}
	if r.restarts && !j.whole && j.log.Load() != nil {
		m.retireLog()
	}
	return err
}

func (r *rewriting) replaceFiles() error {
	format, interval := aof.CommandBase, int64(0)
	if r.config.AOFUseRDBPreamble {
		format = aof.SnapshotBase
	}
	if r.config.AOFRewriteIncrementalFsync {
		interval = syncEvery
	}
	files, err := r.store.BeginRewrite(format, interval)
	if err != nil {
		return err
	}
	defer files.End()
	if r.current != nil {
		err = files.Continue(r.current.Log)
	} else if r.restarts {
		r.fresh, err = r.manager.openLog(files.Restart)
	}
	if err == nil {
		err = r.writeBase(files)
	}
	if r.fresh != nil {
		_ = r.fresh.Close() // It never got a command.
	}
	if err != nil {
		return err
	}
	return files.Commit()
}

func (r *rewriting) writeBase(files *aof.Rewrite) error {
	m := r.manager
	m.hub.Lock()
	p, err := r.split(files)
	if r.frozen {
		defer m.hub.Unlock()
	} else {
		m.hub.Unlock()
	}
	if err != nil {
		return err
	}
	defer p.release()
	if err := files.Switch(); err != nil {
		return err
	}
	if r.current != nil {
		settledSize := r.store.SettledSize()
		m.hub.Do(func() { m.journal.settledSize = settledSize })
	}
	if r.config.AOFUseRDBPreamble {
		return dataset.Write(r.ctx, files, p.Image, r.config, &r.progress)
	}
	if r.config.AOFTimestampEnabled {
		if _, err := files.Write(timestamp(p.Taken.Unix())); err != nil {
			return err
		}
	}
	if err := dataset.WriteCommands(r.ctx, files, p.Image, r.config, &r.progress); err != nil {
		return err
	}
	// Commands have no room for aux fields.
	note, err := encodeNote(noteTag, p.Aux)
	if err == nil {
		_, err = files.Write(note)
	}
	return err
}

// split, under the lock, divides history between the base and the new increment.
func (r *rewriting) split(files *aof.Rewrite) (p *checkpoint, err error) {
	m := r.manager
	if r.frozen {
		p = m.newCheckpoint(m.engine.Keys)
	} else {
		p, err = m.capture(r.job)
	}
	if err != nil {
		return nil, err
	}
	if r.aux != nil {
		p.Aux = maps.Clone(r.aux)
	}
	p.Aux["aof-base"] = "1"
	files.Split()
	if r.fresh != nil {
		m.attachLog(r.fresh)
		r.fresh = nil
	} else if r.current != nil {
		m.journal.feed.Reselect()
		m.journal.stampedTime = 0
	}
	return p, nil
}
