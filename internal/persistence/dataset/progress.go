package dataset

import (
	"context"
	"sync/atomic"
	"time"
)

// Progress counts the work of a Write or a Load. Any goroutine may read it.
type Progress struct {
	Keys atomic.Int64
	// Load alone keeps these: the bytes read, and the memory that the file's writer used.
	Bytes, UsedMemory atomic.Int64
}

// stride is the number of steps between looks at the context and reports of progress.
const stride = 256

// A Pacer does what is due between two keys or commands.
type Pacer struct {
	progress *Progress
	delay    time.Duration
	steps    int64
}

// NewPacer returns a Pacer that reports to progress, which may be nil, and
// pauses as key-load-delay or rdb-key-save-delay would.
func NewPacer(progress *Progress, delay time.Duration) Pacer {
	if progress == nil {
		progress = new(Progress)
	}
	return Pacer{progress: progress, delay: delay}
}

// Step counts a key that ends at offset. It fails once the context has ended.
func (p *Pacer) Step(ctx context.Context, offset int64) error {
	p.steps++
	if p.steps%stride != 0 && p.delay == 0 {
		return nil
	}
	p.Report(offset)
	// As in Redis, a negative delay of n microseconds is one for every n keys.
	if pause := p.delay; pause > 0 || pause < 0 && p.steps%(-pause).Microseconds() == 0 {
		select {
		case <-ctx.Done():
		case <-time.After(max(pause, time.Microsecond)):
		}
	}
	return context.Cause(ctx)
}

// Report brings the progress up to date.
func (p *Pacer) Report(offset int64) {
	p.progress.Keys.Store(p.steps)
	p.progress.Bytes.Store(offset)
}
