package vfs

import (
	"fmt"
	"path/filepath"
	"syscall"
)

// FreeSpace returns the bytes that the operating system's disk under dir has left.
func FreeSpace(dir string) (int64, error) {
	var stat syscall.Statfs_t
	if err := syscall.Statfs(filepath.Clean(dir), &stat); err != nil {
		return 0, fmt.Errorf("measuring the free space in %q: %w", dir, err)
	}
	return int64(stat.Bavail * uint64(stat.Bsize)), nil
}
