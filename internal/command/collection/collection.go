// Package collection has what the commands on hashes, lists, sets and sorted
// sets share.
package collection

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/listpack"
)

// Commit stores a collection that was edited and now has size members, and
// publishes event. An empty collection is deleted.
func Commit(c *engine.Call, key []byte, v value.Value, size int, event string) {
	if size > 0 && v.Object != nil {
		c.StoreObject(key, v.Type, v.Object)
	} else if size > 0 {
		c.Store(key, v)
	}
	c.Notify(eventClass(v.Type), event, key)
	if size == 0 {
		remove(c, key)
	}
}

// StoreResult makes a collection of size members the value of key, whatever that
// held, and replies with the size. An empty result deletes the key.
func StoreResult(c *engine.Call, key []byte, v value.Value, size int, event string) {
	if size > 0 {
		c.Overwrite(key, v)
		c.Notify(eventClass(v.Type), event, key)
	} else {
		remove(c, key)
	}
	c.Reply.Int(size)
}

func remove(c *engine.Call, key []byte) {
	if c.Delete(key) {
		c.Notify(settings.EventGeneric, "del", key)
	}
}

func eventClass(t value.Type) settings.KeyspaceEvents {
	return [...]settings.KeyspaceEvents{
		value.List: settings.EventList, value.Set: settings.EventSet,
		value.SortedSet: settings.EventSortedSet, value.Hash: settings.EventHash,
	}[t]
}

// Write writes an element as a string.
func Write(w *resp.Writer, e listpack.Element) {
	var room listpack.Digits
	w.Bulk(e.Bytes(&room))
}

// StartPairs starts an array of n members that each come with a value or a
// score: a flat array in RESP2, an array of pairs in RESP3.
func StartPairs(w *resp.Writer, n int) {
	if !w.RESP3 {
		n *= 2
	}
	w.Array(n)
}

// StartPair starts one of the pairs of StartPairs.
func StartPair(w *resp.Writer) {
	if w.RESP3 {
		w.Array(2)
	}
}

// Indexes is a range that includes both ends. A negative index counts back from
// the end of the collection.
type Indexes struct {
	start, stop int
}

// ParseIndexes parses the two ends of a range.
func ParseIndexes(start, stop []byte) (Indexes, error) {
	first, err := arg.Int(start)
	if err != nil {
		return Indexes{}, err
	}
	last, err := arg.Int(stop)
	return Indexes{int(first), int(last)}, err
}

// Within returns the part of the range that a collection of the given size has,
// from from up to but excluding to.
func (r Indexes) Within(size int) (from, to int) {
	if r.start < 0 {
		r.start = max(r.start+size, 0)
	}
	if r.stop < 0 {
		r.stop += size
	}
	if r.start > r.stop || r.start >= size {
		return 0, 0
	}
	return r.start, min(r.stop, size-1) + 1
}

// ParseLimit parses the LIMIT of SINTERCARD and ZINTERCARD, where 0 is none.
func ParseLimit(text []byte) (int, error) {
	limit, err := arg.IntAtLeast(text, 0, "ERR LIMIT can't be negative")
	return int(limit), err
}

// ParseKeyCount parses the number of keys that a command says it has.
func ParseKeyCount(text []byte) (int, error) {
	n, err := arg.IntAtLeast(text, 1, "ERR numkeys should be greater than 0")
	return int(n), err
}

// CheaperMerged reports whether a difference should first merge the sets that it
// subtracts, which have total members. Asking each of many small sets about each
// of size members takes quadratic time.
func CheaperMerged(size, sets, total int) bool {
	const lookupsPerInsert = 4
	return sets > 1 && size*sets > lookupsPerInsert*total
}
