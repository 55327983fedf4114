package memfs

import (
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
)

// Crash returns the disk as a power cut would leave it now; m is unharmed.
// What was synced survives. Of the rest, each file keeps a random prefix, and
// each folder a random subset of its changes. A nil rng keeps none of it.
func (m *FS) Crash(rng *rand.Rand) *FS {
	return m.copyWith(func(n *node) ([]byte, map[string]*node) {
		entries := maps.Clone(n.syncedEntries)
		if rng == nil {
			return n.syncedData, entries
		}
		for _, c := range n.unsynced {
			if rng.IntN(2) == 0 {
				c.applyTo(entries)
			}
		}
		return n.torn(rng), entries
	})
}

// Kill returns the disk as the death of the process would leave it now, with
// everything that was written; m is unharmed.
func (m *FS) Kill() *FS {
	return m.copyWith(func(n *node) ([]byte, map[string]*node) { return n.data, n.entries })
}

func (n *node) torn(rng *rand.Rand) []byte {
	common := 0
	for common < min(len(n.data), len(n.syncedData)) && n.data[common] == n.syncedData[common] {
		common++
	}
	switch rng.IntN(4) {
	case 0:
		return n.syncedData
	case 1:
		return n.data
	default:
		return n.data[:common+rng.IntN(len(n.data)-common+1)]
	}
}

// copyWith builds a fully synced filesystem from what survives of each node.
func (m *FS) copyWith(survivor func(*node) ([]byte, map[string]*node)) *FS {
	m.mu.Lock()
	defer m.mu.Unlock()
	var clone func(*node) *node
	clone = func(n *node) *node {
		data, entries := survivor(n)
		if !n.mode.IsDir() {
			return &node{mode: n.mode, data: slices.Clip(data), syncedData: slices.Clip(data)}
		}
		folder := newFolder(n.mode.Perm())
		for _, name := range slices.Sorted(maps.Keys(entries)) { // Sorted, so that a seed replays.
			folder.entries[name] = clone(entries[name])
		}
		folder.syncedEntries = maps.Clone(folder.entries)
		return folder
	}
	return &FS{root: clone(m.root), capacity: -1}
}

// Files returns the content of every file, by absolute path.
func (m *FS) Files() map[string]string {
	m.mu.Lock()
	defer m.mu.Unlock()
	files := map[string]string{}
	var walk func(string, *node)
	walk = func(path string, n *node) {
		if !n.mode.IsDir() {
			files[path] = string(n.data)
		}
		for name, child := range n.entries {
			walk(filepath.Join(path, name), child)
		}
	}
	walk("/", m.root)
	return files
}
