// Package keycmd is the commands on keys of any type, and on whole databases.
package keycmd

import (
	"bytes"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/text/words"
)

const errSameObject resp.Error = "ERR source and destination objects are the same"

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{
		"del": remove, "unlink": remove, "type": typeOf,
		"exists": countKeys((*engine.Call).Inspect), "touch": countKeys((*engine.Call).Lookup),
		"rename": rename, "renamenx": renameIfAbsent, "move": move, "copy": duplicate,
		"expire": expire(engine.InSeconds), "pexpire": expire(engine.InMillis),
		"expireat": expire(engine.AtSeconds), "pexpireat": expire(engine.AtMillis),
		"ttl": showDeadline(engine.InSeconds), "pttl": showDeadline(engine.InMillis),
		"expiretime": showDeadline(engine.AtSeconds), "pexpiretime": showDeadline(engine.AtMillis),
		"persist": persist, "keys": keys, "scan": scan, "randomkey": randomKey,
		"select": selectDB, "dbsize": size, "swapdb": swap, "flushdb": flushDB, "flushall": flushAll,
		"object|encoding": describe(encoding), "object|refcount": describe(referenceCount),
		"object|idletime": describe(idleTime), "object|freq": describe(frequency),
	})
}

func remove(c *engine.Call) error {
	removed := 0
	for _, key := range c.Args[1:] {
		if c.Delete(key) {
			c.Notify(settings.EventGeneric, "del", key)
			removed++
		}
	}
	c.Reply.Int(removed)
	return nil
}

func countKeys(find func(*engine.Call, []byte) (keyspace.Item, bool)) engine.Handler {
	return func(c *engine.Call) error {
		count := 0
		for _, key := range c.Args[1:] {
			if _, found := find(c, key); found {
				count++
			}
		}
		c.Reply.Int(count)
		return nil
	}
}

func typeOf(c *engine.Call) error {
	if item, found := c.Inspect(c.Args[1]); found {
		c.Reply.Status(item.Type().String())
	} else {
		c.Reply.Status("none")
	}
	return nil
}

func rename(c *engine.Call) error {
	_, err := renameKey(c, true)
	c.Reply.OK()
	return err
}

func renameIfAbsent(c *engine.Call) error {
	renamed, err := renameKey(c, false)
	c.Reply.Flag(renamed)
	return err
}

func renameKey(c *engine.Call, replace bool) (renamed bool, err error) {
	from, to := c.Args[1], c.Args[2]
	item, found := c.LookupForWrite(from)
	if !found {
		return false, resp.ErrNoSuchKey
	}
	if bytes.Equal(from, to) || !place(c, to, item, item.Value(), replace) {
		return false, nil
	}
	c.Delete(from)
	c.Notify(settings.EventGeneric, "rename_from", from)
	c.Notify(settings.EventGeneric, "rename_to", to)
	return true, nil
}

// place stores v as a new key with the deadline and history of source.
func place(c *engine.Call, key []byte, source keyspace.Item, v value.Value, replace bool) bool {
	if _, taken := c.LookupForWrite(key); taken {
		if !replace {
			return false
		}
		c.Delete(key)
	}
	c.Put(key, v, source.Deadline())
	if placed, found := c.Table().Find(key); found {
		placed.SetAccess(source.Access())
	}
	return true
}

func move(c *engine.Call) error {
	key := c.Args[1]
	db, err := c.ParseDB(c.Args[2])
	if err != nil {
		return err
	}
	if db == c.DB {
		return errSameObject
	}
	item, moved := c.LookupForWrite(key)
	if moved {
		c.InDB(db, func() { moved = place(c, key, item, item.Value(), false) })
	}
	if moved {
		c.Delete(key)
		c.Notify(settings.EventGeneric, "move_from", key)
		c.InDB(db, func() { c.Notify(settings.EventGeneric, "move_to", key) })
	}
	c.Reply.Flag(moved)
	return nil
}

func duplicate(c *engine.Call) (err error) {
	from, to := c.Args[1], c.Args[2]
	db, replace := c.DB, false
	for options := c.Args[3:]; len(options) > 0; options = options[1:] {
		switch {
		case words.Is(options[0], "replace"):
			replace = true
		case words.Is(options[0], "db") && len(options) > 1:
			db, err = c.ParseDB(options[1])
			if err != nil {
				return err
			}
			options = options[1:]
		default:
			return resp.ErrSyntax
		}
	}
	if db == c.DB && bytes.Equal(from, to) {
		return errSameObject
	}

	item, copied := c.Lookup(from)
	c.InDB(db, func() {
		if _, taken := c.Peek(to); !copied || (taken && !replace) {
			copied = false
			return
		}
		v := item.Value()
		if v.Object != nil {
			v.Object = v.Object.Clone()
		}
		c.Delete(to)
		c.Put(to, v, item.Deadline())
		c.Notify(settings.EventGeneric, "copy_to", to)
	})
	c.Reply.Flag(copied)
	return nil
}
