package engine

import (
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
)

// initialFrequency gives a new key time to be used before LFU evicts it.
const initialFrequency = 5

// Table returns the client's database. Handlers may scan it, but change it only
// through the Call.
func (c *Call) Table() *keyspace.Table { return c.Engine.Keys.DB(c.DB) }

// Read returns the value of a key that must be of type t. For an absent key it
// returns the zero Value. The value must not be changed.
func (c *Call) Read(key []byte, t value.Type) (v value.Value, found bool, err error) {
	item, found := c.Lookup(key)
	if !found {
		return v, false, nil
	}
	if item.Type() != t {
		return v, false, resp.ErrWrongType
	}
	return item.Value(), true, nil
}

// Lookup finds a key of any type, for a command that reads it.
func (c *Call) Lookup(key []byte) (keyspace.Item, bool) {
	item, found := c.Inspect(key)
	if found {
		c.Engine.recordUse(item)
	}
	return item, found
}

// Inspect is Lookup for a command, such as TTL, that is no use of the key as
// far as eviction goes.
func (c *Call) Inspect(key []byte) (keyspace.Item, bool) {
	item, found := c.InspectQuietly(key)
	if !found {
		c.Notify(settings.EventKeyMiss, "keymiss", key)
	}
	return item, found
}

// InspectQuietly is Inspect with no event for an absent key.
func (c *Call) InspectQuietly(key []byte) (keyspace.Item, bool) {
	item, found := c.Peek(key)
	if found {
		c.Engine.Stats.Hits++
	} else {
		c.Engine.Stats.Misses++
	}
	return item, found
}

// Peek finds a key and counts nothing. Like every lookup, it expires the key if
// its time has come.
func (c *Call) Peek(key []byte) (keyspace.Item, bool) { return c.Engine.find(c.DB, key, false) }

func usesLFU(s *settings.Settings) bool {
	return s.MaxmemoryPolicy == settings.AllkeysLFU || s.MaxmemoryPolicy == settings.VolatileLFU
}

// UsesLFU reports whether keys' access records hold frequencies rather than times.
func (e *Engine) UsesLFU() bool { return usesLFU(e.Hub.Settings.Current()) }

// Frequency returns a key's LFU counter.
func (e *Engine) Frequency(item keyspace.Item) uint8 {
	return item.Access().Frequency(e.now, int(e.Hub.Settings.Current().LFUDecayTime/time.Minute))
}

func (e *Engine) newAccess() keyspace.Access {
	if e.UsesLFU() {
		return keyspace.CountedAt(e.now, initialFrequency)
	}
	return keyspace.UsedAt(e.now)
}

func (e *Engine) recordUse(item keyspace.Item) {
	current := e.Hub.Settings.Current()
	if !usesLFU(current) {
		// Leaving an equal record alone keeps the cache line clean.
		if access := keyspace.UsedAt(e.now); access != item.Access() {
			item.SetAccess(access)
		}
		return
	}
	// The higher the counter, the less likely it is to rise.
	counter := e.Frequency(item)
	odds := float64(max(int(counter)-initialFrequency, 0))*float64(current.LFULogFactor) + 1
	if counter < 255 && e.Random.Float64()*odds < 1 {
		counter++
	}
	item.SetAccess(keyspace.CountedAt(e.now, counter))
}
