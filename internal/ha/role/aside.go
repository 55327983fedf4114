package role

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

// asideShare keeps copies from filling the disk that the server needs for its own
// files: the data must take no more than this fraction of what is free.
const asideShare = 3

func (d nodeData) SaveAside(ctx context.Context) error {
	s := d.settings()
	if s.AsideMaxFiles == 0 {
		return nil
	}
	prefix := fmt.Sprintf("aside-%d-", replicationPort(s))
	path := s.Path(prefix + d.hub.Clock.Now().UTC().Format("20060102T150405.000Z") + ".rdb")
	var size int64
	d.hub.Do(func() { size = d.Engine.Keys.Used() })
	if free, err := vfs.FreeSpace(s.Path(".")); err == nil && size > free/asideShare {
		return fmt.Errorf("the data takes %d bytes, and the disk has only %d free", size, free)
	}
	file, err := vfs.BeginReplace(d.Files, path, 0o644)
	if err != nil {
		return err
	}
	defer file.Abort()
	if err := d.Snapshot(ctx, file, replication.Contents{}, d.node.Position); err != nil {
		return err
	}
	if err := file.Commit(); err != nil {
		return err
	}
	d.hub.Log.Warn("saved this server's data before following a master that lacks some of it", "file", path)
	d.removeOldCopies(s, prefix)
	return nil
}

func (d nodeData) removeOldCopies(s *settings.Settings, prefix string) {
	names, _ := d.Files.List(s.Path(".")) // What cannot be listed stays.
	names = slices.DeleteFunc(names, func(name string) bool {
		return !strings.HasPrefix(name, prefix) || !strings.HasSuffix(name, "Z.rdb")
	})
	for _, name := range names[:max(len(names)-s.AsideMaxFiles, 0)] {
		err := d.Files.Remove(s.Path(name))
		d.hub.Log.Warn("removing an old copy to keep within aside-max-files", "file", name, "error", err)
	}
}
