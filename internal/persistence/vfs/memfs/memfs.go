// Package memfs is an in-memory vfs.FS for tests. It can fail or stall any
// step, fill up, and show what a kill or a power cut would leave on the disk.
package memfs

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"

	"github.com/picket-ha/picket/internal/persistence/vfs"
)

// Op is a kind of step that changes the disk.
type Op string

// The steps that a Hook sees.
const (
	Create   Op = "create"
	Write    Op = "write"
	Sync     Op = "sync"
	Truncate Op = "truncate"
	Rename   Op = "rename"
	Remove   Op = "remove"
	Mkdir    Op = "mkdir"
	SyncDir  Op = "syncdir"
)

// A Hook runs before each step, with no lock held. It may block to make the
// step slow, return an error to fail it, or call Crash.
type Hook func(op Op, path string) error

// FS is a filesystem in memory. Relative paths start at the root.
type FS struct {
	mu       sync.Mutex
	root     *node
	hook     Hook
	capacity int64 // negative for no limit
}

// node is a file or a folder, as it is now and as it was at its last sync.
type node struct {
	mode fs.FileMode

	// Bytes are never overwritten in place, so copies of a node can share them.
	data, syncedData []byte

	entries, syncedEntries map[string]*node
	unsynced               []change
}

// change is one atomic edit of a folder. A nil node removes the name.
type change map[string]*node

func (c change) applyTo(entries map[string]*node) {
	for name, n := range c {
		if n == nil {
			delete(entries, name)
		} else {
			entries[name] = n
		}
	}
}

func newFolder(perm fs.FileMode) *node {
	return &node{mode: fs.ModeDir | perm, entries: map[string]*node{}, syncedEntries: map[string]*node{}}
}

func (n *node) edit(c change) {
	c.applyTo(n.entries)
	n.unsynced = append(n.unsynced, c)
}

func (n *node) syncEntries() {
	n.syncedEntries, n.unsynced = maps.Clone(n.entries), nil
}

func (n *node) size() int64 {
	total := int64(len(n.data))
	for _, child := range n.entries {
		total += child.size()
	}
	return total
}

// New returns a filesystem that durably holds the given empty folders.
func New(folders ...string) *FS {
	m := &FS{root: newFolder(0o755), capacity: -1}
	for _, path := range folders {
		at := m.root
		for _, name := range split(path) {
			if at.entries[name] == nil {
				at.entries[name] = newFolder(0o755)
				at.syncedEntries[name] = at.entries[name]
			}
			at = at.entries[name]
		}
	}
	return m
}

// SetHook installs hook, or none if it is nil.
func (m *FS) SetHook(hook Hook) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.hook = hook
}

// SetRoom lets the files grow by so many bytes in all, after which writes are
// cut short with ENOSPC. A negative number lifts the limit.
func (m *FS) SetRoom(bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.capacity = -1
	if bytes >= 0 {
		m.capacity = m.root.size() + bytes
	}
}

// step runs do under the lock, unless the hook fails it.
func (m *FS) step(op Op, path string, do func() error) error {
	m.mu.Lock()
	hook := m.hook
	m.mu.Unlock()
	var err error
	if hook != nil {
		err = hook(op, path)
	}
	if err == nil {
		m.mu.Lock()
		err = do()
		m.mu.Unlock()
	}
	return pathError(string(op), path, err)
}

func pathError(op, path string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}

func split(path string) []string {
	var names []string
	for path = filepath.Join("/", path); path != "/"; path = filepath.Dir(path) {
		names = append(names, filepath.Base(path))
	}
	slices.Reverse(names)
	return names
}

// find returns nil if path names nothing.
func (m *FS) find(path string) *node {
	at := m.root
	for _, name := range split(path) {
		at = at.entries[name]
		if at == nil {
			return nil
		}
	}
	return at
}

func (m *FS) folder(path string) (*node, error) {
	switch n := m.find(path); {
	case n == nil:
		return nil, syscall.ENOENT
	case !n.mode.IsDir():
		return nil, syscall.ENOTDIR
	default:
		return n, nil
	}
}

func (m *FS) add(path string, n *node) error {
	parent, err := m.folder(filepath.Dir(path))
	if err != nil {
		return err
	}
	if m.find(path) != nil {
		return syscall.EEXIST
	}
	parent.edit(change{filepath.Base(path): n})
	return nil
}

// OpenFile implements vfs.FS. Writes always go to the end of the file.
func (m *FS) OpenFile(path string, flag int, perm fs.FileMode) (vfs.File, error) {
	f := &file{fs: m, path: path, writable: flag&(os.O_WRONLY|os.O_RDWR) != 0}
	open := func() error {
		f.node = m.find(path)
		if f.node == nil && flag&os.O_CREATE == 0 {
			return syscall.ENOENT
		}
		if f.node == nil || flag&os.O_EXCL != 0 {
			f.node = &node{mode: perm}
			return m.add(path, f.node)
		}
		if flag&os.O_TRUNC != 0 {
			f.node.data = nil
		}
		return nil
	}
	var err error
	if flag&(os.O_CREATE|os.O_TRUNC) != 0 {
		err = m.step(Create, path, open)
	} else {
		m.mu.Lock()
		err = pathError("open", path, open())
		m.mu.Unlock()
	}
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Stat implements vfs.FS.
func (m *FS) Stat(path string) (fs.FileInfo, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := m.find(path)
	if n == nil {
		return nil, pathError("stat", path, syscall.ENOENT)
	}
	return n.info(path), nil
}

// Rename implements vfs.FS. Between two folders it syncs both, which is the
// simplest way to keep it atomic, as a journal does.
func (m *FS) Rename(from, to string) error {
	return m.step(Rename, to, func() error {
		n := m.find(from)
		target, err := m.folder(filepath.Dir(to))
		if n == nil || err != nil {
			return syscall.ENOENT
		}
		c := change{filepath.Base(from): nil}
		if source := m.find(filepath.Dir(from)); source != target {
			source.edit(c)
			c = change{}
			defer source.syncEntries()
			defer target.syncEntries()
		}
		c[filepath.Base(to)] = n
		target.edit(c)
		return nil
	})
}

// Remove implements vfs.FS.
func (m *FS) Remove(path string) error {
	return m.step(Remove, path, func() error {
		n := m.find(path)
		if n == nil {
			return syscall.ENOENT
		}
		if len(n.entries) > 0 {
			return syscall.ENOTEMPTY
		}
		m.find(filepath.Dir(path)).edit(change{filepath.Base(path): nil})
		return nil
	})
}

// Mkdir implements vfs.FS.
func (m *FS) Mkdir(path string, perm fs.FileMode) error {
	return m.step(Mkdir, path, func() error { return m.add(path, newFolder(perm)) })
}

// List implements vfs.FS.
func (m *FS) List(dir string) ([]string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	folder, err := m.folder(dir)
	if err != nil {
		return nil, pathError("open", dir, err)
	}
	return slices.Sorted(maps.Keys(folder.entries)), nil
}

// SyncDir implements vfs.FS.
func (m *FS) SyncDir(dir string) error {
	return m.step(SyncDir, dir, func() error {
		folder, err := m.folder(dir)
		if err == nil {
			folder.syncEntries()
		}
		return err
	})
}
