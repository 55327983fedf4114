package engine

import (
	"strconv"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
)

// Edit is Read for a command that may change the value and Store it. An Object
// may be changed in place; Bytes may not.
func (c *Call) Edit(key []byte, t value.Type) (v value.Value, found bool, err error) {
	found, err = c.EditInto(&v, key, t)
	return v, found, err
}

// EditInto is Edit for a hot path. It leaves v alone unless the key is found.
func (c *Call) EditInto(v *value.Value, key []byte, t value.Type) (found bool, err error) {
	item, found := c.LookupForWrite(key)
	if !found {
		return false, nil
	}
	if item.Type() != t {
		return false, resp.ErrWrongType
	}
	c.Table().Edit(item)
	item.ValueInto(v)
	return true, nil
}

// LookupForWrite finds a key of any type, for a command that may replace or
// delete it. Its value must not be changed in place.
func (c *Call) LookupForWrite(key []byte) (keyspace.Item, bool) {
	item, found := c.Engine.find(c.DB, key, true)
	if found {
		c.Engine.recordUse(item)
	}
	return item, found
}

// Store commits the value of a key that was looked up for writing, found or
// not. The key keeps its deadline. Bytes are copied.
func (c *Call) Store(key []byte, v value.Value) { c.Put(key, v, keyspace.KeepDeadline) }

// StoreObject is Store for an object of type t.
func (c *Call) StoreObject(key []byte, t value.Type, object value.Object) {
	if c.Table().PutBack(key, object) {
		c.wrote(key, false)
	} else {
		c.Store(key, value.OfObject(t, object))
	}
}

// Put is Store with a new deadline, which may be keyspace.NoDeadline.
func (c *Call) Put(key []byte, v value.Value, deadline int64) {
	c.wrote(key, c.Table().Put(key, v, deadline, c.Engine.newAccess()))
}

// Overwrite makes v the value of key, whatever that held, with no deadline. It
// needs no lookup first.
func (c *Call) Overwrite(key []byte, v value.Value) {
	c.LookupForWrite(key)
	c.Put(key, v, keyspace.NoDeadline)
}

// Amend is Store for bookkeeping inside a value, such as a consumer group's,
// which neither WATCH nor a client's cache counts as a change.
func (c *Call) Amend(key []byte, v value.Value) {
	c.Table().Put(key, v, keyspace.KeepDeadline, c.Engine.newAccess())
	c.MarkChanged()
}

// Extend returns the string at a key that was looked up for writing, padded with
// zeros to at least size bytes, for the handler to change in place. It counts
// as a Store.
func (c *Call) Extend(key []byte, size int) []byte {
	table := c.Table()
	keys := table.Len()
	text := table.Extend(key, size, c.Engine.newAccess())
	c.wrote(key, table.Len() > keys)
	return text
}

// Delete removes a key, and reports whether it was there. It needs no lookup first.
func (c *Call) Delete(key []byte) bool {
	if _, found := c.Engine.find(c.DB, key, true); !found {
		return false
	}
	c.Table().Delete(key)
	c.wrote(key, false)
	return true
}

// Touch has WATCH and clients' caches count a key as changed although it is not.
func (c *Call) Touch(key []byte) { c.Engine.keyChanged(c.DB, key, c.Hub.Current()) }

// MarkChanged makes the running command count as a write although no key went
// through the door.
func (c *Call) MarkChanged() {
	c.changed = true
	c.Engine.Changes++
}

func (c *Call) wrote(key []byte, added bool) {
	c.MarkChanged()
	c.Touch(key)
	if added {
		c.Notify(settings.EventNew, "new", key)
	}
}

func (e *Engine) keyChanged(db int, key []byte, writer *session.Client) {
	if len(e.watched) > 0 {
		e.breakWatches(db, key)
	}
	e.waiting.signalKey(db, key)
	e.local.note(key, writer)
	e.Steps.KeyChanged(key, writer)
}

// Notify publishes a keyspace event, if its class is turned on.
func (c *Call) Notify(class settings.KeyspaceEvents, event string, key []byte) {
	c.Engine.notify(class, event, c.DB, key)
}

func (e *Engine) notify(class settings.KeyspaceEvents, event string, db int, key []byte) {
	enabled := e.Hub.Settings.Current().NotifyKeyspaceEvents
	if !enabled.Has(class) || e.Hub.TopicCount(session.Channel)+e.Hub.TopicCount(session.Pattern) == 0 {
		return
	}
	channel := func(prefix string, name []byte) []byte {
		return append(append(strconv.AppendInt([]byte(prefix), int64(db), 10), "__:"...), name...)
	}
	if enabled.Has(settings.EventKeyspace) {
		e.Hub.Publish(channel("__keyspace@", key), []byte(event))
	}
	if enabled.Has(settings.EventKeyevent) {
		e.Hub.Publish(channel("__keyevent@", []byte(event)), key)
	}
}
