package persistence_test

import (
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// The server's folder is the root of a disk in memory.
const (
	snapshotFile  = "/dump.rdb"
	manifestFile  = "/appendonlydir/appendonly.aof.manifest"
	baseFile      = "/appendonlydir/appendonly.aof.1.base.rdb"
	incrementFile = "/appendonlydir/appendonly.aof.1.incr.aof"
)

type files = map[string]string

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func diskWith(t testing.TB, content files) *memfs.FS {
	t.Helper()
	var folders []string
	for path := range content {
		folders = append(folders, filepath.Dir(path))
	}
	disk := memfs.New(folders...)
	for path, text := range content {
		must(t, vfs.Replace(disk, path, []byte(text), 0o644))
	}
	return disk
}

// tryStart takes options in one string, such as "--appendonly yes".
func tryStart(t testing.TB, with servertest.Options, options string) (*servertest.Server, error) {
	return servertest.TryStart(t, with, append([]string{"--dir", "/"}, strings.Fields(options)...)...)
}

func startWith(t testing.TB, with servertest.Options, options string) (*servertest.Server, *wire.Client) {
	t.Helper()
	s, err := tryStart(t, with, options)
	must(t, err)
	return s, s.Dial()
}

func start(t testing.TB, disk vfs.FS, options string) (*servertest.Server, *wire.Client) {
	t.Helper()
	return startWith(t, servertest.Options{Files: disk}, options)
}

// expectOnRestart starts a server on the disk, and checks one reply.
func expectOnRestart(t testing.TB, disk vfs.FS, options, command, want string) {
	t.Helper()
	s, c := start(t, disk, options)
	defer s.Stop()
	c.Expect(command, want)
}

func encode(commands ...string) (text string) {
	for _, command := range commands {
		text += wire.Encode(strings.Fields(command)...)
	}
	return text
}

func decimal(n int64) string { return strconv.FormatInt(n, 10) }

func awaitInfo(t testing.TB, c *wire.Client, field, want string) {
	t.Helper()
	testenv.Eventually(t, field+" is "+want, func() bool { return c.Info(field) == want })
}

func expectInfo(t testing.TB, c *wire.Client, fields ...string) {
	t.Helper()
	report := c.Must("INFO", "persistence").Text
	for _, field := range fields {
		if !strings.Contains(report, "\n"+field+"\r") {
			t.Errorf("INFO lacks %s:\n%s", field, report)
		}
	}
}

func awaitIdle(t testing.TB, c *wire.Client) {
	t.Helper()
	testenv.Eventually(t, "no save or rewrite runs or waits", func() bool {
		report := c.Must("INFO", "persistence").Text
		return !strings.Contains(report, "_in_progress:1") && !strings.Contains(report, "_scheduled:1")
	})
}

// stall blocks every step of one kind on paths that contain part, until resume
// is called. Reached is closed when the first arrives.
func stall(t testing.TB, disk *memfs.FS, op memfs.Op, part string) (reached <-chan struct{}, resume func()) {
	arrived, resumed := make(chan struct{}), make(chan struct{})
	arrive, resume := sync.OnceFunc(func() { close(arrived) }), sync.OnceFunc(func() { close(resumed) })
	disk.SetHook(func(next memfs.Op, path string) error {
		if next == op && strings.Contains(path, part) {
			arrive()
			<-resumed
		}
		return nil
	})
	t.Cleanup(resume)
	return arrived, resume
}

func shutDown(s *servertest.Server, c *wire.Client, options ...string) {
	c.Send(append([]string{"SHUTDOWN"}, options...)...)
	c.ExpectClosed()
	<-s.Stopped()
}
