package role_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// syncedWithScript returns a replica at offset 1000 that holds the key "old".
func syncedWithScript(t *testing.T, args ...string) (scriptedMaster, *wire.Client, node) {
	t.Helper()
	master, snapshot := startScriptedMaster(t), snapshotOf(t, "SET old data")
	replica := start(t, following(master.port, args...)...)
	link, psync := master.accept()
	if psync != "PSYNC ? -1" {
		t.Errorf("a new replica sent %s", psync)
	}
	link.SendRaw(fullSync(snapshot))
	replica.await("master_link_status", "up")
	return master, link, replica
}

// awaitAck reads acknowledgements until one has the offset.
func awaitAck(link *wire.Client, offset int) {
	for want := fmt.Sprintf(`["REPLCONF" "ACK" "%d"]`, offset); ; {
		for next, _ := link.Reader.Peek(1); string(next) == "\n"; next, _ = link.Reader.Peek(1) {
			_, _ = link.Reader.Discard(1)
		}
		if link.Receive().String() == want {
			return
		}
	}
}

func TestOldDataStaysUntilASnapshotIsWholeAndVerified(t *testing.T) {
	good := snapshotOf(t, "SET new data", "DEBUG POPULATE 500")
	bad := map[string]string{
		"cut short":     fullSync(good)[:len(good)/2],
		"wrong sum":     fullSync(strings.Replace(good, "value:77", "value:78", 1)),
		"newer version": fullSync("REDIS0099" + good[9:]),
		"no last mark":  fmt.Sprintf("+FULLRESYNC %s 1\r\n$EOF:%s\r\n%s", scriptedID, scriptedID, good),
		"bad database":  fullSync(snapshotOf(t, "SELECT 15", "SET k v")),
	}
	for name, args := range map[string][]string{
		"beside, and saved": nil,
		"beside":            {"--repl-diskless-load", "swapdb"},
		"by way of disk":    {"--maxmemory", "1"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			master, link, replica := syncedWithScript(t, append(args, "--dir", dir, "--databases", "8")...)
			for flaw, reply := range bad {
				link.Close()
				var psync string
				link, psync = master.accept()
				if psync != "PSYNC "+scriptedID+" 1001" {
					t.Fatalf("before the snapshot that is %s, the replica sent %s", flaw, psync)
				}
				replica.Expect("MGET old new", `["data" nil]`)
				link.SendRaw(reply)
			}
			link.Close()
			link, _ = master.accept()
			link.SendRaw(fullSync(good)[:1000])
			replica.awaitPart("master_sync_total_bytes", fmt.Sprint(len(good)))
			replica.expectInfo("master_sync_in_progress", "1")
			replica.Expect("MGET old new", `["data" nil]`)
			link.SendRaw(fullSync(good)[1000:])
			replica.await("master_link_status", "up")
			replica.Expect("MGET old new", `[nil "data"]`)

			testenv.Eventually(t, "the folder holds the snapshot alone, or nothing with swapdb", func() bool {
				files, _ := os.ReadDir(dir)
				saved, _ := os.ReadFile(filepath.Join(dir, "dump.rdb"))
				if name == "beside" {
					return len(files) == 0
				}
				return len(files) == 1 && string(saved) == good
			})
		})
	}
}

func TestFullDiskStopsASyncOnlyIfMemoryIsShortToo(t *testing.T) {
	master, dir := start(t), t.TempDir()
	master.Must("SET", "new", "data")
	disk := memfs.New(dir)
	disk.SetRoom(0)
	replica := startWith(t, servertest.Options{Files: disk}, "--dir", dir)
	replica.Must("SET", "old", "data")
	replica.Must("CONFIG", "SET", "maxmemory", "1")
	replica.follow(master)
	replica.awaitPart("master_link_error", "the disk cannot take it")
	replica.Expect("GET old", `"data"`)
	replica.Must("CONFIG", "SET", "maxmemory", "0")
	master.awaitCopy(replica)
}

func TestOffsetMovesOnlyWithWholeCommandsAndTransactions(t *testing.T) {
	master, link, replica := syncedWithScript(t)
	applied := stream("SELECT 3", "SET a 1", "PING")
	link.SendRaw(applied + stream("REPLCONF GETACK *"))
	awaitAck(link, 1000+len(applied))
	applied += stream("REPLCONF GETACK *")

	transaction := stream("MULTI", "INCR a", "SELECT 4", "INCR b", "EXEC")
	link.SendRaw(transaction[:len(transaction)-3])
	link.Close()
	link, psync := master.accept()
	if want := fmt.Sprint("PSYNC ", scriptedID, " ", 1001+len(applied)); psync != want {
		t.Errorf("the replica sent %s, want %s", psync, want)
	}
	newID := strings.Repeat("6", 40)
	link.SendRaw("+CONTINUE " + newID + "\r\n" + transaction)
	awaitAck(link, 1000+len(applied+transaction))
	replica.expectInfo("master_replid", newID)
	replica.expectInfo("master_replid2", scriptedID)
	replica.Must("SELECT", "3")
	replica.Expect("MGET a b", `["2" nil]`)
}

