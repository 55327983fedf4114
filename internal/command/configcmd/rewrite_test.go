package configcmd_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/server/servertest"
)

// slowDisk holds each rename until it is released.
type slowDisk struct {
	vfs.OS
	reached, release chan struct{}
}

func (d slowDisk) Rename(from, to string) error {
	d.reached <- struct{}{}
	<-d.release
	return d.OS.Rename(from, to)
}

func TestOnlyItsCallerWaitsForARewrite(t *testing.T) {
	disk := slowDisk{reached: make(chan struct{}, 2), release: make(chan struct{})}
	server, file := servertest.StartWith(t, servertest.Options{Files: disk}), filepath.Join(t.TempDir(), "redis.conf")
	check(t, server.Hub.Settings.Update(func(s *settings.Settings) { s.File = file }))
	caller, other := server.Dial(), server.Dial()
	caller.Send("CONFIG", "REWRITE")
	<-disk.reached
	other.Expect("SET k v", "+OK")
	close(disk.release)
	caller.ExpectNext("+OK")

	caller.Must("MULTI")
	caller.Must("ACL", "SETUSER", "late")
	caller.Must("CONFIG", "REWRITE")
	caller.Expect("EXEC", "[+OK +OK]")
	if content, err := os.ReadFile(file); err != nil || !strings.Contains(string(content), "user late") {
		t.Errorf("after a rewrite in a transaction the file has %q (%v)", content, err)
	}
}
