package role_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// stored is a server with a folder of its own, which can be started again.
type stored struct {
	node
	dir string
}

func startStored(t *testing.T, args ...string) *stored {
	s := &stored{node{Server: &servertest.Server{Port: testenv.Port(t)}, t: t}, t.TempDir()}
	s.launch(args...)
	return s
}

func (s *stored) launch(args ...string) {
	s.node = startWith(s.t, servertest.Options{Port: s.Port}, append([]string{"--dir", s.dir, "--appendonly", "yes"}, args...)...)
}

// settle waits until the server follows master under sentinels, and has an AOF.
func (s *stored) settle(master node) {
	master.Must("PUBLISH", helloChannel, hello(master.Port, 0))
	if s.Port != master.Port {
		master.awaitCopy(s.node)
		master.Must("PUBLISH", helloChannel, hello(master.Port, 0))
	}
	s.await("supervised", "1")
	s.await("aof_rewrite_scheduled", "0")
	s.await("aof_rewrite_in_progress", "0")
}

func (s *stored) shutDown() {
	s.Send("SHUTDOWN", "NOW")
	<-s.Stopped()
}

func (s *stored) expectCopies(want int) {
	s.t.Helper()
	if copies, _ := filepath.Glob(filepath.Join(s.dir, "aside-*.rdb")); len(copies) != want {
		s.t.Errorf("the copies saved aside are %q, want %d", copies, want)
	}
}

func storedPair(t *testing.T, replicaArgs ...string) (master, replica *stored) {
	master = startStored(t)
	replica = startStored(t, following(master.Port, replicaArgs...)...)
	master.settle(master.node)
	replica.settle(master.node)
	master.Must("SET", "before", "1")
	master.awaitCopy(replica.node)
	return master, replica
}

func TestPromotedReplicaKeepsItsDataWhenItsConfigIsPutBack(t *testing.T) {
	for name, stop := range map[string]func(*stored){"cleanly": (*stored).shutDown, "by a crash": func(s *stored) { s.Stop() }} {
		t.Run("stopped "+name, func(t *testing.T) {
			old, promoted := storedPair(t)
			stop(old)
			promoted.Must("REPLICAOF", "NO", "ONE")
			promoted.Must("SET", "after", "1")
			stop(promoted)

			// Each restart as a master begins another history.
			old.launch()
			stop(old)
			old.launch()
			promoted.launch(following(old.Port)...)
			old.await("restart_state", "behind")
			promoted.await("master_link_keeping_data", "1")
			promoted.Expect("GET after", `"1"`)
		})
	}
}

func TestCrashedServersKnowHowFarTheirAOFsGot(t *testing.T) {
	master, replica := storedPair(t)
	for i := range 20 {
		master.Must("SELECT", strconv.Itoa(i%3))
		master.Must("SET", "k", strings.Repeat("v", i*i))
		if i%7 == 0 {
			master.Must("PUBLISH", "news", "not in the AOF")
		}
	}
	master.SendRaw(stream("SET last write", "WAIT 1 0"))
	master.Receive()
	master.ExpectNext(":1")
	master.awaitCopy(replica.node)
	id := master.Info("master_replid")
	offset, _ := strconv.Atoi(master.Info("master_repl_offset"))
	master.Must("PUBLISH", helloChannel, hello(master.Port, 0))
	master.Stop()
	replica.Stop()

	replica.launch(following(master.Port)...)
	replica.expectInfo("repl_loaded_replid", id)
	lastWrite := strconv.Itoa(offset - len(stream("REPLCONF GETACK *")))
	replica.expectInfo("repl_loaded_offset", lastWrite)
	master.launch()
	master.expectInfo("repl_loaded_offset", lastWrite)
	master.Expect("APPEND before !", ":2")
	master.awaitCopy(replica.node)
	replica.expectCopies(0)
}

func TestMasterSavesWritesAsideThatItsSuccessorLacks(t *testing.T) {
	for writes, copies := range []int{0, 1} {
		old, next := storedPair(t)
		next.Must("REPLICAOF", "NO", "ONE")
		old.Must("PUBLISH", helloChannel, hello(old.Port, 0))
		for range writes {
			old.Must("SET", "lost", "1")
		}
		old.follow(next.node)
		next.awaitCopy(old.node)
		old.expectCopies(copies)
	}
}

func TestOnlyTheNewestCopiesAreKept(t *testing.T) {
	master, replica := storedPair(t, "--aside-max-files", "2")
	for range 3 {
		replica.Must("REPLICAOF", "NO", "ONE")
		replica.Must("SET", "lost", "1")
		replica.follow(master.node)
		master.awaitCopy(replica.node)
	}
	replica.expectCopies(2)
}

func TestRepeatedOrderDoesNotDisarmAReplica(t *testing.T) {
	master, replica := storedPair(t)
	replica.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(master.Port))
	master.Stop()
	wiped := startWith(t, servertest.Options{Port: master.Port})
	wiped.await("restart_state", "behind")
	replica.Expect("GET before", `"1"`)
}

