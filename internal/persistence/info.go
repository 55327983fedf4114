package persistence

import (
	"time"

	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/persistence/aof"
)

func status(ok bool) string {
	if ok {
		return "ok"
	}
	return "err"
}

// seconds gives -1 for a time that does not apply.
func seconds(d time.Duration, applies bool) int64 {
	if !applies {
		return -1
	}
	return int64(d / time.Second)
}

// writeInfo has Redis's fields. There is no fork, so those on copy-on-write
// give the memory that writers have set aside for the snapshot.
func (m *Manager) writeInfo(w *info.Writer) {
	var age time.Duration
	var peak, done, total int64
	if m.job != nil {
		age, peak, done, total = m.hub.Now().Sub(m.job.started), m.job.peakBacklog, m.job.progress.Keys.Load(), int64(m.job.keys)
	}
	backlog := m.engine.Keys.SnapshotBacklog()
	w.Flag("loading", m.engine.Loading)
	w.Flag("async_loading", m.loading != nil && !m.engine.Loading)
	w.Int64("current_cow_peak", max(peak, backlog))
	w.Int64("current_cow_size", backlog)
	w.Int("current_cow_size_age", 0)
	w.Textf("current_fork_perc", "%.2f", 100*float64(done)/float64(max(total, 1)))
	w.Int64("current_save_keys_processed", done)
	w.Int64("current_save_keys_total", total)

	s, saving := &m.snapshots, m.running(backgroundSave, transfer)
	w.Int64("rdb_changes_since_last_save", m.unsavedChanges())
	w.Flag("rdb_bgsave_in_progress", saving)
	w.Int64("rdb_last_save_time", s.savedAt.Unix())
	w.Text("rdb_last_bgsave_status", status(s.runs.failures == 0))
	w.Int64("rdb_last_bgsave_time_sec", seconds(s.runs.took, s.runs.finished))
	w.Int64("rdb_current_bgsave_time_sec", seconds(age, saving))
	w.Int64("rdb_saves", s.runs.count)
	w.Int64("rdb_last_cow_size", s.runs.peakBacklog)
	w.Int64("rdb_last_load_keys_expired", m.lastLoad.expired)
	w.Int64("rdb_last_load_keys_loaded", m.lastLoad.keys)

	m.writeJournalInfo(w, age)
	if m.loading != nil {
		m.loading.writeInfo(w, m.hub.Now())
	}
}

func (m *Manager) writeJournalInfo(w *info.Writer, jobAge time.Duration) {
	j, enabled := &m.journal, m.config().Appendonly
	w.Flag("aof_enabled", enabled)
	w.Flag("aof_rewrite_in_progress", m.running(rewrite))
	w.Flag("aof_rewrite_scheduled", m.rewriteIsWanted())
	w.Int64("aof_last_rewrite_time_sec", seconds(j.runs.took, j.runs.finished))
	w.Int64("aof_current_rewrite_time_sec", seconds(jobAge, m.running(rewrite)))
	w.Text("aof_last_bgrewrite_status", status(j.runs.failures == 0))
	w.Int64("aof_rewrites", j.runs.count)
	w.Int64("aof_rewrites_consecutive_failures", j.runs.failures)
	w.Text("aof_last_write_status", status(j.failure() == nil))
	w.Int64("aof_last_cow_size", j.runs.peakBacklog)
	w.Int("module_fork_in_progress", 0)
	w.Int("module_fork_last_cow_size", 0)
	if !enabled {
		return
	}
	var stats aof.Stats
	if log := j.log.Load(); log != nil {
		stats = log.Stats()
	}
	w.Int64("aof_current_size", j.size())
	w.Int64("aof_base_size", j.baseSize)
	w.Flag("aof_pending_rewrite", m.rewriteIsWanted())
	w.Int64("aof_buffer_length", stats.Buffered)
	w.Flag("aof_pending_bio_fsync", stats.Syncing)
	w.Int64("aof_delayed_fsync", stats.SlowSyncs)
}

func (l *loading) writeInfo(w *info.Writer, now time.Time) {
	loaded, eta := l.Bytes.Load(), 1.0 // Redis's guess while it knows nothing
	if loaded > 0 && l.total >= loaded {
		eta = now.Sub(l.started).Seconds() * float64(l.total-loaded) / float64(loaded)
	}
	w.Int64("loading_start_time", l.started.Unix())
	w.Int64("loading_total_bytes", l.total)
	w.Int64("loading_rdb_used_mem", l.UsedMemory.Load())
	w.Int64("loading_loaded_bytes", loaded)
	w.Textf("loading_loaded_perc", "%.2f", l.percent())
	w.Int64("loading_eta_seconds", int64(eta))
}
