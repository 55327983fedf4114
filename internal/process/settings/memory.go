package settings

import (
	"time"

	"github.com/picket-ha/picket/conf"
)

// EvictionPolicy says which keys make way when memory is full.
type EvictionPolicy string

// The values of maxmemory-policy.
const (
	VolatileLRU    EvictionPolicy = "volatile-lru"
	VolatileLFU    EvictionPolicy = "volatile-lfu"
	VolatileRandom EvictionPolicy = "volatile-random"
	VolatileTTL    EvictionPolicy = "volatile-ttl"
	AllkeysLRU     EvictionPolicy = "allkeys-lru"
	AllkeysLFU     EvictionPolicy = "allkeys-lfu"
	AllkeysRandom  EvictionPolicy = "allkeys-random"
	NoEviction     EvictionPolicy = "noeviction"
)

// Memory sizes the keyspace and says how keys leave it.
type Memory struct {
	Databases                 int
	Maxmemory                 int64
	MaxmemoryPolicy           EvictionPolicy
	MaxmemorySamples          int
	MaxmemoryEvictionTenacity int
	LFULogFactor              int
	LFUDecayTime              time.Duration
	ActiveExpireEffort        int
}

func (s *Memory) directives() []*directive {
	policy := enum(&s.MaxmemoryPolicy, VolatileLRU, VolatileLFU, VolatileRandom, VolatileTTL, AllkeysLRU, AllkeysLFU, AllkeysRandom, NoEviction)
	return []*directive{
		define("databases", "16", integer(&s.Databases, 1, 1<<20), "Number of databases.").is(conf.Immutable),
		define("maxmemory", "0", size(&s.Maxmemory, 0, maxInt64), "Most memory for data; 0 is no limit."),
		define("maxmemory-policy", "noeviction", policy, "Which keys to evict at that limit."),
		define("maxmemory-samples", "5", integer(&s.MaxmemorySamples, 1, maxInt32), "Keys compared for each eviction."),
		define("maxmemory-eviction-tenacity", "10", integer(&s.MaxmemoryEvictionTenacity, 0, 100), "How long eviction may hold up a command; 100 is as long as it takes."),
		define("lfu-log-factor", "10", integer(&s.LFULogFactor, 0, maxInt32), "How slowly a key's use counter grows."),
		define("lfu-decay-time", "1", duration(&s.LFUDecayTime, time.Minute, "minutes", 0, maxInt32), "Idle time that takes one off that counter; 0 is never."),
		define("active-expire-effort", "1", integer(&s.ActiveExpireEffort, 1, 10), "How hard to look for expired keys in the background."),
	}
}
