package engine

import (
	"time"

	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
)

// Replaying reports whether the top-level command repeats what has already
// happened elsewhere. Expiry then waits for the DEL that follows in that stream.
func (e *Engine) Replaying() bool {
	top := e.Hub.Current()
	return top != nil && top.Obeyed()
}

// mayRemoveKeys is false while the data must not change of its own accord.
func (e *Engine) mayRemoveKeys() bool {
	return !e.Loading && e.Hub.Paused() == session.NotPaused
}

// find hides a key whose time has come, and removes it if that is up to this server.
func (e *Engine) find(db int, key []byte, forWrite bool) (keyspace.Item, bool) {
	item, found := e.Keys.DB(db).Find(key)
	if !found || !item.Expired(e.now) || e.Replaying() {
		return item, found
	}
	if forWrite || (!e.Replica && e.mayRemoveKeys()) {
		e.expire(db, key)
	}
	return keyspace.Item{}, false
}

func (e *Engine) expire(db int, key []byte) {
	e.Stats.Expired++
	e.remove(db, key, settings.EventExpired, "expired")
}

// remove deletes a key on the server's own initiative.
func (e *Engine) remove(db int, key []byte, class settings.KeyspaceEvents, event string) {
	e.Keys.DB(db).Delete(key)
	e.Removals++
	e.effects.add(db, e.effects.attached, "DEL", key)
	e.notify(class, event, db, key)
	e.keyChanged(db, key, nil)
}

// FinishLoading lets commands in. A file's expired keys are loaded so that
// replicas hear of their deletion; they go first, as far as a moment allows.
func (e *Engine) FinishLoading() {
	const moment = 100 * time.Millisecond
	e.Loading, e.now, e.maintenance.examined = false, e.Hub.NowMillis(), 0
	for more := true; more && e.Hub.Clock.Since(e.Hub.Now()) < moment; e.endUnit(nil) {
		more = e.expireSome()
	}
}

// expireSome sweeps one segment of each database, and reports whether the
// sweep was fruitful enough to go on with.
func (e *Engine) expireSome() (fruitful bool) {
	if !e.ActiveExpiry || e.Replica || !e.mayRemoveKeys() {
		return false
	}
	// With the default effort, up to a tenth of the keys with deadlines may linger.
	tolerablePercent := 11 - e.Hub.Settings.Current().ActiveExpireEffort
	var expired [][]byte
	for db := range e.Keys.Databases() {
		var examined int
		expired, examined = e.Keys.DB(db).AppendExpired(expired[:0], e.now)
		for _, key := range expired {
			e.expire(db, key)
		}
		e.maintenance.examined += examined
		if examined > 0 && (len(expired)*100 > examined*tolerablePercent || e.maintenance.examined < examinedEachTick) {
			fruitful = true
		}
	}
	return fruitful
}
