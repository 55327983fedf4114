package memfs_test

import (
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"syscall"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
)

func TestCrashKeepsWhatWasSyncedAndTearsTheRest(t *testing.T) {
	disk := memfs.New("/d")
	file, err := disk.OpenFile("/d/f", os.O_WRONLY|os.O_CREATE, 0o644)
	if err != nil {
		t.Fatal(err)
	}
	_, err = file.Write([]byte("ab"))
	err = errors.Join(err, file.Sync())
	if err != nil {
		t.Fatal(err)
	}
	if files := disk.Crash(nil).Files(); len(files) != 0 {
		t.Errorf("a name survived without a sync of its folder: %v", files)
	}
	_, err = file.Write([]byte("cd"))
	err = errors.Join(err, disk.SyncDir("/d"))
	if err != nil {
		t.Fatal(err)
	}
	seen := map[string]bool{}
	rng := rand.New(rand.NewPCG(1, 1))
	for range 100 {
		seen[disk.Crash(rng).Files()["/d/f"]] = true
	}
	if want := map[string]bool{"ab": true, "abc": true, "abcd": true}; !maps.Equal(seen, want) {
		t.Errorf("crashes left %v, want %v", seen, want)
	}
	if got := disk.Kill().Files()["/d/f"]; got != "abcd" {
		t.Errorf("a kill left %q", got)
	}
}

func TestAFullDiskCutsAWriteShort(t *testing.T) {
	disk := memfs.New()
	file, err := disk.OpenFile("f", os.O_WRONLY|os.O_CREATE, 0o644)
	if err != nil {
		t.Fatal(err)
	}
	disk.SetRoom(3)
	if n, err := file.Write([]byte("hello")); n != 3 || !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("wrote %d bytes, %v", n, err)
	}
	disk.SetRoom(-1)
	if _, err := file.Write([]byte("lo")); err != nil || disk.Files()["/f"] != "hello" {
		t.Errorf("with room again: %v, %v", disk.Files(), err)
	}
}
