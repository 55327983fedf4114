package engine

import (
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/observe/info"
)

// PeakMemory samples UsedMemory, as each tick does, and returns the highest so far.
func (e *Engine) PeakMemory() int64 {
	e.maintenance.peakMemory = max(e.maintenance.peakMemory, e.UsedMemory())
	return e.maintenance.peakMemory
}

// UncountedMemory returns the part of UsedMemory that maxmemory does not bound.
func (e *Engine) UncountedMemory() int64 { return e.UsedMemory() - e.countedMemory() }

// excess is the time spent over maxmemory, to the nearest tick.
type excess struct {
	sampled        time.Time
	current, total time.Duration
}

func (x *excess) sample(now time.Time, over bool) {
	if !over {
		x.sampled, x.current = time.Time{}, 0
		return
	}
	if !x.sampled.IsZero() {
		x.current += now.Sub(x.sampled)
		x.total += now.Sub(x.sampled)
	}
	x.sampled = now
}

func (e *Engine) reportInfo() {
	e.Hub.OnResetStats(func() { e.maintenance.excess = excess{} })
	e.Hub.Info.Add(info.Stats, func(w *info.Writer) {
		w.Int64("expired_keys", e.Stats.Expired)
		w.Int64("evicted_keys", e.Stats.Evicted)
		w.Int64("total_eviction_exceeded_time", e.maintenance.excess.total.Milliseconds())
		w.Int64("current_eviction_exceeded_time", e.maintenance.excess.current.Milliseconds())
		w.Int64("keyspace_hits", e.Stats.Hits)
		w.Int64("keyspace_misses", e.Stats.Misses)
		// Snapshots do not fork.
		w.Int("latest_fork_usec", 0)
		w.Int("total_forks", 0)
	})
	e.Hub.Info.Add(info.Keyspace, func(w *info.Writer) {
		for db := range e.Keys.Databases() {
			if table := e.Keys.DB(db); table.Len() > 0 {
				w.Textf("db"+strconv.Itoa(db), "keys=%d,expires=%d,avg_ttl=%d",
					table.Len(), table.Volatile(), max(table.MeanDeadline()-e.Hub.NowMillis(), 0))
			}
		}
	})
}
