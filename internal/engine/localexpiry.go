package engine

import (
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/store/keyspace"
)

// localKeysEachTick bounds the work of one sweep.
const localKeysEachTick = 1000

// localExpiry holds the keys with deadlines that a replica's own clients wrote
// last. The master knows nothing of them, so it will never send their DEL.
type localExpiry struct {
	engine *Engine
	keys   map[dbKey]struct{}
}

// expireLocalWrites has a writable replica remove such keys when their time comes.
func (e *Engine) expireLocalWrites() {
	e.local = localExpiry{e, map[dbKey]struct{}{}}
	e.Hub.OnTick(e.local.sweep)
	e.Hub.Info.Add(info.Stats, func(w *info.Writer) { w.Int("slave_expires_tracked_keys", len(e.local.keys)) })
}

func (l *localExpiry) note(key []byte, writer *session.Client) {
	e := l.engine
	if !e.Replica || writer == nil || writer.Obeyed() && len(l.keys) == 0 {
		return
	}
	name := dbKey{writer.DB, string(key)}
	if item, found := e.Keys.DB(name.db).Find(key); found && !writer.Obeyed() && item.Deadline() != keyspace.NoDeadline {
		l.keys[name] = struct{}{}
	} else {
		delete(l.keys, name)
	}
}

func (l *localExpiry) sweep() {
	e := l.engine
	if !e.Replica {
		clear(l.keys)
	}
	if len(l.keys) == 0 || !e.ActiveExpiry || !e.mayRemoveKeys() {
		return
	}
	e.now = e.Hub.NowMillis()
	examined := 0
	for name := range l.keys {
		key := []byte(name.key)
		switch item, found := e.Keys.DB(name.db).Find(key); {
		case !found:
			delete(l.keys, name)
		case item.Expired(e.now):
			delete(l.keys, name)
			e.expire(name.db, key)
		}
		examined++
		if examined == localKeysEachTick {
			break
		}
	}
	e.endUnit(nil)
}
