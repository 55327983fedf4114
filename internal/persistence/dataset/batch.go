package dataset

import (
	"math"

	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/store/keyspace"
)

const (
	// maxBatchedEntry leaves out what would cost more to copy than to wait for.
	maxBatchedEntry = 1 << 10
	// growthStep is how far ahead of the keys already read the index may be
	// sized. A file's word for how many are to come is backed by no bytes.
	growthStep = 16
)

// batch gathers keys of one database, so that the cache misses of storing them overlap.
type batch struct {
	keys    *keyspace.Keyspace
	records []batched
	names   [][]byte
	copies  []byte
}

type batched struct {
	keyspace.Record
	offset int64 // in the file
}

func newBatch(keys *keyspace.Keyspace) *batch {
	return &batch{keys: keys, copies: make([]byte, 0, keyspace.MaxPrefetch*maxBatchedEntry)}
}

// add stores an entry, now or at the next flush.
func (b *batch) add(entry *rdb.Entry, access keyspace.Access, offset int64) error {
	if len(b.records) > 0 && b.records[0].DB != entry.DB {
		if err := b.flush(); err != nil {
			return err
		}
	}
	b.records = append(b.records, batched{keyspace.Record{
		DB: entry.DB, Key: entry.Key, Value: entry.Value, Deadline: entry.Deadline, Access: access,
	}, offset})
	if len(b.records) == keyspace.MaxPrefetch || len(entry.Key)+len(entry.Value.Bytes) > maxBatchedEntry {
		return b.flush()
	}
	r := &b.records[len(b.records)-1]
	r.Key, r.Value.Bytes = b.copyOf(r.Key), b.copyOf(r.Value.Bytes)
	return nil
}

func (b *batch) copyOf(text []byte) []byte {
	b.copies = append(b.copies, text...)
	return b.copies[len(b.copies)-len(text):]
}

func (b *batch) flush() error {
	if len(b.records) == 0 {
		return nil
	}
	table := b.keys.DB(b.records[0].DB)
	for i := range b.records {
		b.names = append(b.names, b.records[i].Key)
	}
	table.Prefetch(b.names)
	for i := range b.records {
		r := &b.records[i]
		added := table.Put(r.Key, r.Value, r.Deadline, r.Access)
		if !added {
			return rdb.RepeatedKey(r.offset, r.DB, r.Key)
		}
	}
	b.records, b.names, b.copies = b.records[:0], b.names[:0], b.copies[:0]
	return nil
}

// sizeFor returns the number of keys to size an index for, when it has so many
// and the file promises announced. The steps are counted back from the end, so
// that the last one moves few keys.
func sizeFor(present int, announced float64) int {
	size := int(min(announced, math.MaxInt32))
	for size > present*growthStep {
		size /= growthStep
	}
	return size
}
