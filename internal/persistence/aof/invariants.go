package aof

import "github.com/picket-ha/picket/internal/process/invariants"

// audit is what a Log's checks remember. The log's mu guards it.
type audit struct {
	appendedBytes, appendedMark, acknowledgedMark int64
}

// noteAppend needs mu.
func (l *Log) noteAppend(size int, mark int64) {
	audit := l.audit.Get()
	invariants.Ascending("the last mark appended, the next", audit.appendedMark, mark)
	audit.appendedBytes, audit.appendedMark = audit.appendedBytes+int64(size), mark
}

// checkAcknowledgement is for a log that has lost nothing. The caller holds writing.
func (l *Log) checkAcknowledgement(mark int64, policy Policy) {
	l.mu.Lock()
	defer l.mu.Unlock()
	audit, synced, written := l.audit.Get(), l.synced.Load(), l.written.Load()
	buffered := int64(len(l.taken.bytes) + len(l.beforeSplit.bytes) + len(l.pending.bytes))
	invariants.Equal("bytes appended against those written or buffered", audit.appendedBytes, l.grown.Load()+buffered)
	invariants.Ascending("bytes synced, bytes written", l.syncedAt.Load(), l.grown.Load())
	invariants.Ascending("the marks synced, written and appended", synced, written, audit.appendedMark)
	invariants.Ascending("the last mark acknowledged, the next, the mark written", audit.acknowledgedMark, mark, written)
	if policy == Always {
		invariants.Ascending("the mark acknowledged, the mark synced", mark, synced)
	}
	audit.acknowledgedMark = mark
}
