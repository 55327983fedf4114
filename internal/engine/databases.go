package engine

import "github.com/picket-ha/picket/internal/store/keyspace"

// Flush empties one database.
func (e *Engine) Flush(db int) {
	e.Changes += int64(e.Keys.DB(db).Len())
	e.dispose(e.Keys.Flush(db))
	e.databasesChanged(func(other int) bool { return other == db })
}

// FlushAll empties every database.
func (e *Engine) FlushAll() { e.Replace(keyspace.New(e.Keys.Databases())) }

// Replace swaps in a keyspace that was loaded aside, and takes it over. The
// sinks are told nothing.
func (e *Engine) Replace(loaded *keyspace.Keyspace) {
	e.Changes += int64(e.Keys.Len())
	e.dispose(e.Keys.Replace(loaded))
	e.databasesChanged(func(int) bool { return true })
}

// Swap exchanges two databases.
func (e *Engine) Swap(a, b int) {
	e.Changes++
	if a != b {
		e.Keys.Swap(a, b)
		e.databasesChanged(func(db int) bool { return db == a || db == b })
	}
}

func (e *Engine) dispose(garbage keyspace.Garbage) {
	if len(garbage) > 0 {
		e.background.Go(garbage.Release)
	}
}

func (e *Engine) databasesChanged(affected func(db int) bool) {
	for name := range e.watched {
		if affected(name.db) {
			e.breakWatches(name.db, []byte(name.key))
		}
	}
	for name, list := range e.waiting.byKey {
		if affected(name.db) {
			e.waiting.signal(list)
		}
	}
	// After a full sync, a key of the same name is the master's.
	clear(e.local.keys)
	e.Steps.KeysReplaced()
}
