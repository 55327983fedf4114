// Package dump turns a keyspace into an RDB stream and back. Snapshots on disk,
// the AOF's base and a replica's full sync all go through it.
package dump

import (
	"context"
	"io"
	"maps"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/picket-ha/picket/internal/keyspace"
	"github.com/picket-ha/picket/internal/rdb"
	"github.com/picket-ha/picket/internal/settings"
	"github.com/picket-ha/picket/internal/version"
)

// Image is the dataset at one moment.
type Image struct {
	Snapshot *keyspace.Snapshot
	// Libraries are the source texts of the function libraries.
	Libraries []string
	// Aux holds fields to write beside the usual ones, or in their place.
	Aux map[string]string
	// Taken is the moment.
	Taken time.Time
}

// Progress counts the work of a Write or a Load. Any goroutine may read it.
type Progress struct {
	Keys atomic.Int64
	// Bytes is kept by Load alone.
	Bytes atomic.Int64
}

// stride is the number of keys between looks at the context and reports of progress.
const stride = 256

// pacer does what is due between two keys.
type pacer struct {
	progress *Progress
	delay    time.Duration
	keys     int64
}

func newPacer(progress *Progress, delay time.Duration) pacer {
	if progress == nil {
		progress = new(Progress)
	}
	return pacer{progress: progress, delay: delay}
}

func (p *pacer) step(ctx context.Context, offset int64) error {
	if p.keys++; p.keys%stride != 0 && p.delay == 0 {
		return nil
	}
	p.report(offset)
	// As in Redis, a negative delay of n microseconds is one for every n keys.
	if pause := p.delay; pause > 0 || pause < 0 && p.keys%(-pause).Microseconds() == 0 {
		select {
		case <-ctx.Done():
		case <-time.After(max(pause, time.Microsecond)):
		}
	}
	return context.Cause(ctx)
}

func (p *pacer) report(offset int64) {
	p.progress.Keys.Store(p.keys)
	p.progress.Bytes.Store(offset)
}

// Write writes the image to sink as an RDB file. The caller holds no lock, and
// closes the snapshot afterwards. The progress may be nil.
func Write(ctx context.Context, sink io.Writer, image Image, config *settings.Settings, progress *Progress) error {
	e := rdb.NewEncoder(sink, rdb.EncodeOptions{SkipCompression: !config.RDBCompression, SkipChecksum: !config.RDBChecksum})
	writeHead(e, image)
	usage, pace := UsageOf(config, image.Taken), newPacer(progress, config.RDBKeySaveDelay)
	var entry rdb.Entry
	for record := range image.Snapshot.All() {
		entry.DB, entry.Key, entry.Value, entry.Deadline = record.DB, record.Key, record.Value, record.Deadline
		usage.describe(&entry, record.Access)
		if err := e.Entry(&entry); err != nil {
			return err
		}
		if err := pace.step(ctx, 0); err != nil {
			return err
		}
	}
	pace.report(0)
	return e.Finish()
}

func writeHead(e *rdb.Encoder, image Image) {
	aux := map[string]string{
		"redis-bits": strconv.Itoa(strconv.IntSize),
		"ctime":      strconv.FormatInt(image.Taken.Unix(), 10),
		"aof-base":   "0",
	}
	maps.Copy(aux, image.Aux)
	e.Aux("redis-ver", version.Redis)
	for _, name := range slices.Sorted(maps.Keys(aux)) {
		e.Aux(name, aux[name])
	}
	for _, source := range image.Libraries {
		e.Library(source)
	}
	for db, size := range image.Snapshot.Sizes() {
		if size.Keys > 0 {
			e.SizeHint(db, size.Keys, size.Volatile)
		}
	}
}
