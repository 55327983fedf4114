package persistence_test

import (
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestABackgroundSaveShowsTheMomentOfItsCommand(t *testing.T) {
	disk := memfs.New()
	_, c := start(t, disk, "")
	_, resume := stall(t, disk, memfs.Create, "dump.rdb")
	c.SendRaw(encode("SET a 1", "BGSAVE", "SET a 2", "SET b 2"))
	for _, want := range []string{"+OK", "+Background saving started", "+OK", "+OK"} {
		c.ExpectNext(want)
	}
	expectInfo(t, c, "rdb_bgsave_in_progress:1", "rdb_changes_since_last_save:3", "current_save_keys_total:1")
	c.Expect("BGSAVE", "-ERR Background save already in progress")
	c.Expect("SAVE", "-ERR Background save already in progress")
	c.Expect("BGREWRITEAOF", "+Background append only file rewriting scheduled")
	resume()
	awaitIdle(t, c)
	expectInfo(t, c, "rdb_changes_since_last_save:2", "rdb_saves:1", "rdb_last_bgsave_status:ok", "aof_rewrites:1")
	expectOnRestart(t, disk.Crash(nil), "", "MGET a b", `["1" nil]`)
	expectOnRestart(t, disk.Crash(nil), "--appendonly yes", "MGET a b", `["2" "2"]`)
}

func TestASaveWaitsForARewrite(t *testing.T) {
	disk := memfs.New()
	s, c := start(t, disk, "")
	_, resume := stall(t, disk, memfs.Write, ".base.")
	c.Must("BGREWRITEAOF")
	c.Expect("BGREWRITEAOF", "-ERR Background append only file rewriting already in progress")
	if reply := c.Do("BGSAVE"); !strings.HasPrefix(reply.Text, "ERR Another child process is active") {
		t.Errorf("BGSAVE gave %s", reply)
	}
	c.Expect("BGSAVE NOW", "-ERR syntax error")
	c.Expect("BGSAVE SCHEDULE", "+Background saving scheduled")
	saver := s.Dial()
	saver.Send("SAVE")
	awaitInfo(t, c, "blocked_clients", "1")
	resume()
	saver.ExpectNext("+OK")
	awaitInfo(t, c, "rdb_saves", "2")
}

func TestSaveRulesNeedBothTimeAndChanges(t *testing.T) {
	disk, now := memfs.New(), clock.NewManual(time.Unix(1_000_000, 0))
	_, c := startWith(t, servertest.Options{Files: disk, Clock: now}, "--save 60 2 --hz 500")
	c.Must("SET", "a", "1")
	now.Advance(time.Minute)
	c.Must("SET", "a", "2")
	awaitInfo(t, c, "rdb_changes_since_last_save", "0")
	c.Expect("LASTSAVE", ":1000060")
	c.Must("MSET", "a", "3", "b", "3")
	now.Advance(59 * time.Second)
	c.Must("SET", "a", "4")
	now.Advance(time.Second)
	awaitInfo(t, c, "rdb_last_save_time", "1000120")
	expectInfo(t, c, "rdb_saves:2")
	expectOnRestart(t, disk.Crash(nil), "", "GET a", `"4"`)
}

func TestAFailedSaveRefusesWritesUntilThereIsRoom(t *testing.T) {
	disk, now := diskWith(t, files{snapshotFile: oneKey}), clock.NewManual(time.Unix(1_000_000, 0))
	_, c := startWith(t, servertest.Options{Files: disk, Clock: now}, "--save 3600 1")
	disk.SetRoom(10)
	c.Expect("SAVE", "-ERR No space left on device")
	c.Must("BGSAVE")
	awaitInfo(t, c, "rdb_last_bgsave_status", "err")
	if reply := c.Do("SET", "a", "1"); !strings.HasPrefix(reply.Text, "MISCONF Redis is configured to save RDB") {
		t.Errorf("SET gave %s", reply)
	}
	c.Expect("GET k", `"v"`)
	c.Expect("SHUTDOWN", "-ERR Errors trying to SHUTDOWN. Check logs.")
	if got := disk.Files(); len(got) != 1 || got[snapshotFile] != oneKey {
		t.Errorf("the disk holds %q", got)
	}
	c.Must("CONFIG", "SET", "stop-writes-on-bgsave-error", "no")
	c.Must("SET", "a", "1")
	c.Must("CONFIG", "SET", "stop-writes-on-bgsave-error", "yes")

	disk.SetRoom(-1)
	now.Advance(time.Second)
	testenv.Eventually(t, "writes resume", func() bool { return !c.Do("SET", "a", "2").IsError() })
}

func TestWhenAShutdownSaves(t *testing.T) {
	for _, c := range []struct{ options, command, want string }{
		{"--save 3600 1", "", `"1"`},
		{"--save 3600 1", "NOSAVE", "nil"},
		{"", "", "nil"},
		{"", "SAVE", `"1"`},
	} {
		disk := memfs.New()
		s, client := start(t, disk, c.options)
		client.Must("SET", "a", "1")
		shutDown(s, client, strings.Fields(c.command)...)
		expectOnRestart(t, disk.Crash(nil), "", "GET a", c.want)
	}
}

func TestASlowSaveCannotUndoFlushall(t *testing.T) {
	disk := diskWith(t, files{snapshotFile: oneKey})
	_, c := start(t, disk, "--save 3600 1")
	reached, resume := stall(t, disk, memfs.Sync, "dump.rdb-0")
	c.Must("BGSAVE")
	<-reached
	c.Must("FLUSHALL")
	expectOnRestart(t, disk.Crash(nil), "", "DBSIZE", ":0")
	resume()
	awaitIdle(t, c)
	expectOnRestart(t, disk.Crash(nil), "", "DBSIZE", ":0")
}

func TestMovingTheFilesIsProtected(t *testing.T) {
	elsewhere := t.TempDir()
	_, c := start(t, memfs.New(), "")
	if reply := c.Do("CONFIG", "SET", "dir", elsewhere); !strings.Contains(reply.Text, "can't set protected config") {
		t.Errorf("got %s", reply)
	}

	c = servertest.Dial(t, "--enable-protected-configs", "yes", "--appendonly", "yes")
	c.Must("SET", "a", "1")
	c.Must("CONFIG", "SET", "dir", elsewhere, "dbfilename", "other.rdb")
	c.Must("SAVE")
	awaitIdle(t, c)
	c.Must("SET", "a", "2")
	servertest.Dial(t, "--dir", elsewhere, "--dbfilename", "other.rdb").Expect("GET a", `"1"`)
	servertest.Dial(t, "--dir", elsewhere, "--appendonly", "yes").Expect("GET a", `"2"`)
}

func TestDebugReload(t *testing.T) {
	_, c := start(t, memfs.New(), "")
	for _, step := range [][2]string{
		{"DEBUG RELOAD NOSAVE", "-ERR Error trying to load the RDB dump, check server logs."},
		{"MSET a 1 b 1", "+OK"},
		{"DEBUG RELOAD", "+OK"},
		{"MSET a 2 c 2", "+OK"},
		{"DEBUG RELOAD NOSAVE NOFLUSH", "-ERR Error trying to load the RDB dump, check server logs."},
		{"DEBUG RELOAD NOSAVE NOFLUSH MERGE", "+OK"},
		{"MGET a b c", `["1" "1" "2"]`},
		{"DEBUG RELOAD NOSAVE", "+OK"},
		{"MGET a b c", `["1" "1" nil]`},
	} {
		c.Expect(step[0], step[1])
	}
}
