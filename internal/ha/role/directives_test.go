package role_test

import (
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestWritableReplicaOutlivesAFailedCommandWhateverThePolicy(t *testing.T) {
	_, link, replica := syncedWithScript(t, "--propagation-error-behavior", "panic", "--replica-read-only", "no")
	link.SendRaw(stream("INCR old"))
	replica.await("repl_apply_errors", "1")
}

func TestSyncFileIsDeletedOnlyIfNothingElseIsPersisted(t *testing.T) {
	for save, want := range map[string]int{"": 0, "3600 1": 1} {
		dir := t.TempDir()
		_, _, replica := syncedWithScript(t, "--dir", dir, "--rdb-del-sync-files", "yes", "--save", save)
		replica.Stop() // It waits for a file that is being committed.
		if files, err := os.ReadDir(dir); err != nil || len(files) != want {
			t.Errorf("with save %q the folder holds %v (%v)", save, files, err)
		}
	}
}

func TestNagleIsUsedOnAReplicasLinkOnlyIfAskedFor(t *testing.T) {
	for disabled, wantNoDelay := range map[string]bool{"no": true, "yes": false} {
		master := start(t, "--repl-disable-tcp-nodelay", disabled)
		master.addReplica()
		line := master.Must("CLIENT", "LIST", "TYPE", "replica").Text
		fd, _ := strconv.Atoi(regexp.MustCompile(` fd=(-?\d+)`).FindStringSubmatch(line)[1])
		noDelay, err := unix.GetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY)
		if err != nil || (noDelay != 0) != wantNoDelay {
			t.Errorf("repl-disable-tcp-nodelay %s: TCP_NODELAY is %d (%v)", disabled, noDelay, err)
		}
	}
}

func TestTransactionThatChangesRoleTwiceLeavesNoReplicaDiverged(t *testing.T) {
	master := start(t)
	replica := master.addReplica()
	for _, command := range []string{
		"MULTI", "SET before 1", "REPLICAOF 127.0.0.1 " + strconv.Itoa(testenv.Port(t)), "SET between 1",
		"REPLICAOF NO ONE", "SET after 1", "EXEC",
	} {
		master.Must(strings.Fields(command)...)
	}
	master.awaitCopy(replica)
	replica.Expect("MGET before between after", `["1" "1" "1"]`)
	master.expectSyncs(2, 0)
}

func TestStreamThatSeveralReplicasWaitForIsCountedOnce(t *testing.T) {
	const size = 1 << 20
	master := start(t)
	for range 3 {
		// Each is sent no stream until it acknowledges its snapshot.
		replica := master.Dial()
		replica.Must("REPLCONF", "capa", "eof")
		replica.Must("PSYNC", "?", "-1")
	}
	master.Must("SET", "k", strings.Repeat("x", size))
	if counted, _ := strconv.Atoi(master.Info("mem_clients_slaves")); counted < size || counted >= 2*size {
		t.Errorf("mem_clients_slaves is %d for %d bytes of stream", counted, size)
	}
}
