// Package vfs is the small filesystem interface behind every file that must
// survive a crash, so that tests can fail or crash it at any step.
package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"
)

// FS is a filesystem. Written bytes are durable only after File.Sync, and a
// created, renamed or removed name only after SyncDir of its folder.
type FS interface {
	// OpenFile takes the flags of os.OpenFile.
	OpenFile(path string, flag int, perm fs.FileMode) (File, error)
	Stat(path string) (fs.FileInfo, error)
	Rename(from, to string) error
	Remove(path string) error
	Mkdir(path string, perm fs.FileMode) error
	// List returns the names in a folder, sorted.
	List(dir string) ([]string, error)
	SyncDir(dir string) error
}

// File is an open file. Sync may run beside Write.
type File interface {
	io.ReadWriteCloser
	io.ReaderAt
	Sync() error
	Truncate(size int64) error
	Stat() (fs.FileInfo, error)
	Chmod(mode fs.FileMode) error
	// Reserve sets room aside for length bytes from offset on, without changing
	// the file's size. It fails only if it knows that they would not fit.
	Reserve(offset, length int64) error
}

type osFile struct{ *os.File }

// OS is the operating system's filesystem.
type OS struct{}

// OpenFile implements FS.
func (OS) OpenFile(path string, flag int, perm fs.FileMode) (File, error) {
	file, err := os.OpenFile(path, flag, perm)
	if err != nil {
		return nil, err
	}
	return osFile{file}, nil
}

// Stat implements FS.
func (OS) Stat(path string) (fs.FileInfo, error) { return os.Stat(path) }

// Rename implements FS.
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// Remove implements FS.
func (OS) Remove(path string) error { return os.Remove(path) }

// Mkdir implements FS.
func (OS) Mkdir(path string, perm fs.FileMode) error { return os.Mkdir(path, perm) }

// List implements FS.
func (OS) List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, err
}

// SyncDir implements FS.
func (OS) SyncDir(dir string) error {
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()
	err = folder.Sync()
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return nil // Some network filesystems cannot sync a folder.
	}
	return err
}

// Open opens a file for reading.
func Open(fsys FS, path string) (File, error) {
	return fsys.OpenFile(path, os.O_RDONLY, 0)
}

// ReadFile returns the content of a small file.
func ReadFile(fsys FS, path string) ([]byte, error) {
	file, err := Open(fsys, path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(file)
}

// Exists reports whether path names something. An error means that nobody knows.
func Exists(fsys FS, path string) (bool, error) {
	_, err := fsys.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}
