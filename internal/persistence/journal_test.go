package persistence_test

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const errDiskFull = "-MISCONF Errors writing to the AOF file: No space left on device"

// expectSilence can miss a reply on a busy machine, but never sees a false one.
func expectSilence(t *testing.T, c *wire.Client) {
	t.Helper()
	if reply, err := c.TryReceive(20 * time.Millisecond); err == nil {
		t.Fatalf("%s came too soon", reply)
	}
}

func TestAlwaysRepliesAfterOneSharedSync(t *testing.T) {
	disk := memfs.New()
	s, operator := start(t, disk, aofWithFsync+"always")
	reached, resume := stall(t, disk, memfs.Sync, ".incr.")
	var writers []*wire.Client
	for range 20 {
		c := s.Dial()
		c.Send("SET", "a", "1")
		writers = append(writers, c)
	}
	<-reached
	awaitInfo(t, operator, "rdb_changes_since_last_save", "20")
	reader := s.Dial()
	reader.Send("GET", "a")
	expectSilence(t, writers[0])
	expectSilence(t, reader)
	operator.Expect("PING", "+PONG")

	var syncs atomic.Int64
	disk.SetHook(func(op memfs.Op, _ string) error {
		if op == memfs.Sync {
			syncs.Add(1)
		}
		return nil
	})
	resume()
	for _, c := range writers {
		c.ExpectNext("+OK")
	}
	reader.ExpectNext(`"1"`)
	if syncs.Load() > 1 {
		t.Errorf("the waiting clients took %d more syncs", syncs.Load())
	}
}

func TestASlowSyncStopsNoRead(t *testing.T) {
	disk := memfs.New()
	s, reader := start(t, disk, aofWithFsync+"everysec")
	reached, _ := stall(t, disk, memfs.Sync, ".incr.")
	reader.Must("SET", "a", "1")
	<-reached
	expectInfo(t, reader, "aof_pending_bio_fsync:1")
	// On a real disk, a write may have to wait for the sync.
	_, resume := stall(t, disk, memfs.Write, ".incr.")

	writer := s.Dial()
	writer.Send("SET", "b", "2")
	awaitInfo(t, reader, "rdb_changes_since_last_save", "2")
	reader.Expect("GET a", `"1"`)
	reader.Expect("PING", "+PONG")
	expectSilence(t, writer)
	resume()
	writer.ExpectNext("+OK")
}

func TestAWokenClientWaitsForTheAOF(t *testing.T) {
	disk := memfs.New()
	s, pusher := start(t, disk, aofWithFsync+"always")
	popper := s.Dial()
	popper.Send("BLPOP", "q", "0")
	awaitInfo(t, pusher, "blocked_clients", "1")
	reached, resume := stall(t, disk, memfs.Write, ".incr.")
	pusher.Send("RPUSH", "q", "x")
	<-reached
	expectSilence(t, popper)
	resume()
	popper.ExpectNext(`["q" "x"]`)
	expectOnRestart(t, disk.Crash(nil), "--appendonly yes", "EXISTS q", ":0")
}

func TestAFullDiskRefusesWritesUntilThereIsRoom(t *testing.T) {
	for _, policy := range aofPolicies {
		disk := memfs.New()
		_, c := start(t, disk, aofWithFsync+policy)
		disk.SetRoom(9 << 20)
		pushed, reply := int64(0), wire.Reply{}
		for ; !reply.IsError(); reply = c.Do("RPUSH", "log", strings.Repeat("x", 100_000)) {
			pushed = reply.Int()
		}
		if reply.String() != errDiskFull || c.Do("LLEN", "log").Int() != pushed {
			t.Fatalf("%s: after %d writes: %s", policy, pushed, reply)
		}
		// The log's next retry would find the room that is left enough for small writes.
		disk.SetRoom(0)
		awaitInfo(t, c, "aof_last_write_status", "err")
		c.Expect("RPUSH log x", errDiskFull)
		disk.SetRoom(-1)
		awaitInfo(t, c, "aof_last_write_status", "ok")
		c.Must("RPUSH", "log", "x")
		expectOnRestart(t, disk.Kill(), "--appendonly yes", "LLEN log", ":"+decimal(pushed+1))
	}
}

func TestAWriteThatCannotBeLoggedIsNeverAcknowledged(t *testing.T) {
	disk := memfs.New()
	s, c := start(t, disk, "--appendonly yes")
	disk.SetRoom(5)
	c.Send("SET", "a", "1")
	c.ExpectClosed()
	c = s.Dial()
	c.Expect("SET b 1", errDiskFull)
	disk.SetRoom(-1)
	testenv.Eventually(t, "writes resume", func() bool { return !c.Do("SET", "b", "2").IsError() })
	expectOnRestart(t, disk.Kill(), "--appendonly yes --aof-load-truncated no", "MGET a b", `["1" "2"]`)
}

