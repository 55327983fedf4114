//go:build invariants

package backlog

import (
	"testing"

	"github.com/picket-ha/picket/internal/process/invariants"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestEachWrongOffsetIsCaught(t *testing.T) {
	for want, misuse := range map[string]func(*Log, *Cursor){
		"where it moves to":           func(l *Log, c *Cursor) { l.Append([]byte("unpublished")); c.Advance(11) },
		"used after it was closed":    func(_ *Log, c *Cursor) { c.Close(); c.Peek(nil) },
		"a cursor's block":            func(l *Log, c *Cursor) { c.offset.Store(99); l.Publish() },
		"a cursor, the backlog's end": func(l *Log, c *Cursor) { c.offset.Store(111); l.Publish() },
		"what is published, its end":  func(l *Log, _ *Cursor) { l.end--; l.Publish() },
		"the last block's start":      func(l *Log, _ *Cursor) { l.end += blockSize; l.Publish() },
	} {
		log := New(100, blockSize)
		cursor := log.Open(100)
		log.Append(make([]byte, 10))
		log.Publish()
		testenv.ExpectBrokenInvariant(t, want, func() { misuse(log, cursor) })
	}
}

func TestABlockThatIsLetGoIsPoisoned(t *testing.T) {
	log := New(0, 0)
	cursor := log.Open(0)
	log.Append(make([]byte, blockSize))
	log.Publish()
	pieces, size := cursor.Peek(make([][]byte, 0, 1))
	cursor.Advance(size)
	if !invariants.Poisoned(pieces[0]) {
		t.Error("its bytes are still there")
	}
}