func TestReplicaCatchesUpFromAnotherWhileTheirMasterIsAway(t *testing.T) {
	master := start(t)
	ahead, behind := master.addReplica("--replica-serve-stale-data", "no"), master.addReplica()
	behind.Must("REPLICAOF", "127.0.0.1", "1")
	master.Must("SET", "k", "v")
	master.awaitCopy(ahead)
	master.Stop()
	ahead.await("master_link_status", "down")

	behind.follow(ahead)
	testenv.Eventually(t, "it has caught up", func() bool { return behind.Do("GET", "k").Text == "v" })
	ahead.expectSyncs(0, 1)
	// Neither one with data of its own nor a stranger is fed.
	behind.Must("REPLICAOF", "NO", "ONE")
	behind.Must("SET", "own", "1")
	for _, other := range []node{behind, start(t)} {
		other.follow(ahead)
		other.awaitPart("master_link_error", "NOMASTERLINK")
	}
}

func TestGroupIDIsInheritedAndOutlivesARestart(t *testing.T) {
	master, replica := storedPair(t)
	id := "mymaster@" + master.Addr
	replica.Must("REPLICAOF", "NO", "ONE")
	replica.Must("PUBLISH", helloChannel, hello(replica.Port, 1))
	replica.addReplica().expectInfo("repl_group_id", id)
	replica.shutDown()
	replica.launch()
	replica.expectInfo("repl_group_id", id)
}

func TestRestartedMasterKnowsTheAddressThatSentinelsGaveForIt(t *testing.T) {
	const behindNAT = "127.0.0.1,26379,0123456789012345678901234567890123456789,0,mymaster,192.0.2.1,7000,0"
	master, replica := storedPair(t)
	master.Must("PUBLISH", helloChannel, behindNAT)
	replica.Stop()
	master.shutDown()
	master.launch("--restart-confirm-timeout", "600")
	master.Must("PUBLISH", helloChannel, behindNAT)
	master.Expect("SET k v", "+OK")
}

func TestMasterThatRestartsAsAnEmptyReplicaDoesNotEmptyItsOwn(t *testing.T) {
	master, replica := storedPair(t)
	master.Stop()
	stale := start(t)
	stale.awaitCopy(startWith(t, servertest.Options{Port: master.Port}, following(stale.Port)...))
	replica.await("master_link_keeping_data", "1")
	replica.Expect("GET before", `"1"`)
}

func TestOlderSnapshotIsABackupOnlyAfterACleanStop(t *testing.T) {
	snapshots := []string{"--appendonly", "no", "--save", "3600 1"}
	for _, stop := range []string{"clean", "crash", "into an AOF that is then forgotten"} {
		master := startStored(t, snapshots...)
		replica := startStored(t, following(master.Port)...)
		replica.settle(master.node)
		master.Must("SET", "precious", "1")
		master.Must("SAVE")
		path := filepath.Join(master.dir, "dump.rdb")
		backup, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		master.Must("DEL", "precious")
		master.Must("SET", "later", "1")
		master.awaitCopy(replica.node)
		switch stop {
		case "clean":
			master.shutDown()
		case "crash":
			master.Stop()
		default:
			master.Must("CONFIG", "SET", "appendonly", "yes", "save", "")
			master.settle(master.node)
			master.shutDown()
		}
		if err := os.WriteFile(path, backup, 0o600); err != nil {
			t.Fatal(err)
		}

		master.launch(snapshots...)
		if stop != "clean" {
			master.await("restart_state", "behind")
			continue
		}
		testenv.Eventually(t, "the replica has the backup", func() bool { return replica.Do("GET", "precious").Text == "1" })
		master.Expect("EXISTS precious later", ":1")
		replica.expectCopies(1)
	}
}

func TestFormerMasterThatRestartsAsOneNeedsNoFullSync(t *testing.T) {
	old, next := storedPair(t)
	old.Must("FAILOVER")
	next.await("role", "master")
	old.await("master_failover_state", "no-failover")
	old.shutDown()
	next.Must("SET", "after", "1")

	old.launch()
	old.Must("PUBLISH", helloChannel, hello(next.Port, 1))
	old.follow(next.node)
	next.awaitCopy(old.node)
	next.await("sync_full", "0")
}

func TestFormerMasterThatHasExpiredAKeyDoesNotResumeItsHistory(t *testing.T) {
	old, next := storedPair(t)
	old.Must("SET", "k", "v", "EX", "3600")
	old.Must("FAILOVER")
	next.await("role", "master")
	old.await("master_failover_state", "no-failover")
	old.shutDown()
	next.Must("PERSIST", "k")

	old.node = startWith(t, servertest.Options{Port: old.Port, Clock: laterClock{by: 2 * time.Hour}}, "--dir", old.dir, "--appendonly", "yes")
	old.await("expired_keys", "1")
	old.follow(next.node)
	next.awaitCopy(old.node)
	old.Expect("GET k", `"v"`)
}

// laterClock runs ahead of the system's.
type laterClock struct {
	clock.System
	by time.Duration
}

func (c laterClock) Now() time.Time { return c.System.Now().Add(c.by) }

func (c laterClock) Since(t time.Time) time.Duration { return c.Now().Sub(t) }
