package role

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

// headSize covers the aux fields at the start of a snapshot.
const headSize = 512

// staged is a master's snapshot that has been verified.
type staged struct {
	changedAt int64
	*Replicator
	// ctx lasts as long as the link.
	ctx context.Context
	// loaded has no keyspace if the snapshot waits on disk.
	loaded *dataset.Loaded
	db     int
	// file is the snapshot's copy on disk, if there is one.
	file *vfs.Replacement
}

func (d nodeData) Stage(ctx context.Context, snapshot io.Reader) (replication.Staged, error) {
	s, source := d.settings(), bufio.NewReaderSize(snapshot, headSize)
	var (
		used  int64
		empty bool
	)
	d.hub.Do(func() { used, empty = d.Engine.Keys.Used(), d.Empty() })
	usesDisk := s.ReplDisklessLoad == settings.DisklessLoadDisabled || s.ReplDisklessLoad == settings.DisklessLoadOnEmptyDB && !empty
	inMemory := !usesDisk || empty || fitsBeside(used, announcedMemory(source, used), s.Maxmemory, freeMemory(os.DirFS("/")))

	var disk diskCopy
	if usesDisk {
		disk.file, disk.err = d.Persistence.BeginSnapshotFile()
	}
	disk.needed = !inMemory
	st := &staged{Replicator: d.Replicator, ctx: ctx, file: disk.file}
	progress, end := d.Persistence.ShowLoading(0)
	defer end()
	if err := st.read(io.TeeReader(source, &disk), dataset.LoadOptions{VerifyOnly: !inMemory, Progress: progress}); err != nil {
		st.Discard()
		return nil, err
	}
	if disk.err != nil {
		d.hub.Log.Warn("cannot save the master's snapshot, so using it from memory alone", "error", disk.err)
		st.dropFile()
	}
	return st, nil
}

// announcedMemory returns what a snapshot says that its data takes, or else guess.
func announcedMemory(source *bufio.Reader, guess int64) int64 {
	// The head ends in mid-record, so both of these errors are expected.
	head, _ := source.Peek(headSize)
	decoder := rdb.NewDecoder(bytes.NewReader(head), rdb.DecodeOptions{})
	_, _ = decoder.Next()
	if size, err := strconv.ParseInt(decoder.Aux["used-mem"], 10, 64); err == nil {
		return size
	}
	return guess
}

// diskCopy writes a snapshot to a file as it passes.
type diskCopy struct {
	file *vfs.Replacement
	// needed is set if the data is to be loaded from the file. Otherwise a sync
	// goes on without it.
	needed bool
	err    error
}

func (c *diskCopy) Write(p []byte) (int, error) {
	if c.file != nil && c.err == nil {
		_, c.err = c.file.Write(p)
	}
	if c.needed && c.err != nil {
		return 0, fmt.Errorf("memory cannot hold it beside the old data, and the disk cannot take it: %w", c.err)
	}
	return len(p), nil
}

func (st *staged) read(source io.Reader, options dataset.LoadOptions) (err error) {
	s := st.settings()
	// The master decides when keys expire, and its stream may still use them.
	options.Settings, options.Now, options.KeepExpired = s, st.hub.Clock.Now(), true
	st.loaded, err = dataset.Load(st.ctx, source, options)
	if err != nil {
		return err
	}
	st.changedAt, _ = strconv.ParseInt(st.loaded.Aux[auxChangedAt], 10, 64) // Zero stands for unknown.
	st.db, err = strconv.Atoi(st.loaded.Aux[auxStreamDB])
	if err != nil || st.db < 0 {
		st.db = 0 // The stream will start with SELECT.
	}
	if st.db >= s.Databases {
		return fmt.Errorf("the stream uses database %d, but `databases` is %d", st.db, s.Databases)
	}
	return nil
}

func (st *staged) DB() int { return st.db }

func (st *staged) ChangedAt() int64 { return st.changedAt }

func (st *staged) Commit() error {
	if st.stopping.committed || st.Engine.Loading {
		return errors.New("the data cannot be replaced while it is being saved for a shutdown, or reloaded")
	}
	if err := st.Persistence.Libraries.Replace(st.loaded.Libraries); err != nil {
		return fmt.Errorf("a function library in the master's snapshot does not load: %w", err)
	}
	if st.loaded.Keyspace == nil {
		if err := st.loadFromDisk(); err != nil {
			return fmt.Errorf("%w, and the master's snapshot does not load: %w", replication.ErrDataLost, err)
		}
	}
	st.Engine.Replace(st.loaded.Keyspace)
	st.loaded.Keyspace = nil
	if st.group != nil {
		st.group.Replaced(st.loaded.Aux)
	}
	st.Persistence.Replaced()
	if st.file != nil && !st.discardsFile() {
		st.Persistence.AdoptSnapshotFile(st.file)
		st.file = nil
	}
	return nil
}

// discardsFile reports whether the server is to keep no data on disk.
func (st *staged) discardsFile() bool {
	s := st.settings()
	return s.RDBDelSyncFiles && len(s.Save) == 0 && !s.Appendonly
}

func (st *staged) loadFromDisk() error {
	st.hub.Log.Info("freeing the old data to load the master's snapshot, since memory cannot hold both")
	st.Engine.FlushAll()
	st.Engine.Loading = true
	st.Persistence.Replaced()
	st.hub.Unlock()
	defer func() {
		st.hub.Lock()
		st.Engine.Loading = false
	}()
	progress, end := st.Persistence.ShowLoading(st.loaded.Size)
	defer end()
	file, err := vfs.Open(st.Files, st.file.TempPath())
	if err != nil {
		return err
	}
	defer file.Close()
	return st.read(file, dataset.LoadOptions{Progress: progress})
}

func (st *staged) Discard() {
	if st.loaded != nil && st.loaded.Keyspace != nil {
		st.loaded.Keyspace.Release()
	}
	st.dropFile()
}

func (st *staged) dropFile() {
	if st.file != nil {
		st.file.Abort()
		st.file = nil
	}
}
