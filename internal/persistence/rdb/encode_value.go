package rdb

import (
	"math"

	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/hash"
	"github.com/picket-ha/picket/internal/store/value/list"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/set"
	"github.com/picket-ha/picket/internal/store/value/zset"
)

// kindOf returns the layout in which version 10 holds v.
func kindOf(v value.Value) kind {
	switch {
	case v.Type == value.String:
		return kindString
	case v.Type == value.List:
		return kindListQuicklist2
	case v.Type == value.Set && v.Encoding == value.Intset:
		return kindSetIntset
	case v.Type == value.Set:
		return kindSet
	case v.Type == value.SortedSet && v.Encoding == value.Listpack:
		return kindZsetListpack
	case v.Type == value.SortedSet:
		return kindZset
	case v.Type == value.Hash && v.Encoding == value.Listpack:
		return kindHashListpack
	case v.Type == value.Hash:
		return kindHash
	}
	return kindStream2
}

func (w *writer) writeValue(v value.Value) {
	switch kindOf(v) {
	case kindListQuicklist2:
		w.writeList(list.Open(v))
	case kindSet:
		w.writeSet(set.Open(v))
	case kindZset:
		w.writeSortedSet(zset.Open(v))
	case kindHash:
		w.writeHash(hash.Open(v))
	case kindStream2:
		w.writeStream(v)
	default: // A string, or a packed collection in Redis's own bytes.
		w.writeString(v.Bytes)
	}
}

func (w *writer) writeElement(e listpack.Element) { w.writeString(e.Bytes(&w.digits)) }

func (w *writer) writeList(l list.List) {
	w.writeLength(uint64(l.NodeCount()))
	for run, count := range l.Nodes() {
		w.node = listpack.FromRun(w.node, run, count)
		w.writeLength(nodePacked)
		w.writeString(w.node)
		if w.err != nil {
			return
		}
	}
}

func (w *writer) writeSet(s set.Set) {
	w.writeLength(uint64(s.Len()))
	for member := range s.All() {
		w.writeElement(member)
		if w.err != nil {
			return
		}
	}
}

// writeSortedSet goes from the highest score down, which Redis loads fastest.
func (w *writer) writeSortedSet(z zset.SortedSet) {
	w.writeLength(uint64(z.Len()))
	for member, score := range z.Range(zset.Span{To: z.Len()}, true) {
		w.writeElement(member)
		w.writeUint64(math.Float64bits(score))
		if w.err != nil {
			return
		}
	}
}

func (w *writer) writeHash(h hash.Hash) {
	w.writeLength(uint64(h.Len()))
	for field, val := range h.All() {
		w.writeElement(field)
		w.writeElement(val)
		if w.err != nil {
			return
		}
	}
}
