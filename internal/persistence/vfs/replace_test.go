package vfs_test

import (
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
)

func diskWith(t *testing.T, names ...string) *memfs.FS {
	t.Helper()
	disk := memfs.New()
	for _, name := range names {
		if err := vfs.Replace(disk, name, []byte("old"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return disk
}

func TestReplaceLeavesOldOrNewAtEveryCrash(t *testing.T) {
	disk := diskWith(t, "/f")
	rng := rand.New(rand.NewPCG(1, 2))
	disk.SetHook(func(op memfs.Op, _ string) error {
		for range 50 {
			if got := disk.Crash(rng).Files()["/f"]; got != "old" && got != "newer" {
				t.Fatalf("a crash before %s left %q", op, got)
			}
		}
		return nil
	})
	if err := vfs.Replace(disk, "/f", []byte("newer"), 0o644); err != nil {
		t.Fatal(err)
	}
	if got := disk.Crash(nil).Files(); !maps.Equal(got, map[string]string{"/f": "newer"}) {
		t.Errorf("a crash after the replacement left %v", got)
	}
}

func TestFailedReplaceLeavesOnlyTheOldFile(t *testing.T) {
	for _, failing := range []memfs.Op{memfs.Create, memfs.Write, memfs.Sync, memfs.Rename} {
		disk := diskWith(t, "/f")
		disk.SetHook(func(op memfs.Op, _ string) error {
			if op == failing {
				return syscall.EIO
			}
			return nil
		})
		err := vfs.Replace(disk, "/f", []byte("new"), 0o644)
		if got := disk.Files(); !errors.Is(err, syscall.EIO) || !maps.Equal(got, map[string]string{"/f": "old"}) {
			t.Errorf("failing %s: %v, leaving %v", failing, err, got)
		}
	}
}

func TestReplaceKeepsTheMode(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	err := errors.Join(os.WriteFile(path, nil, 0o600), os.Chmod(path, 0o660), vfs.Replace(vfs.OS{}, path, []byte("new"), 0o644))
	if err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode() != 0o660 || info.Size() != 3 {
		t.Errorf("got %v, %v", info, err)
	}
}

func TestRemoveStaleSparesOtherFiles(t *testing.T) {
	disk := diskWith(t, "/f", "/temp-f-0.tmp", "/temp-f-12.tmp", "/temp-f-2-0.tmp", "/temp-f-notes.tmp")
	if err := vfs.RemoveStale(disk, "/f"); err != nil {
		t.Fatal(err)
	}
	want := map[string]string{"/f": "old", "/temp-f-2-0.tmp": "old", "/temp-f-notes.tmp": "old"}
	if got := disk.Files(); !maps.Equal(got, want) {
		t.Errorf("left %v", got)
	}
}
