package persistence

import (
	"errors"
	"os"
	"regexp"
	"strconv"
	"syscall"

	"github.com/picket-ha/picket/internal/persistence/vfs"
)

// removeStaleFiles, called without the lock, removes the temporary files of
// saves that died. Redis names its own after the process that writes them,
// which tells them from those of a live neighbour in the same folder.
func (m *Manager) removeStaleFiles() {
	config := m.config()
	ofRedis := regexp.MustCompile(`^temp-(?:(?:\d+\.)?(\d{1,9})\.rdb|rewriteaof-(?:bg-)?(\d{1,9})\.aof)$`)
	err := vfs.RemoveStale(m.files, m.snapshotPath())
	names, _ := m.files.List(config.Dir) // RemoveStale has met any error.
	for _, name := range names {
		if match := ofRedis.FindStringSubmatch(name); match != nil && !isNeighbour(match[1]+match[2]) {
			err = errors.Join(err, m.files.Remove(config.Path(name)))
		}
	}
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		m.hub.Log.Warn("cannot remove stale temporary files", "error", err)
	}
}

func isNeighbour(digits string) bool {
	pid, _ := strconv.Atoi(digits)
	return pid > 0 && pid != os.Getpid() && !errors.Is(syscall.Kill(pid, 0), syscall.ESRCH)
}
