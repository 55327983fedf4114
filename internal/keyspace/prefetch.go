package keyspace

// MaxPrefetch is the most keys that one call of Prefetch acts on.
const MaxPrefetch = 64

// Prefetch loads the memory that looking up keys will need. One lookup is a
// chain of cache misses; taken a link at a time for many keys, the misses overlap.
func (t *Table) Prefetch(keys [][]byte) {
	// A table this small is in the cache already.
	const worthwhileKeys = 4096
	if t.count < worthwhileKeys {
		return
	}
	keys = keys[:min(len(keys), MaxPrefetch)]
	var (
		homes [MaxPrefetch]*bucket
		tags  [MaxPrefetch]uint8
	)
	for i, key := range keys {
		hash := t.hash(key)
		s := t.segmentFor(hash)
		homes[i], tags[i] = &s.buckets[s.home(hash)], tagOf(hash)
	}
	for _, b := range homes[:len(keys)] {
		t.warmed += b.tags[0]
	}
	for i, b := range homes[:len(keys)] {
		if set := b.tagged(tags[i]); set != 0 {
			memory := t.arena.From(slot{b, set.first()}.handle())
			t.warmed += memory[0] + memory[min(bucketSize, len(memory)-1)]
		}
	}
}
