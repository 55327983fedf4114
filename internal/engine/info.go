package engine

import (
	"strconv"

	"github.com/picket-ha/picket/internal/info"
)

// PeakMemory samples UsedMemory, as each tick does, and returns the highest so far.
func (e *Engine) PeakMemory() int64 {
	e.upkeep.peakMemory = max(e.upkeep.peakMemory, e.UsedMemory())
	return e.upkeep.peakMemory
}

// UncountedMemory returns the part of UsedMemory that maxmemory does not bound.
func (e *Engine) UncountedMemory() int64 { return e.UsedMemory() - e.countedMemory() }

func (e *Engine) reportInfo() {
	e.Hub.Info.Add(info.Stats, func(w *info.Writer) {
		w.Int64("expired_keys", e.Stats.Expired)
		w.Int64("evicted_keys", e.Stats.Evicted)
		w.Int64("keyspace_hits", e.Stats.Hits)
		w.Int64("keyspace_misses", e.Stats.Misses)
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
