package keyspace

// MaxPrefetch is the most keys that one call of Prefetch acts on.
const MaxPrefetch = 64

// prefetcher is room for the links of the chains that Prefetch follows.
type prefetcher struct {
	hashes  [MaxPrefetch]uint64
	homes   [MaxPrefetch]*bucket
	entries [MaxPrefetch][]byte
}

// Prefetch loads the memory that looking up keys will need. One lookup is a
// chain of cache misses; taken a link at a time for many keys, the misses overlap.
// The shorter the loop that waits for a link, the more of them do.
func (t *Table) Prefetch(keys [][]byte) {
	// A table this small is in the cache already.
	const worthwhileKeys = 4096
	if t.count < worthwhileKeys || len(keys) < 2 {
		return
	}
	p, warmed := &t.owner.prefetcher, t.warmed
	hashes := p.hashes[:min(len(keys), MaxPrefetch)]
	homes, entries := p.homes[:len(hashes)], p.entries[:0]
	for i := range hashes {
		hashes[i] = t.hash(keys[i])
	}
	for i, hash := range hashes {
		s := t.segmentFor(hash)
		homes[i] = &s.buckets[s.home(hash)]
	}
	for _, b := range homes {
		warmed += b.tags[0]
	}
	for i, hash := range hashes {
		if at := t.likelySlot(homes[i], hash); at.bucket != nil {
			entries = append(entries, t.arena.From(at.handle()))
		}
	}
	for _, memory := range entries {
		warmed += memory[0] + memory[min(bucketSize, len(memory)-1)]
	}
	clear(homes)
	clear(entries)
	t.warmed = warmed
}

// likelySlot is locate by tags alone.
func (t *Table) likelySlot(home *bucket, hash uint64) slot {
	if set := home.tagged(tagOf(hash)); set != 0 {
		return slot{home, set.first()}
	}
	s := t.segmentFor(hash)
	for b := range s.probe(s.home(hash)) {
		if set := b.tagged(tagOf(hash)); set != 0 {
			return slot{b, set.first()}
		}
	}
	return slot{}
}
