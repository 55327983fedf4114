package vfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	tempPrefix = "temp-"
	tempSuffix = ".tmp"
)

// A Replacement is a temporary file that takes the place of its target in one
// step. A crash leaves the old content or the new, never a mixture.
type Replacement struct {
	// SyncEvery, if positive, syncs after so many bytes, which keeps the last
	// sync short and the disk's queue free for others.
	SyncEvery int64

	fsys     FS
	file     File
	temp     string
	target   string
	unsynced int64
	done     bool
}

// BeginReplace starts a new version of path. It keeps the mode of an existing
// file, and gives a new one perm, less the umask. Defer Abort.
func BeginReplace(fsys FS, path string, perm fs.FileMode) (*Replacement, error) {
	old, statErr := fsys.Stat(path)
	if statErr == nil {
		perm = old.Mode().Perm()
	}
	r := &Replacement{fsys: fsys, target: path}
	if err := r.createTemp(perm); err != nil {
		return nil, err
	}
	if statErr == nil {
		// Undoes the umask. Where modes cannot be set, the narrower one is safe.
		_ = r.file.Chmod(perm)
	}
	return r, nil
}

func (r *Replacement) createTemp(perm fs.FileMode) (err error) {
	dir, name := filepath.Split(r.target)
	for n := 0; ; n++ {
		r.temp = filepath.Join(dir, tempPrefix+name+"-"+strconv.Itoa(n)+tempSuffix)
		r.file, err = r.fsys.OpenFile(r.temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
		if !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
}

// TempPath returns where the new content can be read until Commit or Abort.
func (r *Replacement) TempPath() string { return r.temp }

// Write appends to the new content.
func (r *Replacement) Write(p []byte) (int, error) {
	n, err := r.file.Write(p)
	r.unsynced += int64(n)
	if err == nil && r.SyncEvery > 0 && r.unsynced >= r.SyncEvery {
		err = r.Sync()
	}
	return n, err
}

// Sync makes the content so far durable, without publishing it.
func (r *Replacement) Sync() error {
	r.unsynced = 0
	return r.file.Sync()
}

// Commit makes the new content the target's, durably. After an error the
// target holds the old content or, if only the folder's sync failed, either.
func (r *Replacement) Commit() error {
	defer r.Abort()
	if err := r.Sync(); err != nil {
		return err
	}
	if err := r.file.Close(); err != nil {
		return err
	}
	if err := r.fsys.Rename(r.temp, r.target); err != nil {
		return err
	}
	r.done = true
	return r.fsys.SyncDir(filepath.Dir(r.target))
}

// Abort discards the new content. It does nothing after Commit.
func (r *Replacement) Abort() {
	if r.done {
		return
	}
	r.done = true
	// Whatever stays behind is left to RemoveStale.
	_ = r.file.Close()
	_ = r.fsys.Remove(r.temp)
}

// Replace makes content the content of path, atomically and durably.
func Replace(fsys FS, path string, content []byte, perm fs.FileMode) error {
	r, err := BeginReplace(fsys, path, perm)
	if err != nil {
		return err
	}
	defer r.Abort()
	if _, err := r.Write(content); err != nil {
		return err
	}
	return r.Commit()
}

// TempTarget returns the name that a Replacement's temporary file stands for.
func TempTarget(name string) (target string, ok bool) {
	name, hasPrefix := strings.CutPrefix(name, tempPrefix)
	name, hasSuffix := strings.CutSuffix(name, tempSuffix)
	dash := strings.LastIndexByte(name, '-')
	if !hasPrefix || !hasSuffix || dash < 0 {
		return "", false
	}
	_, err := strconv.ParseUint(name[dash+1:], 10, 64)
	return name[:dash], err == nil
}

// RemoveStale removes the temporary files that crashes left while replacing
// path, and no others: several programs may share a folder.
func RemoveStale(fsys FS, path string) error {
	dir := filepath.Dir(path)
	names, err := fsys.List(dir)
	for _, name := range names {
		if target, ok := TempTarget(name); ok && target == filepath.Base(path) {
			err = errors.Join(err, fsys.Remove(filepath.Join(dir, name)))
		}
	}
	return err
}
