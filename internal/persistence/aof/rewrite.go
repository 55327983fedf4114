package aof

import (
	"fmt"

	"github.com/picket-ha/picket/internal/persistence/vfs"
)

// A Rewrite replaces the base and the increments with a new base. Commands that
// run meanwhile go to a new increment, so nothing is merged at the end.
//
// The caller prepares with Continue or Restart, or with neither if commands are
// not being logged. It calls Split at the moment that the base is to show, then
// Switch, writes the base, and calls Commit. It always calls End.
type Rewrite struct {
	store *Store
	base  part
	file  *vfs.Replacement

	log       *Log
	increment part
	continues bool
}

// BaseFormat is how a base holds the data.
type BaseFormat string

// The formats of a base.
const (
	SnapshotBase BaseFormat = snapshotSuffix
	CommandBase  BaseFormat = commandsSuffix
)

// BeginRewrite opens a new base, which is synced every syncEvery bytes if that is positive.
func (s *Store) BeginRewrite(format BaseFormat, syncEvery int64) (*Rewrite, error) {
	if err := s.makeFolder(); err != nil {
		return nil, err
	}
	if len(s.manifest.parts()) == 0 && s.checkNothingIsOrphaned() == nil {
		marker, err := s.create(s.markerPath())
		if err != nil {
			return nil, err
		}
		_ = marker.Close() // It is empty, and synced.
	}
	s.baseSeq++
	base := part{name: fmt.Sprintf("%s.%d%s", s.Name, s.baseSeq, format), seq: s.baseSeq}
	file, err := vfs.BeginReplace(s.FS, s.path(base.name), fileMode)
	if err != nil {
		return nil, err
	}
	file.SyncEvery = syncEvery
	return &Rewrite{store: s, base: base, file: file}, nil
}

// Continue prepares a rewrite of the files that log is writing. They stay a
// whole history throughout.
func (r *Rewrite) Continue(log *Log) error {
	r.log, r.continues = log, true
	// Writers wait while Switch syncs, so leave it little to do.
	return log.Sync()
}

// Restart prepares a rewrite of files that do not lead up to the present data.
// It returns the Log for the commands after Split, which count only from Commit.
func (r *Rewrite) Restart(options LogOptions) (*Log, error) {
	increment, file, err := r.store.createIncrement()
	if err != nil {
		return nil, err
	}
	r.increment, r.log = increment, newLog(file, 0, options)
	return r.log, nil
}

// Split marks the point of the command stream that the base shows. It does no I/O.
func (r *Rewrite) Split() {
	if r.continues {
		r.log.pause()
	}
}

// Switch moves the log to its new increment. After an error the log carries on
// in the old one, and the rewrite must end.
func (r *Rewrite) Switch() error {
	if !r.continues {
		return nil
	}
	return r.log.switchFile(func() (file vfs.File, err error) {
		r.increment, file, err = r.store.addIncrement()
		return file, err
	})
}

// Write appends to the base.
func (r *Rewrite) Write(p []byte) (int, error) { return r.file.Write(p) }

// Commit makes the new base and increment the AOF.
func (r *Rewrite) Commit() error {
	if err := r.file.Commit(); err != nil {
		return err
	}
	next := manifest{base: r.base}
	if r.log != nil {
		next.increments = []part{r.increment}
	}
	if err := r.store.commit(next); err != nil {
		return err
	}
	r.store.single = false
	return nil
}

// End removes what the manifest does not name: the old files after a Commit,
// and otherwise the new ones.
func (r *Rewrite) End() {
	r.file.Abort()
	r.store.Sweep()
}
