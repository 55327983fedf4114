package dataset

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
)

// LoadOptions govern Load.
type LoadOptions struct {
	Settings *settings.Settings
	Now      time.Time
	// KeepExpired keeps keys whose time has passed. That is needed wherever
	// commands follow the snapshot, since they may still find those keys.
	KeepExpired bool
	// KeepExpiredIfAux does the same if the file has an aux field of this name.
	KeepExpiredIfAux string
	// VerifyOnly checks the file and stores nothing. It cannot see a key that occurs twice.
	VerifyOnly bool
	// Progress may be nil.
	Progress *Progress
}

// Loaded is the content of an RDB file.
type Loaded struct {
	rdb.Metadata
	// Keyspace is nil after VerifyOnly. Otherwise the caller must release it or hand it on.
	Keyspace *keyspace.Keyspace
	// Keys counts the keys kept, and Expired those dropped.
	Keys, Expired int64
	// Size is the length of the file.
	Size int64
	// Rest is what was read from the source beyond the file's end.
	Rest []byte
}

// Load reads an RDB file into a new keyspace. A flaw in it is an *rdb.Error.
func Load(ctx context.Context, source io.Reader, options LoadOptions) (*Loaded, error) {
	config := options.Settings
	d := rdb.NewDecoder(source, rdb.DecodeOptions{Limits: config.Limits, SkipChecksum: !config.RDBChecksum})
	loaded := &Loaded{}
	if !options.VerifyOnly {
		loaded.Keyspace = keyspace.New(config.Databases)
	}
	if err := loaded.fill(ctx, d, options); err != nil {
		if loaded.Keyspace != nil {
			loaded.Keyspace.Release()
		}
		return nil, err
	}
	loaded.Metadata, loaded.Size, loaded.Rest = d.Metadata, d.Offset(), d.Buffered()
	return loaded, nil
}

func (l *Loaded) fill(ctx context.Context, d *rdb.Decoder, options LoadOptions) error {
	config, now := options.Settings, options.Now.UnixMilli()
	usage, pace := UsageOf(config, options.Now), NewPacer(options.Progress, config.KeyLoadDelay)
	keepsExpired := func() bool {
		_, found := d.Aux[options.KeepExpiredIfAux]
		return options.KeepExpired || found && options.KeepExpiredIfAux != ""
	}
	pending := newBatch(l.Keyspace)
	for {
		entry, err := d.Next()
		if pace.steps == 0 { // The aux fields come first.
			used, _ := strconv.ParseInt(d.Aux["used-mem"], 10, 64)
			pace.progress.UsedMemory.Store(used)
		}
		switch {
		case entry == nil && errors.Is(err, io.EOF):
			pace.Report(d.Offset())
			return pending.flush()
		case err != nil:
			return cmp.Or(pending.flush(), err) // the earlier flaw first
		case entry.DB >= config.Databases:
			return &rdb.Error{Offset: d.Offset(), Err: fmt.Errorf("the file uses database %d, but `databases` is %d", entry.DB, config.Databases)}
		case entry.Deadline != 0 && entry.Deadline < now && !keepsExpired():
			l.Expired++
		case l.Keyspace == nil:
			l.Keys++
		default:
			l.Keys++
			if l.Keys%stride == 0 {
				l.makeRoom(entry.DB, d.Announced(entry.DB))
			}
			if err := pending.add(entry, usage.Access(entry), d.Offset()); err != nil {
				return err
			}
		}
		if err := pace.Step(ctx, d.Offset()); err != nil {
			return err
		}
	}
}

// makeRoom expects as large a share of the announced keys to be kept as so far.
func (l *Loaded) makeRoom(db int, announced uint64) {
	table := l.Keyspace.DB(db)
	table.Reserve(sizeFor(table.Len(), float64(announced)*float64(l.Keys)/float64(l.Keys+l.Expired)))
}
