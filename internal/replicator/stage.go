package replicator

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/picket-ha/picket/internal/dump"
	"github.com/picket-ha/picket/internal/rdb"
	"github.com/picket-ha/picket/internal/settings"
	"github.com/picket-ha/picket/internal/vfs"
	"github.com/picket-ha/picket/replication"
)

// headSize covers the aux fields at the start of a snapshot.
const headSize = 512

// staged is a master's snapshot that has been verified.
type staged struct {
	*Replicator
	// loaded has no keyspace if the snapshot waits on disk.
	loaded *dump.Loaded
	db     int
	// file is the snapshot's copy on disk, if there is one.
	file *vfs.Replacement
}

func (d dataset) Stage(ctx context.Context, snapshot io.Reader) (replication.Staged, error) {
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
		disk.file, disk.err = vfs.BeginReplace(d.Files, s.Path(s.Dbfilename), 0o644)
	}
	disk.needed = !inMemory
	st := &staged{Replicator: d.Replicator, file: disk.file}
	err := st.read(ctx, io.TeeReader(source, &disk), inMemory)
	if err != nil {
		st.Discard()
		return nil, err
	}
	if err := disk.finish(); err != nil {
		d.hub.Log.Warn("cannot save the master's snapshot, so using it from memory alone", "error", err)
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

func (c *diskCopy) finish() error { return c.err }

func (st *staged) read(ctx context.Context, source io.Reader, keep bool) (err error) {
	s := st.settings()
	// The master decides when keys expire, and its stream may still use them.
	st.loaded, err = dump.Load(ctx, source, dump.LoadOptions{Settings: s, Now: st.hub.Clock.Now(), KeepExpired: true, VerifyOnly: !keep})
	if err != nil {
		return err
	}
	if st.db, err = strconv.Atoi(st.loaded.Aux[auxStreamDB]); err != nil || st.db < 0 {
		st.db = 0 // The stream will start with SELECT.
	}
	if st.db >= s.Databases {
		return fmt.Errorf("the stream uses database %d, but `databases` is %d", st.db, s.Databases)
	}
	return nil
}

func (st *staged) DB() int { return st.db }

func (st *staged) Commit() error {
	if st.loaded.Keyspace == nil {
		if err := st.loadFromDisk(); err != nil {
			return err
		}
	}
	st.Engine.Replace(st.loaded.Keyspace)
	st.loaded.Keyspace = nil
	return nil
}

func (st *staged) loadFromDisk() error {
	st.hub.Log.Info("freeing the old data to load the master's snapshot, since memory cannot hold both")
	st.Engine.FlushAll()
	st.Engine.Loading = true
	st.hub.Unlock()
	defer func() {
		st.hub.Lock()
		st.Engine.Loading = false
	}()
	file, err := vfs.Open(st.Files, st.file.TempPath())
	if err != nil {
		return err
	}
	return errors.Join(st.read(context.Background(), file, true), file.Close())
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
