// Package dataset turns a keyspace into an RDB stream and back. Snapshots on disk,
// the AOF's base and a replica's full sync all go through it.
package dataset

import (
	"context"
	"io"
	"iter"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/process/version"
	"github.com/picket-ha/picket/internal/store/keyspace"
)

// Source is keys that do not change while they are read: a snapshot, or a
// keyspace under its lock.
type Source interface {
	All() iter.Seq[keyspace.Record]
	Sizes() []keyspace.Size
}

// Image is the dataset at one moment.
type Image struct {
	// Keys is nil for none.
	Keys Source
	// Libraries are the source texts of the function libraries.
	Libraries []string
	// Aux holds fields to write beside the usual ones, or in their place.
	Aux map[string]string
	// Taken is the moment.
	Taken time.Time
}

func (i Image) records() iter.Seq[keyspace.Record] {
	if i.Keys == nil {
		return func(func(keyspace.Record) bool) {}
	}
	return i.Keys.All()
}

// Write writes the image to sink as an RDB file. The progress may be nil.
func Write(ctx context.Context, sink io.Writer, image Image, config *settings.Settings, progress *Progress) error {
	// Any other source is read under the lock, so no command could use the time.
	_, inBackground := image.Keys.(*keyspace.Snapshot)
	if inBackground {
		sink = yieldingWriter{sink}
	}
	e := rdb.NewEncoder(sink, rdb.EncodeOptions{SkipCompression: !config.RDBCompression, SkipChecksum: !config.RDBChecksum})
	writeHead(e, image)
	usage, pace := UsageOf(config, image.Taken), NewPacer(progress, config.RDBKeySaveDelay)
	var entry rdb.Entry
	for record := range image.records() {
		entry.DB, entry.Key, entry.Value, entry.Deadline = record.DB, record.Key, record.Value, record.Deadline
		usage.describe(&entry, record.Access)
		if err := e.Entry(&entry); err != nil {
			return err
		}
		if err := pace.Step(ctx, 0); err != nil {
			return err
		}
		if inBackground && pace.steps%keysInTurn == 0 {
			giveWay()
		}
	}
	pace.Report(0)
	return e.Finish()
}

// keysInTurn are encoded in a fraction of a millisecond, however well they compress.
const keysInTurn = 512

// yieldingWriter gives way at each write, which also cuts a large value into turns.
type yieldingWriter struct{ io.Writer }

func (w yieldingWriter) Write(p []byte) (int, error) {
	giveWay()
	return w.Writer.Write(p)
}

func writeHead(e *rdb.Encoder, image Image) {
	aux := map[string]string{
		"redis-bits": strconv.Itoa(strconv.IntSize),
		"ctime":      strconv.FormatInt(image.Taken.Unix(), 10),
		"aof-base":   "0",
	}
	maps.Copy(aux, image.Aux)
	delete(aux, "redis-ver")
	e.Aux("redis-ver", version.Redis)
	for _, name := range slices.Sorted(maps.Keys(aux)) {
		e.Aux(name, aux[name])
	}
	for _, source := range image.Libraries {
		e.Library(source)
	}
	if image.Keys == nil {
		return
	}
	for db, size := range image.Keys.Sizes() {
		if size.Keys > 0 {
			e.SizeHint(db, size.Keys, size.Volatile)
		}
	}
}
