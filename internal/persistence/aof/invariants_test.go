//go:build invariants

package aof

import (
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// bottomlessFile takes everything, and keeps nothing.
type bottomlessFile struct{ vfs.File }

func (bottomlessFile) Write(p []byte) (int, error) { return len(p), nil }
func (bottomlessFile) Reserve(_, _ int64) error    { return nil }
func (bottomlessFile) Sync() error                 { return nil }

func TestEachWrongCountIsCaught(t *testing.T) {
	command := []byte("*1\r\n$4\r\nPING\r\n")
	for want, spoil := range map[string]func(*Log){
		"the last mark appended":       func(l *Log) { l.Append(command, 4) },
		"bytes appended":               func(l *Log) { l.Append(command, 6); l.pending.bytes = nil },
		"bytes synced":                 func(l *Log) { l.syncedAt.Store(1000) },
		"synced, written and appended": func(l *Log) { l.written.Store(6) },
		"the last mark acknowledged":   func(l *Log) { l.written.Store(4) },
		"the mark synced":              func(l *Log) { l.checkAcknowledgement(5, Always) },
	} {
		// It has no goroutines, on which a panic would end the test.
		log := &Log{out: output{file: bottomlessFile{}}, options: LogOptions{Acknowledge: func(int64) {}}}
		log.Append(command, 5)
		log.drain(Never)
		testenv.ExpectBrokenInvariant(t, want, func() {
			spoil(log)
			log.drain(Never)
		})
	}
}
