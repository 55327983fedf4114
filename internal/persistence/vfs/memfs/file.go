package memfs

import (
	"bytes"
	"io/fs"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

type file struct {
	fs       *FS
	node     *node
	path     string
	position int64
	writable bool
	closed   bool
}

func (f *file) Read(p []byte) (int, error) {
	n, err := f.ReadAt(p, f.position)
	f.position += int64(n)
	if n > 0 {
		return n, nil
	}
	return 0, err
}

func (f *file) ReadAt(p []byte, offset int64) (int, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	switch {
	case f.closed:
		return 0, fs.ErrClosed
	case f.node.mode.IsDir():
		return 0, pathError("read", f.path, syscall.EISDIR)
	}
	return bytes.NewReader(f.node.data).ReadAt(p, offset)
}

// change runs a step that needs the file open for writing.
func (f *file) change(op Op, do func() error) error {
	return f.fs.step(op, f.path, func() error {
		switch {
		case f.closed:
			return fs.ErrClosed
		case !f.writable:
			return syscall.EBADF
		}
		return do()
	})
}

func (f *file) Write(p []byte) (n int, err error) {
	err = f.change(Write, func() error {
		n = len(p)
		if f.fs.capacity >= 0 {
			n = int(min(int64(n), max(0, f.fs.capacity-f.fs.root.size())))
		}
		f.node.data = append(f.node.data, p[:n]...)
		if n < len(p) {
			return syscall.ENOSPC
		}
		return nil
	})
	return n, err
}

// Sync covers only what was written before it began, as a slow fsync does.
func (f *file) Sync() error {
	f.fs.mu.Lock()
	data := slices.Clip(f.node.data)
	f.fs.mu.Unlock()
	return f.change(Sync, func() error {
		if !bytes.HasPrefix(f.node.syncedData, data) || !bytes.HasPrefix(f.node.data, f.node.syncedData) {
			f.node.syncedData = data
		}
		return nil
	})
}

func (f *file) Truncate(size int64) error {
	return f.change(Truncate, func() error {
		resized := make([]byte, size)
		copy(resized, f.node.data)
		f.node.data = resized
		return nil
	})
}

// Reserve only looks: another file may still take the room.
func (f *file) Reserve(offset, length int64) error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.fs.capacity >= 0 && offset+length-int64(len(f.node.data)) > f.fs.capacity-f.fs.root.size() {
		return pathError("reserve", f.path, syscall.ENOSPC)
	}
	return nil
}

func (f *file) Chmod(mode fs.FileMode) error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	f.node.mode = f.node.mode.Type() | mode.Perm()
	return nil
}

func (f *file) Stat() (fs.FileInfo, error) {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	return f.node.info(f.path), nil
}

func (f *file) Close() error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.closed {
		return fs.ErrClosed
	}
	f.closed = true
	return nil
}

type info struct {
	name string
	size int64
	mode fs.FileMode
}

func (n *node) info(path string) info {
	return info{name: filepath.Base(path), size: int64(len(n.data)), mode: n.mode}
}

func (i info) Name() string       { return i.name }
func (i info) Size() int64        { return i.size }
func (i info) Mode() fs.FileMode  { return i.mode }
func (i info) ModTime() time.Time { return time.Time{} }
func (i info) IsDir() bool        { return i.mode.IsDir() }
func (i info) Sys() any           { return nil }
