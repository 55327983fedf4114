package memorycmd

import (
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/store/heap"
)

// figures are the sizes, in bytes, that INFO and MEMORY report.
type figures struct {
	used, peak, resident int64
	index, dataset       int64
	slack                int64
	clients, replicas    int64
	runtime              heap.Usage
}

func measure(e *engine.Engine) figures {
	f := figures{used: e.UsedMemory(), peak: e.PeakMemory(), runtime: heap.Read()}
	for db := range e.Keys.Databases() {
		f.index += e.Keys.DB(db).Overhead()
		f.slack += e.Keys.DB(db).Slack()
	}
	f.dataset = e.Keys.Used() - f.index
	for _, c := range e.Hub.Clients() {
		if c.Kind == session.Replica {
			// All read one backlog, so the one that lags most accounts for the others.
			f.replicas = max(f.replicas, c.Memory())
		} else {
			f.clients += c.Memory()
		}
	}
	var known bool
	f.resident, known = heap.ProcessResident()
	if !known {
		f.resident = f.used + f.slack + max(f.runtime.Resident-f.runtime.Live, 0)
	}
	return f
}

func ratio(part, whole int64) float64 { return float64(part) / float64(max(whole, 1)) }

func writeInfo(e *engine.Engine, w *info.Writer) {
	f, current := measure(e), e.Hub.Settings.Current()
	w.Bytes("used_memory", f.used)
	w.Bytes("used_memory_rss", f.resident)
	w.Bytes("used_memory_peak", f.peak)
	w.Textf("used_memory_peak_perc", "%.2f%%", 100*ratio(f.used, f.peak))
	w.Int64("used_memory_overhead", f.used-f.dataset)
	w.Int64("used_memory_startup", engine.StartupMemory)
	w.Int64("used_memory_dataset", f.dataset)
	w.Textf("used_memory_dataset_perc", "%.2f%%", 100*ratio(f.dataset, f.used-engine.StartupMemory))
	w.Int64("allocator_allocated", f.used)
	w.Int64("allocator_active", f.used+f.slack)
	allocatorResident := f.used + f.slack + f.runtime.Idle
	w.Int64("allocator_resident", allocatorResident)
	w.Bytes("total_system_memory", heap.SystemTotal())
	w.Bytes("maxmemory", current.Maxmemory)
	w.Text("maxmemory_policy", string(current.MaxmemoryPolicy))
	w.Textf("allocator_frag_ratio", "%.2f", ratio(f.used+f.slack, f.used))
	w.Int64("allocator_frag_bytes", f.slack)
	w.Textf("allocator_rss_ratio", "%.2f", ratio(allocatorResident, f.used+f.slack))
	w.Int64("allocator_rss_bytes", f.runtime.Idle)
	w.Textf("rss_overhead_ratio", "%.2f", ratio(f.resident, allocatorResident))
	w.Int64("rss_overhead_bytes", f.resident-allocatorResident)
	w.Textf("mem_fragmentation_ratio", "%.2f", ratio(f.resident, f.used))
	w.Int64("mem_fragmentation_bytes", f.resident-f.used)
	w.Int64("mem_not_counted_for_evict", e.UncountedMemory())
	w.Int64("mem_clients_slaves", f.replicas)
	w.Int64("mem_clients_normal", f.clients)
	w.Int("mem_cluster_links", 0)
	w.Text("mem_allocator", "picket-slab")
	// Deleting takes constant time, so no value ever waits to be freed.
	w.Int("lazyfree_pending_objects", 0)
	w.Int("lazyfreed_objects", 0)
	w.Int64("go_heap_live", f.runtime.Live)
	w.Int64("go_runtime_resident", f.runtime.Resident)
}
