package dataset

import (
	"time"

	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
)

// newKeyFrequency is the counter of a key about whose use nothing is known.
const newKeyFrequency = 5

// Usage translates between a key's Access and a file's idle time or use
// counter. Only the one that the eviction policy goes by is carried over.
type Usage struct {
	lru, lfu     bool
	now          int64
	decayMinutes int
}

// UsageOf returns the translation for a configuration and a moment.
func UsageOf(config *settings.Settings, now time.Time) Usage {
	policy := config.MaxmemoryPolicy
	return Usage{
		lru:          policy == settings.AllkeysLRU || policy == settings.VolatileLRU,
		lfu:          policy == settings.AllkeysLFU || policy == settings.VolatileLFU,
		now:          now.UnixMilli(),
		decayMinutes: int(config.LFUDecayTime / time.Minute),
	}
}

func (u Usage) describe(entry *rdb.Entry, access keyspace.Access) {
	if u.lru {
		entry.Idle, entry.HasIdle = access.IdleSeconds(u.now), true
	}
	if u.lfu {
		entry.Frequency, entry.HasFrequency = access.Frequency(u.now, u.decayMinutes), true
	}
}

// Access returns what to store for an entry.
func (u Usage) Access(entry *rdb.Entry) keyspace.Access {
	switch {
	case u.lfu && entry.HasFrequency:
		return keyspace.CountedAt(u.now, entry.Frequency)
	case u.lfu:
		return keyspace.CountedAt(u.now, newKeyFrequency)
	case entry.HasIdle:
		return keyspace.UsedAt(u.now - 1000*entry.Idle)
	}
	return keyspace.UsedAt(u.now)
}
