package persistence_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/server/servertest"
)

func TestAFailingCommandOfTheAOFStopsTheStartOnlyIfAskedTo(t *testing.T) {
	content := files{"/appendonly.aof": encode("SET k text", "INCR k", "SET last 1")}
	const options = "--appendonly yes --propagation-error-behavior "
	for _, behavior := range []string{"ignore", "panic-on-replicas"} {
		expectOnRestart(t, diskWith(t, content), options+behavior, "GET last", `"1"`)
	}
	disk := diskWith(t, content)
	_, err := tryStart(t, servertest.Options{Files: disk}, options+"panic")
	if err == nil || !strings.Contains(err.Error(), "appendonly.aof: offset 30: incr failed") {
		t.Errorf("the start gave %v", err)
	}
	if !maps.Equal(disk.Files(), content) {
		t.Error("the files changed")
	}
}

func TestSyncsCanBeLeftOutWhileASnapshotRuns(t *testing.T) {
	disk := memfs.New()
	_, c := start(t, disk, aofWithFsync+"always --no-appendfsync-on-rewrite yes")
	// A write that waited for its own sync would be stalled with the snapshot's.
	reached, resume := stall(t, disk, memfs.Sync, "")
	c.Must("BGSAVE")
	<-reached
	c.Expect("SET during save", "+OK")
	resume()
	awaitIdle(t, c)

	reached, resume = stall(t, disk, memfs.Sync, ".incr.")
	c.Send("SET", "after", "save")
	<-reached
	expectSilence(t, c)
	resume()
	c.ExpectNext("+OK")
}

func TestSupersededPartsStayOnlyIfAskedTo(t *testing.T) {
	for disabled, want := range map[string]bool{"yes": true, "no": false} {
		disk := memfs.New()
		_, c := start(t, disk, "--appendonly yes --aof-disable-auto-gc "+disabled)
		c.Must("INCR", "n")
		c.Must("BGREWRITEAOF")
		awaitIdle(t, c)
		for _, part := range []string{baseFile, incrementFile} {
			if _, kept := disk.Files()[part]; kept != want {
				t.Errorf("aof-disable-auto-gc %s: %s is kept: %t", disabled, part, kept)
			}
		}
		expectOnRestart(t, disk.Kill(), "--appendonly yes", "GET n", `"1"`)
	}
}