func TestCommandsThatCannotBeAppliedAreCounted(t *testing.T) {
	_, link, replica := syncedWithScript(t)
	link.SendRaw(stream("MULTI", "INCR old", "SET a 1", "EXEC", "REPLICAOF NO ONE", "PSYNC ? -1", "HPEXPIREAT h 1 FIELDS 1 f", "SET b 2"))
	replica.await("repl_apply_errors", "4")
	replica.awaitPart("repl_last_apply_error", "HPEXPIREAT: ERR unknown command")
	replica.expectInfo("unexpected_error_replies", "4")
	replica.expectInfo("master_link_status", "up")
}

func TestGarbledStreamLeadsToAFullSync(t *testing.T) {
	master, link, _ := syncedWithScript(t)
	link.SendRaw("SET inline 1\r\n")
	if _, psync := master.accept(); psync != "PSYNC ? -1" {
		t.Errorf("the replica sent %s", psync)
	}
}

func TestReplicaLeavesASilentMaster(t *testing.T) {
	t.Parallel()
	master, _, replica := syncedWithScript(t, "--repl-timeout", "2")
	if _, psync := master.accept(); psync != "PSYNC "+scriptedID+" 1001" {
		t.Errorf("the replica sent %s", psync)
	}
	replica.expectInfo("master_link_status", "down")
}

func TestReplicaFallsBackToSync(t *testing.T) {
	master := startScriptedMaster(t)
	replica := start(t, following(master.port)...)
	link, _ := master.accept()
	link.SendRaw("-ERR unknown command 'PSYNC'\r\n")
	link.ExpectNext(`["SYNC"]`)
	snapshot := snapshotOf(t, "SET k v")
	link.SendRaw(fmt.Sprintf("$%d\r\n%s%s", len(snapshot), snapshot, stream("APPEND k w")))
	testenv.Eventually(t, "the stream is applied", func() bool { return replica.Do("GET", "k").Text == "vw" })
}

func TestReplicaHidesExpiredKeysAndLeavesThemToTheMaster(t *testing.T) {
	master, ahead := start(t), clock.NewManual(time.Now().Add(time.Hour))
	master.Must("SET", "synced", "1", "EX", "600")
	replica := startWith(t, servertest.Options{Clock: ahead}, following(master.Port)...)
	replica.await("master_link_status", "up")
	master.Must("SET", "streamed", "1", "EX", "600")
	master.Expect("WAIT 1 0", ":1")
	replica.Expect("MGET synced streamed", "[nil nil]")
	replica.Expect("DBSIZE", ":2")

	master.Must("PERSIST", "synced")
	master.Must("PEXPIRE", "streamed", "1")
	testenv.Eventually(t, "the master's DEL arrives", func() bool { return replica.Must("DBSIZE").Int() == 1 })
	replica.Expect("GET synced", `"1"`)
}

func TestPausedReplicaKeepsItsOffset(t *testing.T) {
	master := start(t)
	replica := master.addReplica()
	replica.Must("CLIENT", "PAUSE", "600000", "WRITE")
	master.Must("SET", "k", "v")
	master.Expect("WAIT 1 30", ":0")
	replica.Expect("GET k", "nil")
	replica.Must("CLIENT", "UNPAUSE")
	master.Expect("WAIT 1 0", ":1")
}

func TestNewHistoryIDForcesAFullSync(t *testing.T) {
	master := start(t, "--restart-grace-milliseconds", "1")
	replica := master.addReplica()
	master.Must("SET", "k", "v")
	master.Must("PUBLISH", helloChannel, hello(master.Port, 0))
	master.awaitCopy(replica)
	master.Must("DEBUG", "CHANGE-REPL-ID")
	master.Must("CLIENT", "KILL", "TYPE", "replica")
	master.awaitCopy(replica)
	master.expectSyncs(2, 0)
}

func TestReplicaAcknowledgesNothingMoreWhileItsDiskFails(t *testing.T) {
	master, dir := start(t), t.TempDir()
	disk := memfs.New(dir)
	replica := startWith(t, servertest.Options{Files: disk}, following(master.Port, "--dir", dir, "--save", "3600 1")...)
	master.awaitCopy(replica)
	disk.SetRoom(0)
	replica.Must("BGSAVE")
	replica.await("rdb_last_bgsave_status", "err")
	master.Must("SET", "k", "v")
	master.Expect("WAIT 1 30", ":0")
	replica.Must("CONFIG", "SET", "replica-ignore-disk-write-errors", "yes")
	master.Expect("WAIT 1 0", ":1")
}

func TestWritableReplicaExpiresOnlyItsOwnKeys(t *testing.T) {
	master, now := start(t), clock.NewManual(time.Now())
	replica := startWith(t, servertest.Options{Clock: now}, following(master.Port, "--replica-read-only", "no")...)
	master.awaitCopy(replica)
	master.Must("SET", "streamed", "1", "EX", "600")
	master.Must("SET", "overwritten", "1")
	master.Expect("WAIT 1 0", ":1")
	replica.Must("SET", "local", "1", "EX", "600")
	replica.Must("SET", "overwritten", "2", "EX", "600")
	master.Must("SET", "overwritten", "3", "EX", "600")
	master.Expect("WAIT 1 0", ":1")

	now.Advance(time.Hour)
	replica.await("expired_keys", "1")
	replica.Expect("DBSIZE", ":2")
	replica.expectInfo("slave_expires_tracked_keys", "0")
}
