package aof_test

import (
	"errors"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/picket-ha/picket/internal/persistence/aof"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
)

const firstIncrement = "/aof/log.1.incr.aof"

func locate(disk *memfs.FS) aof.Location {
	return aof.Location{FS: disk, Dir: "/", Folder: "aof", Name: "log"}
}

// bench is a fresh AOF and what its owner would know.
type bench struct {
	*aof.Log
	disk         *memfs.FS
	appended     int64
	acknowledged atomic.Int64
}

// withLog runs the test on a fake clock, so that waiting for a tick costs nothing.
func withLog(t *testing.T, policy aof.Policy, test func(*testing.T, *bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := &bench{disk: memfs.New()}
		rewrite, err := aof.Fresh(locate(b.disk)).BeginRewrite(aof.CommandBase, 0)
		must(t, err)
		b.Log, err = rewrite.Restart(aof.LogOptions{Policy: func() aof.Policy { return policy }, Acknowledge: b.acknowledged.Store})
		must(t, errors.Join(err, rewrite.Commit()))
		rewrite.End()
		defer b.Close()
		test(t, b)
	})
}

func (b *bench) write(command string) {
	b.appended++
	b.Append([]byte(encode(command)), b.appended)
	b.Flush()
}

func (b *bench) expectAcknowledged(t *testing.T, want int64) {
	t.Helper()
	synctest.Wait()
	if got := b.acknowledged.Load(); got != want {
		t.Fatalf("%d commands are acknowledged, want %d", got, want)
	}
}

func TestOneSyncServesAllWhoWait(t *testing.T) {
	withLog(t, aof.Always, func(t *testing.T, b *bench) {
		finishSync := make(chan struct{})
		defer close(finishSync)
		b.disk.SetHook(func(op memfs.Op, _ string) error {
			if op == memfs.Sync {
				<-finishSync
			}
			return nil
		})
		b.write("SET a 1")
		b.expectAcknowledged(t, 0)
		for range 50 {
			b.write("INCR a")
		}
		finishSync <- struct{}{}
		b.expectAcknowledged(t, 1)
		finishSync <- struct{}{}
		b.expectAcknowledged(t, 51)
	})
}

func TestWritesAreAcknowledgedAtOnceAndSyncedByPolicy(t *testing.T) {
	for policy, durable := range map[aof.Policy]string{aof.EverySecond: encode("SET a 1"), aof.Never: ""} {
		withLog(t, policy, func(t *testing.T, b *bench) {
			b.write("SET a 1")
			if b.acknowledged.Load() != 1 || b.disk.Files()[firstIncrement] != encode("SET a 1") {
				t.Fatal("Flush left the write to another goroutine")
			}
			time.Sleep(time.Second + time.Millisecond)
			if got := b.disk.Crash(nil).Files()[firstIncrement]; got != durable {
				t.Errorf("policy %d: after a second, %q is durable", policy, got)
			}
		})
	}
}

func TestAFillingDiskIsReportedBeforeAWriteFails(t *testing.T) {
	withLog(t, aof.EverySecond, func(t *testing.T, b *bench) {
		b.disk.SetRoom(10 << 20)
		for b.Failure() == nil {
			b.write("SET a " + strings.Repeat("v", 10_000))
		}
		b.expectAcknowledged(t, b.appended)
		if failure := b.Failure(); failure.Stuck || !errors.Is(failure.Err, syscall.ENOSPC) || b.appended < 1000 {
			t.Fatalf("after %d commands: %+v", b.appended, failure)
		}
		b.disk.SetRoom(-1)
		time.Sleep(time.Second)
		if b.Failure() != nil {
			t.Errorf("with room again: %+v", b.Failure())
		}
	})
}

func TestAFailedWriteIsTakenBackAndRetried(t *testing.T) {
	withLog(t, aof.Always, func(t *testing.T, b *bench) {
		b.disk.SetRoom(10)
		b.write("SET a 1")
		b.write("SET b 2")
		b.expectAcknowledged(t, 0)
		if failure, text := b.Failure(), b.disk.Files()[firstIncrement]; !failure.Stuck || failure.Final || text != "" {
			t.Fatalf("got %+v, and %q in the file", failure, text)
		}
		b.disk.SetRoom(-1)
		time.Sleep(time.Second)
		b.expectAcknowledged(t, 2)
		if text := b.disk.Crash(nil).Files()[firstIncrement]; text != encode("SET a 1", "SET b 2") || b.Failure() != nil {
			t.Errorf("got %q, %+v", text, b.Failure())
		}
	})
}

func TestAFailedSyncIsNeverBelievedMended(t *testing.T) {
	withLog(t, aof.Always, func(t *testing.T, b *bench) {
		b.disk.SetHook(func(op memfs.Op, _ string) error {
			if op != memfs.Sync {
				return nil
			}
			b.disk.SetHook(nil)
			return syscall.EIO
		})
		b.write("SET a 1")
		time.Sleep(5 * time.Second)
		b.write("SET b 2")
		b.expectAcknowledged(t, 0)
		if err := b.Sync(); !errors.Is(err, syscall.EIO) || !b.Failure().Final {
			t.Errorf("got %v, %+v", err, b.Failure())
		}
	})
}
