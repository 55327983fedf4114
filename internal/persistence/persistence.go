// Package persistence keeps a server's data on disk: it loads the files at the
// start, takes snapshots, feeds and rewrites the AOF, and refuses writes while
// the disk fails.
//
// Its state is guarded by the hub's lock, which every method needs unless its
// comment says otherwise. Files are written outside that lock, except when the
// server has nothing else to do: at shutdown, and in DEBUG RELOAD.
package persistence

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
)

const errSnapshotsFail resp.Error = "MISCONF Redis is configured to save RDB snapshots, but it's currently unable to " +
	"persist to disk. Commands that may modify the data set are disabled, because this instance is configured to " +
	"report errors during writes if RDB snapshotting fails (stop-writes-on-bgsave-error option). Please check the " +
	"Redis logs for details about the RDB error."

// Libraries are the function libraries, which files hold beside the keys.
type Libraries interface {
	// Sources returns their source texts, in a slice that it will not change.
	Sources() []string
	// Replace swaps them all for others, or fails and changes nothing.
	Replace(sources []string) error
}

// Manager is the persistence of one server.
type Manager struct {
	// Libraries are saved and loaded with the keys.
	Libraries Libraries
	// Synced may be set while the server is assembled. It is called after each sync
	// under appendfsync always, with or without the lock, and must not block.
	Synced func()
	// Reloading may be set too. It is called before DEBUG LOADAOF, and its result after.
	Reloading func() (reloaded func())

	engine *engine.Engine
	hub    *session.Hub
	files  vfs.FS

	describers []func(aux map[string]string)
	origin     Origin
	loading    *loading
	lastLoad   loadCounts

	snapshots snapshots
	journal   journal

	job *job
	// busy mirrors job != nil for the AOF's writer, which holds no lock.
	busy atomic.Bool
	// serving is set once the data is loaded, and cleared while a shutdown saves.
	serving bool

	lifetime context.Context
	end      context.CancelFunc
	workers  sync.WaitGroup
}

// New returns the persistence of e, with its commands bound. Load starts it.
func New(e *engine.Engine, files vfs.FS, libraries Libraries) *Manager {
	m := &Manager{Libraries: libraries, engine: e, hub: e.Hub, files: files}
	m.lifetime, m.end = context.WithCancel(context.Background())
	m.snapshots.savedAt = m.hub.Now()

	e.Bind(map[string]engine.Handler{
		"save": m.saveCommand, "bgsave": m.bgsaveCommand, "lastsave": m.lastsaveCommand, "bgrewriteaof": m.bgrewriteaofCommand,
	})
	e.CountMemory(m.BufferedBytes)
	m.snapshots.flushall = m.hub.Commands.ByName("flushall")
	m.hub.OnTick(m.tick)
	m.hub.OnResetStats(func() { m.snapshots.runs.count, m.journal.runs.count = 0, 0 })
	m.hub.Info.Add(info.Persistence, m.writeInfo)
	m.hub.Settings.Watch(m.reconfigure, "appendonly", "dir")
	return m
}

// Close ends any background work and closes the AOF. Call it without the lock.
func (m *Manager) Close() {
	m.hub.Do(func() {
		m.serving = false
		m.end()
		m.retireLog()
	})
	m.workers.Wait()
}

// Describe has add called, under the lock, for the aux fields that say where
// the data stands: as a snapshot begins, and as the AOF is closed by a shutdown.
// Origin gives them back after a restart.
func (m *Manager) Describe(add func(aux map[string]string)) { m.describers = append(m.describers, add) }

func (m *Manager) describe() map[string]string {
	aux := map[string]string{}
	for _, add := range m.describers {
		add(aux)
	}
	return aux
}

// Replaced says that the data was swapped for other data, as by a full sync.
// The AOF on disk keeps the old data, whole, until a base of the new is durable.
func (m *Manager) Replaced() {
	m.cancelJob(backgroundSave)
	m.snapshots.savedChanges -= int64(m.engine.Keys.Len()) + 1
	m.restartJournal()
}

func (m *Manager) config() *settings.Settings { return m.hub.Settings.Current() }

func (m *Manager) tick() {
	m.watchJournal()
	if m.job != nil {
		m.job.peakBacklog = max(m.job.peakBacklog, m.engine.Keys.SnapshotBacklog())
	}
	if m.loading != nil {
		m.loading.logProgress(m.hub)
	}
	m.startDueWork()
}

// startDueWork puts the AOF first, since it may be waiting to protect anything at all.
func (m *Manager) startDueWork() {
	switch {
	case m.job != nil || !m.serving || m.engine.Loading:
	case m.rewriteIsDue():
		m.startRewrite()
	case m.saveIsDue():
		m.startBackgroundSave()
	}
}

// WriteRefusal returns the error that writes get while the disk fails, or nil.
func (m *Manager) WriteRefusal() error {
	if m.snapshots.runs.failures > 0 {
		if config := m.config(); config.StopWritesOnBgsaveError && len(config.Save) > 0 {
			return errSnapshotsFail
		}
	}
	if err := m.journal.failure(); err != nil {
		return resp.Error("MISCONF Errors writing to the AOF file: " + strerror(err))
	}
	return nil
}

// strerror words an error as C does, which leaves paths out of replies.
func strerror(err error) string {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	text := err.Error()
	return strings.ToUpper(text[:1]) + text[1:]
}

// Shutdown makes the data durable as the options ask. Call it without the lock,
// with clients paused. After an error the server can carry on.
func (m *Manager) Shutdown(options settings.ShutdownOptions) error {
	m.hub.Lock()
	if !m.serving || m.engine.Loading {
		m.hub.Unlock()
		return nil // What is in memory is only part of what is on disk.
	}
	m.serving = false
	defer m.hub.Do(func() { m.serving = true })
	running := m.cancelJob(backgroundSave, foregroundSave, rewrite, reload)
	m.hub.Unlock()
	if running != nil {
		<-running.done
	}

	err := m.completeJournal()
	if m.savesAtShutdown(options) {
		m.hub.Do(func() { err = errors.Join(err, m.saveNow()) })
	}
	m.sealJournal()
	return err
}
