package filecheck_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/filecheck"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
)

const (
	snapshot = "REDIS0003\x00\x01k\x01v\xff"
	del      = "*2\r\n$3\r\nDEL\r\n$1\r\nk\r\n"
	multi    = "*1\r\n$5\r\nMULTI\r\n"
	unknown  = "*1\r\n$4\r\nWIPE\r\n"
	manifest = "file a.1.base.rdb seq 1 type b\nfile a.1.incr.aof seq 1 type i\nfile a.2.incr.aof seq 2 type i\n"
)

type files = map[string]string

func diskWith(t *testing.T, content files) *memfs.FS {
	t.Helper()
	disk := memfs.New("/d")
	for path, text := range content {
		if err := vfs.Replace(disk, path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return disk
}

// check returns the report, followed by any error.
func check(disk vfs.FS, path string, options filecheck.Options) string {
	var report strings.Builder
	if err := filecheck.Run(disk, path, options, &report); err != nil {
		return report.String() + "error: " + err.Error()
	}
	return report.String()
}

func TestReportsChangeNothing(t *testing.T) {
	for _, c := range []struct{ path, content, want string }{
		{"/dump.rdb", snapshot, "RDB version 3, 15 bytes, 1 keys"},
		{"/backup", snapshot, "/backup is sound"},
		{"/dump.rdb", snapshot[:12], "error: /dump.rdb: offset 12"},
		{"/dump.rdb", "", "error: /dump.rdb: offset 0"},
		{"/dump.rdb", snapshot[:14] + snapshot[9:], "occurs twice"},
		{"/old.aof", snapshot + del + del, "2 commands\n/old.aof is sound"},
		{"/old.aof", del + del[:7], "offset 20: the last command is incomplete; --fix would drop the last 7 of its 27 bytes"},
		{"/old.aof", del + unknown, `offset 20: unknown command "WIPE"`},
		{"/old.aof", "*1\r\n$3\r\nDEL\r\n", "wrong number of arguments"},
		{"/a.manifest", manifest, "a.1.base.rdb: no such file"},
	} {
		before := files{c.path: c.content}
		disk := diskWith(t, before)
		if got := check(disk, c.path, filecheck.Options{}); !strings.Contains(got, c.want) || !maps.Equal(disk.Files(), before) {
			t.Errorf("%q: got %q, want %q", c.content, got, c.want)
		}
	}
}

func TestRenamedCommandsAreNoDamage(t *testing.T) {
	got := check(diskWith(t, files{"/a.aof": unknown}), "/a.aof", filecheck.Options{Renamed: []string{"wipe"}})
	if !strings.HasSuffix(got, "is sound\n") {
		t.Error(got)
	}
}

func TestFixLeavesAPrefixAndKeepsTheOriginals(t *testing.T) {
	damaged := del + multi + del + "garbage" + del
	want := files{"/d/a.manifest": manifest, "/d/a.1.base.rdb": snapshot, "/d/a.1.incr.aof": damaged, "/d/a.2.incr.aof": del, "/d/a.1.incr.aof.orig": "earlier"}
	disk := diskWith(t, want)
	report := check(disk, "/d", filecheck.Options{Fix: true})
	maps.Copy(want, files{"/d/a.1.incr.aof": del, "/d/a.1.incr.aof.orig2": damaged, "/d/a.2.incr.aof": "", "/d/a.2.incr.aof.orig": del})
	if got := disk.Crash(nil).Files(); !maps.Equal(got, want) || !strings.HasSuffix(report, "is repaired\n") {
		t.Errorf("%s\nleft %q", report, got)
	}
	if again := check(disk, "/d/a.manifest", filecheck.Options{}); !strings.HasSuffix(again, "is sound\n") {
		t.Error(again)
	}
}

func TestFixChangesNothingUnlessItCanHelpAndKeepACopy(t *testing.T) {
	for content, want := range map[string]string{snapshot[:12]: "cannot be repaired", del + "x": "cannot keep a copy"} {
		before := files{"/a.aof": content}
		disk := diskWith(t, before)
		disk.SetRoom(5)
		if got := check(disk, "/a.aof", filecheck.Options{Fix: true}); !strings.Contains(got, want) || !maps.Equal(disk.Files(), before) {
			t.Errorf("got %q, leaving %q", got, disk.Files())
		}
	}
}
