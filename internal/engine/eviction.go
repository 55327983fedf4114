package engine

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
)

// evictionPoolSize is how many good candidates are remembered between samples.
const evictionPoolSize = 16

// StartupMemory is the used memory of an engine with no keys and no clients.
const StartupMemory = scratchBuffers * scratchSize

type evictor struct {
	pool []candidate // worst to keep last
}

type candidate struct {
	dbKey
	score int64
}

// CountMemory adds what size reports, such as a backlog, to used memory. It does
// not count toward maxmemory: evicting keys would make it grow.
func (e *Engine) CountMemory(size func() int64) { e.otherMemory = append(e.otherMemory, size) }

// countedMemory is what maxmemory bounds.
func (e *Engine) countedMemory() int64 {
	return StartupMemory + e.Keys.Used() + e.Hub.Meter.Buffered.Load()
}

// UsedMemory returns the bytes held by data and buffers.
func (e *Engine) UsedMemory() int64 {
	used := e.countedMemory() + e.Keys.SnapshotBacklog()
	for _, size := range e.otherMemory {
		used += size()
	}
	return used
}

// OverMemory reports whether commands that take more memory are being refused,
// or keys are being evicted.
func (e *Engine) OverMemory() bool {
	current := e.Hub.Settings.Current()
	return current.Maxmemory > 0 && e.countedMemory() > current.Maxmemory &&
		(!e.Replica || !current.ReplicaIgnoreMaxmemory && !e.QuorumMember)
}

// makeRoom evicts until memory is within the limit, and reports false if that
// cannot be done. If it takes too long, the rest is left to the background.
func (e *Engine) makeRoom() bool {
	if !e.OverMemory() || e.Hub.Yielded() || e.Loading {
		return true
	}
	if !e.mayRemoveKeys() {
		return e.Hub.Settings.Current().MaxmemoryPolicy != settings.NoEviction
	}
	defer e.endUnit(nil)
	budget := evictionBudget(e.Hub.Settings.Current().MaxmemoryEvictionTenacity)
	started := e.Hub.Clock.Now()
	defer e.reportStall("eviction-cycle", started)
	for evicted := 1; e.OverMemory(); evicted++ {
		found := e.evictOne()
		if !found {
			return false
		}
		if evicted%16 == 0 && e.Hub.Clock.Since(started) > budget {
			e.startMaintenance()
			break
		}
	}
	// Eviction leaves gaps, which must be closed as fast as it makes them.
	for range maxPressingSteps {
		if !e.compactSome(pressingSlack) {
			break
		}
	}
	return true
}

func evictionBudget(tenacity int) time.Duration {
	switch {
	case tenacity <= 10:
		return time.Duration(tenacity) * 50 * time.Microsecond
	case tenacity < 100:
		return time.Duration(float64(500*time.Microsecond) * math.Pow(1.15, float64(tenacity-10)))
	}
	return math.MaxInt64
}

// evictSome is one background step. It reports whether there is more to do.
func (e *Engine) evictSome() bool {
	for range 16 {
		if !e.mayRemoveKeys() || !e.OverMemory() {
			return false
		}
		found := e.evictOne()
		if !found {
			return false
		}
	}
	return true
}

func (e *Engine) evictOne() bool {
	policy := e.Hub.Settings.Current().MaxmemoryPolicy
	if policy == settings.NoEviction {
		return false
	}
	volatileOnly := policy != settings.AllkeysLRU && policy != settings.AllkeysLFU && policy != settings.AllkeysRandom
	for e.sample(policy, volatileOnly) {
		for pool := &e.evictor.pool; len(*pool) > 0; {
			best := (*pool)[len(*pool)-1]
			*pool = (*pool)[:len(*pool)-1]
			// A remembered key may since have gone, lost its deadline, or been used.
			key := []byte(best.key)
			item, found := e.Keys.DB(best.db).Find(key)
			if found && (!volatileOnly || item.Deadline() != keyspace.NoDeadline) && e.score(policy, item) >= best.score {
				e.Stats.Evicted++
				e.remove(best.db, key, settings.EventEvicted, "evicted")
				return true
			}
		}
	}
	return false
}

// sample offers the pool some keys of each database, and reports whether there were any.
func (e *Engine) sample(policy settings.EvictionPolicy, volatileOnly bool) (found bool) {
	pick, samples := (*keyspace.Table).Random, e.Hub.Settings.Current().MaxmemorySamples
	if volatileOnly {
		pick = (*keyspace.Table).RandomVolatile
	}
	if policy == settings.AllkeysRandom || policy == settings.VolatileRandom {
		e.evictor.pool, samples = e.evictor.pool[:0], 1
	}
	// Starting anywhere breaks ties between databases fairly.
	first := e.Random.IntN(e.Keys.Databases())
	for i := range e.Keys.Databases() {
		db := (first + i) % e.Keys.Databases()
		table := e.Keys.DB(db)
		for range min(samples, table.Len()) {
			item, picked := pick(table, e.Random)
			if !picked {
				break
			}
			e.evictor.offer(db, item.Key(), e.score(policy, item))
			found = true
		}
	}
	return found
}

// score is higher for a key that is better to evict.
func (e *Engine) score(policy settings.EvictionPolicy, item keyspace.Item) int64 {
	switch policy {
	case settings.AllkeysLRU, settings.VolatileLRU:
		// Minus the second of last use, which unlike the idle time does not drift.
		return item.Access().IdleSeconds(e.now) - e.now/1000
	case settings.AllkeysLFU, settings.VolatileLFU:
		return -int64(e.Frequency(item))
	case settings.VolatileTTL:
		return -item.Deadline()
	}
	return 0
}

func (v *evictor) offer(db int, key []byte, score int64) {
	at, _ := slices.BinarySearchFunc(v.pool, score, func(c candidate, score int64) int { return cmp.Compare(c.score, score) })
	if len(v.pool) == evictionPoolSize {
		if at == 0 {
			return
		}
		v.pool, at = slices.Delete(v.pool, 0, 1), at-1
	}
	v.pool = slices.Insert(v.pool, at, candidate{dbKey{db, string(key)}, score})
}
