package persistence

import (
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/text/words"
)

type reloadOptions struct{ merge, noFlush, noSave, keepExpired bool }

// DebugReload is DEBUG RELOAD [MERGE] [NOFLUSH] [NOSAVE]. It holds the lock
// throughout, and keeps the data if the file does not load.
func (m *Manager) DebugReload(c *engine.Call) error {
	// Where a stream of effects continues, only a deletion in it may remove a key.
	options := reloadOptions{keepExpired: m.engine.Replica || c.Replicating()}
	for _, word := range c.Args[2:] {
		switch {
		case words.Is(word, "merge"):
			options.merge = true
		case words.Is(word, "noflush"):
			options.noFlush = true
		case words.Is(word, "nosave"):
			options.noSave = true
		default:
			return resp.Error("ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.")
		}
	}
	if m.engine.Loading {
		return engine.ErrLoading
	}
	if options.noSave && m.engine.QuorumMember {
		return resp.Error("ERR NOSAVE would give this member other data than its quorum group's")
	}
	if !options.noSave {
		if err := m.saveNow(); err != nil {
			return resp.Error("ERR " + strerror(err))
		}
	}
	if err := m.reloadSnapshot(options); err != nil {
		m.hub.Log.Error("cannot reload the snapshot", "file", m.snapshotPath(), "error", err)
		return resp.Error("ERR Error trying to load the RDB dump, check server logs.")
	}
	if options.noSave {
		m.Replaced()
	} else {
		m.snapshots.savedChanges = m.engine.Changes
	}
	c.Reply.OK()
	return nil
}

func (m *Manager) reloadSnapshot(options reloadOptions) error {
	file, err := vfs.Open(m.files, m.snapshotPath())
	if err != nil {
		return err
	}
	defer file.Close()
	loaded, err := m.readSnapshot(m.lifetime, file, dataset.LoadOptions{KeepExpired: options.keepExpired})
	if err != nil {
		return err
	}
	if options.noFlush {
		if err := keepPresentKeys(loaded.Keyspace, m.engine.Keys, options.merge); err != nil {
			loaded.Keyspace.Release()
			return err
		}
	}
	return m.install(loaded)
}

// keepPresentKeys adds to loaded the keys that only present has.
func keepPresentKeys(loaded, present *keyspace.Keyspace, merge bool) error {
	for record := range present.All() {
		table := loaded.DB(record.DB)
		if _, clash := table.Find(record.Key); clash && !merge {
			return resp.Errorf("key %.100q is both in memory and in the file", record.Key)
		} else if clash {
			continue
		}
		if record.Value.Object != nil {
			record.Value.Object = record.Value.Object.Clone() // A snapshot may be reading it.
		}
		table.Put(record.Key, record.Value, record.Deadline, record.Access)
	}
	return nil
}

// DebugLoadAOF is DEBUG LOADAOF: it empties the data and replays the AOF, while
// other clients are told that it is loading.
func (m *Manager) DebugLoadAOF(c *engine.Call) error {
	return m.replyAfter(c, reload, func(*job) error {
		defer m.hub.Do(m.endJob)
		return m.reloadJournal()
	})
}

// reloadJournal is called without the lock. It cannot be cancelled short of the
// server's end, as half of the data must never be served or saved.
func (m *Manager) reloadJournal() error {
	var log *gatedLog
	reloaded := func() {}
	m.hub.Do(func() {
		if m.journal.whole {
			if m.Reloading != nil {
				reloaded = m.Reloading()
			}
			log, m.engine.Loading = m.journal.log.Load(), true
			m.engine.Detach(engine.ToAOF)
		}
	})
	if log == nil {
		return resp.Error("there is no complete AOF to load")
	}
	err := log.Sync()
	if err == nil {
		m.hub.Do(func() {
			m.engine.FlushAll()
			err = m.Libraries.Replace(nil)
		})
	}
	if err == nil {
		_, err = m.replayJournal(m.lifetime, m.journal.store)
		if err != nil {
			m.hub.Log.Error("cannot reload the AOF, so the server stays in its loading state until it is restarted", "error", err)
			m.hub.Do(reloaded)
			return err
		}
	}
	m.hub.Do(func() {
		m.engine.Loading = false
		if m.journal.log.Load() == log {
			m.journal.feed = m.engine.Attach(engine.ToAOF, sink{m})
		}
		reloaded()
	})
	return err
}
