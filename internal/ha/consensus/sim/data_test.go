package sim

import (
	"github.com/picket-ha/picket/internal/ha/consensus"
)

// entry is one byte of a stream, and stands for the data after it. Two servers
// with the same entry have the same history and offset.
type entry struct {
	previous *entry
	offset   int64
	// mark is the last one up to here, which isMark if it is this entry.
	mark   *consensus.Mark
	isMark bool
	// written is the last write up to here.
	written *write
	// disowned is set where a history ID was given up, so that no stream leads here.
	disowned bool
	history  string
}

// write is a chain of clients' writes. Nil is no data.
type write struct {
	previous *write
	count    int
	// tainted is set from a write on that no master made.
	tainted bool
}

func (w *write) length() int {
	if w == nil {
		return 0
	}
	return w.count
}

func (w *write) includes(other *write) bool {
	for w.length() > other.length() {
		w = w.previous
	}
	return w == other
}

func noData(history string) *entry {
	return &entry{mark: new(consensus.Mark), disowned: true, history: history}
}

func (e *entry) barrier() *entry {
	return &entry{previous: e, offset: e.offset + 1, mark: e.mark, written: e.written, history: e.history}
}

func (e *entry) write() *entry {
	next := e.barrier()
	next.written = &write{e.written, e.written.length() + 1, e.written.isTainted()}
	return next
}

func (w *write) isTainted() bool { return w != nil && w.tainted }

// disown returns the same data under a history of its own.
func (e *entry) disown(history string) *entry {
	return &entry{offset: e.offset, mark: e.mark, written: e.written, disowned: true, history: history}
}

// taint returns the data with a change that is in no stream.
func (e *entry) taint(history string) *entry {
	changed := e.disown(history)
	changed.written = &write{e.written, e.written.length() + 1, true}
	return changed
}

func (e *entry) marked(mark consensus.Mark) *entry {
	next := e.barrier()
	next.mark, next.isMark = &mark, true
	return next
}

// since returns the stream from an earlier entry to e, if there is one.
func (e *entry) since(earlier *entry) (stream []*entry, continues bool) {
	stream = make([]*entry, max(e.offset-earlier.offset, 0))
	for i := len(stream) - 1; i >= 0 && !e.disowned; i-- {
		stream[i], e = e, e.previous
	}
	return stream, e == earlier
}

// storage is how a server keeps its data.
type storage int

const (
	memoryOnly storage = iota
	// snapshots also stands for an AOF that is synced now and then.
	snapshots
	syncedAOF
	storages
)

// disk is what outlives a server's process.
type disk struct {
	state *consensus.State
	data  *entry
	// repaired is set if the AOF's end will have to be cut off.
	repaired bool
	// unmarked is set if the data was saved without its mark.
	unmarked bool
}

func (d disk) origin(kept storage) consensus.Origin {
	origin := consensus.Origin{State: d.state, WholeAOF: kept != memoryOnly && !d.repaired}
	if d.data != nil {
		origin.Mark, origin.Offset = *d.data.mark, d.data.offset
	}
	if d.unmarked {
		origin.Mark = consensus.Mark{}
	}
	return origin
}
