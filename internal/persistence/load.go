package persistence

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/aof"
	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/persistence/vfs"
)

const (
	progressInterval = 2 * time.Second
	// briefLoad is how long a file may take to read before clients are let in, to hear -LOADING.
	briefLoad = 100 * time.Millisecond
	// positionField marks a snapshot that a replication stream may continue.
	// Its expired keys are kept, so that replicas hear of their deletion.
	positionField = "repl-id"
)

var errStillLoading = errors.New("the data is still being loaded")

// loading is the progress of reading files.
type loading struct {
	dataset.Progress
	// total is 0 if it is unknown.
	total           int64
	started, logged time.Time
}

type loadCounts struct{ keys, expired int64 }

func (l *loading) percent() float64 {
	if l.total == 0 {
		return 0
	}
	return 100 * float64(l.Bytes.Load()) / float64(l.total)
}

func (l *loading) logProgress(hub *session.Hub) {
	if hub.Now().Sub(l.logged) >= progressInterval {
		l.logged = hub.Now()
		hub.Log.Info("loading", "bytes", l.Bytes.Load(), "of", l.total, "percent", int(l.percent()))
	}
}

// ShowLoading has INFO and the log report on a load of total bytes, 0 if that
// is unknown, until end is called. Both are called without the lock.
func (m *Manager) ShowLoading(total int64) (progress *dataset.Progress, end func()) {
	l := &loading{total: total}
	m.hub.Do(func() { l.started, l.logged, m.loading = m.hub.Now(), m.hub.Now(), l })
	slow := time.AfterFunc(briefLoad, m.hub.StartAccepting)
	return &l.Progress, func() {
		slow.Stop()
		m.hub.Do(func() {
			if m.loading == l {
				m.loading = nil
			}
		})
	}
}

// Load reads the data from disk, and starts to keep it there. Call it once,
// without the lock, while the engine refuses commands. If the data is damaged,
// it fails and no file has changed.
func (m *Manager) Load(ctx context.Context) error {
	began := m.hub.Clock.Now()
	store, err := aof.Find(m.aofLocation())
	switch appendonly := m.config().Appendonly; {
	case !appendonly:
		if err == nil && store.Exists() {
			m.hub.Log.Warn("there is an AOF, but appendonly is off, so it is not loaded", "file", store.Paths()[0])
		}
		err = m.loadSnapshot(ctx)
		if err == nil && store != nil {
			store.KeepHistory = true // Only what a BGREWRITEAOF left unfinished.
			store.Sweep()
		}
	case err != nil:
		return fmt.Errorf("cannot load the AOF: %w", err)
	case store.Exists():
		err = m.resumeJournal(ctx, store)
	default:
		err = m.seedJournal(ctx, store)
	}
	if err != nil {
		return err
	}
	m.removeStaleFiles()
	m.hub.Do(func() {
		m.serving = true
		m.snapshots.savedAt, m.snapshots.savedChanges = m.hub.Now(), m.engine.Changes
		m.hub.Log.Info("DB loaded", "keys", m.engine.Keys.Len(), "took", m.hub.Clock.Since(began).Round(time.Millisecond).String())
	})
	return nil
}

// seedJournal begins an AOF from the snapshot, where Redis would start empty
// and then overwrite that snapshot.
func (m *Manager) seedJournal(ctx context.Context, store *aof.Store) error {
	if err := m.loadSnapshot(ctx); err != nil {
		return err
	}
	m.hub.Do(func() {
		m.journal.enabled, m.journal.store = true, store
		if m.origin.Aux != nil {
			m.hub.Log.Warn("appendonly is on but there is no AOF: making one from the snapshot")
		}
	})
	return m.completeJournal()
}

func (m *Manager) resumeJournal(ctx context.Context, store *aof.Store) error {
	origin, err := m.replayJournal(ctx, store)
	damage, damaged := errors.AsType[*aof.Damage](err)
	torn := damaged && damage.Torn && damage.Last
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case torn && m.config().AOFLoadTruncated:
		m.hub.Log.Warn("truncating the AOF, whose end was torn", "cause", damage.Cause,
			"file", damage.Path, "offset", damage.Sound, "dropped", damage.Size-damage.Sound)
		if err := aof.Cut(m.files, damage); err != nil {
			return fmt.Errorf("cannot cut off the AOF's torn end: %w", err)
		}
		origin.Aux, origin.Repaired = nil, true
	case torn:
		return fmt.Errorf("cannot load the AOF: %w; set aof-load-truncated yes, or %s", err, fixAdvice(store))
	case damaged && damage.Sound >= 0:
		return fmt.Errorf("cannot load the AOF: %w; to drop everything from there on, %s", err, fixAdvice(store))
	case err != nil:
		return fmt.Errorf("cannot load the AOF: %w", err)
	}

	store.KeepHistory = m.config().AOFDisableAutoGC
	log, err := m.openLog(store.Resume)
	if err != nil {
		return fmt.Errorf("cannot open the AOF for writing: %w", err)
	}
	settledSize := store.SettledSize()
	m.hub.Do(func() {
		j := &m.journal
		m.attachLog(log)
		m.origin, j.enabled, j.whole, j.store, j.settledSize = origin, true, true, store, settledSize
		j.baseSize = j.size()
	})
	return nil
}

func fixAdvice(store *aof.Store) string {
	return fmt.Sprintf("run: picket-server check %s --fix", store.EntryPath())
}

func (m *Manager) loadSnapshot(ctx context.Context) error {
	file, err := vfs.Open(m.files, m.snapshotPath())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return fmt.Errorf("cannot load the snapshot: %w", err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return fmt.Errorf("cannot load the snapshot: %w", err)
	}
	m.hub.Log.Info("loading the snapshot", "file", m.snapshotPath(), "bytes", info.Size())
	progress, end := m.ShowLoading(info.Size())
	defer end()
	loaded, err := m.readSnapshot(ctx, file, dataset.LoadOptions{
		KeepExpired: m.config().ReplicaOf.Host != "", KeepExpiredIfAux: positionField, Progress: progress,
	})
	if err == nil {
		m.hub.Do(func() { m.origin, err = Origin{Aux: loaded.Aux}, m.install(loaded) })
	}
	if err != nil {
		return fmt.Errorf("cannot load the snapshot: %s: %w", m.snapshotPath(), err)
	}
	return nil
}

// readSnapshot needs no lock.
func (m *Manager) readSnapshot(ctx context.Context, source io.Reader, options dataset.LoadOptions) (*dataset.Loaded, error) {
	options.Settings, options.Now = m.config(), m.hub.Clock.Now()
	return dataset.Load(ctx, source, options)
}

// install makes what was loaded the data, or else releases it.
func (m *Manager) install(loaded *dataset.Loaded) error {
	if err := m.Libraries.Replace(loaded.Libraries); err != nil {
		loaded.Keyspace.Release()
		return fmt.Errorf("a function library does not load: %w", err)
	}
	m.engine.Replace(loaded.Keyspace)
	m.lastLoad = loadCounts{loaded.Keys, loaded.Expired}
	m.hub.Log.Info("read a snapshot", "version", loaded.Version, "keys", loaded.Keys,
		"expired", loaded.Expired, "empty", loaded.EmptyKeys, "libraries", len(loaded.Libraries))
	return nil
}