func TestAFailedSyncIsMendedByANewBase(t *testing.T) {
	disk := memfs.New()
	s, c := start(t, disk, aofWithFsync+"always")
	disk.SetHook(func(op memfs.Op, path string) error {
		if op == memfs.Sync && path == incrementFile {
			return syscall.EIO
		}
		return nil
	})
	c.Send("SET", "a", "1")
	c.ExpectClosed()
	c = s.Dial()
	testenv.Eventually(t, "writes resume", func() bool { return !c.Do("SET", "b", "2").IsError() })
	expectOnRestart(t, disk.Crash(nil), "--appendonly yes", "MGET a b", `["1" "2"]`)
}

func TestGrowthStartsARewrite(t *testing.T) {
	disk := memfs.New()
	_, c := start(t, disk, "--appendonly yes --auto-aof-rewrite-min-size 10kb")
	c.Must("SET", "a", strings.Repeat("x", 6000))
	stored := disk.Files()
	expectInfo(t, c, "aof_rewrites:0", "aof_current_size:"+decimal(int64(len(stored[baseFile])+len(stored[incrementFile]))))
	c.Must("SET", "a", strings.Repeat("y", 6000))
	awaitInfo(t, c, "aof_rewrites", "1")
	awaitIdle(t, c)
	stored = disk.Files()
	want := []string{"/appendonlydir/appendonly.aof.2.base.rdb", "/appendonlydir/appendonly.aof.2.incr.aof", manifestFile}
	if got := slices.Sorted(maps.Keys(stored)); !slices.Equal(got, want) {
		t.Errorf("the disk holds %q", got)
	}
	size := decimal(int64(len(stored[want[0]])))
	expectInfo(t, c, "aof_base_size:"+size, "aof_current_size:"+size, "aof_last_bgrewrite_status:ok")
}

func TestARewriteSyncsAsItGoes(t *testing.T) {
	disk := memfs.New()
	_, c := start(t, disk, "--rdbcompression no")
	c.Must("DEBUG", "POPULATE", "13", "key", "1048576")
	var syncs atomic.Int64
	disk.SetHook(func(op memfs.Op, path string) error {
		if op == memfs.Sync && strings.Contains(path, ".base.") {
			syncs.Add(1)
		}
		return nil
	})
	c.Must("BGREWRITEAOF")
	awaitIdle(t, c)
	if syncs.Load() != 4 {
		t.Errorf("13 MB took %d syncs", syncs.Load())
	}
}

func TestSwitchingOffAndOnAgain(t *testing.T) {
	disk := memfs.New()
	s, c := start(t, disk, aofWithFsync+"no")
	c.Must("SET", "a", "1")
	c.Must("CONFIG", "SET", "appendonly", "no")
	c.Must("SET", "b", "2")
	expectOnRestart(t, disk.Crash(nil), "--appendonly yes", "MGET a b", `["1" nil]`)

	for range 10 {
		c.Must("CONFIG", "SET", "appendonly", "yes")
		c.Must("INCR", "n")
		c.Must("CONFIG", "SET", "appendonly", "no")
	}
	// The shutdown finishes what this begins.
	c.Must("CONFIG", "SET", "rdb-key-save-delay", "20000", "appendonly", "yes")
	c.Must("INCR", "n")
	shutDown(s, c)
	expectOnRestart(t, disk.Crash(nil), "--appendonly yes", "MGET a b n", `["1" "2" "11"]`)
}

func TestReplacedDataNeverMixesWithTheOld(t *testing.T) {
	disk := memfs.New()
	s, c := start(t, disk, aofWithFsync+"always")
	c.Must("SET", "old", "1")
	reached, resume := stall(t, disk, memfs.Write, ".base.")
	s.Hub.Do(func() {
		s.Engine.Replace(keyspace.New(16))
		s.Persistence.Replaced()
	})
	<-reached
	c.Must("SET", "new", "1")
	expectOnRestart(t, disk.Kill(), "--appendonly yes", "KEYS *", `["old"]`)
	resume()
	awaitIdle(t, c)
	expectOnRestart(t, disk.Crash(nil), "--appendonly yes", "KEYS *", `["new"]`)
}

func TestTimestampsAndDebugLoadAOF(t *testing.T) {
	disk := memfs.New()
	_, c := start(t, disk, "--appendonly yes --aof-timestamp-enabled yes")
	c.Must("INCR", "n")
	c.Must("DEBUG", "POPULATE", "5") // which is not logged
	c.Must("DEBUG", "LOADAOF")
	c.Must("INCR", "n")
	c.Must("DEBUG", "LOADAOF")
	c.Expect("DBSIZE", ":1")
	c.Expect("GET n", `"2"`)
	if text := disk.Files()[incrementFile]; !regexp.MustCompile(`^#TS:\d{10}\r\n\*2`).MatchString(text) {
		t.Errorf("the increment holds %q", text)
	}
}
