package role_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const (
	helloChannel = "__sentinel__:hello"
	readOnly     = "-READONLY You can't write against a read only replica."
)

func hello(masterPort, epoch int) string {
	return fmt.Sprintf("127.0.0.1,26379,%s,%d,mymaster,127.0.0.1,%d,%[2]d", scriptedID, epoch, masterPort)
}

func TestFailoverLosesNothingAndAnswersPausedWritersTruly(t *testing.T) {
	master := start(t)
	target, other := master.addReplica(), master.addReplica()
	target.Must("CLIENT", "PAUSE", "600000", "WRITE")
	master.Must("INCR", "n")
	master.Expect("FAILOVER TO 127.0.0.1 1", "-ERR FAILOVER target HOST and PORT is not a replica.")
	master.Expect("FAILOVER FORCE", "-ERR FAILOVER with force option requires both a timeout and target HOST and IP.")
	master.Expect(fmt.Sprint("FAILOVER TO 127.0.0.1 ", target.Port), "+OK")
	master.Expect("FAILOVER", "-ERR FAILOVER already in progress.")
	master.Expect("REPLICAOF NO ONE", "-ERR REPLICAOF not allowed while failing over.")
	writer := master.Dial()
	writer.Send("INCR", "n")
	master.await("blocked_clients", "1")
	master.expectInfo("master_failover_state", "waiting-for-sync")

	target.Must("CLIENT", "UNPAUSE")
	writer.ExpectNext(readOnly)
	target.Expect("INCR n", ":2")
	target.awaitCopy(master)
	target.awaitCopy(other)
	target.expectSyncs(0, 1)
	master.expectSyncs(2, 1)
	master.Expect("CONFIG GET replicaof", fmt.Sprintf(`["replicaof" "127.0.0.1 %d"]`, target.Port))
	target.Expect("CONFIG GET replicaof", `["replicaof" ""]`)

	target.Expect("FAILOVER", "+OK")
	master.await("role", "master")
}

func TestFailoverThatCannotFinishLeavesTheMaster(t *testing.T) {
	master, nowhere := start(t), testenv.Port(t)
	master.addScriptedReplica(nowhere)
	master.await("connected_slaves", "1")
	master.Expect("FAILOVER TIMEOUT 20", "+OK")
	master.Expect("INCR n", ":1")

	master.Expect("FAILOVER", "+OK")
	master.Expect("FAILOVER ABORT", "+OK")
	master.Expect("INCR n", ":2")

	master.Expect(fmt.Sprint("FAILOVER TO 127.0.0.1 ", nowhere, " TIMEOUT 1 FORCE"), "+OK")
	master.await("master_failover_state", "failover-in-progress")
	master.expectInfo("role", "slave")
	master.Expect("FAILOVER ABORT", "+OK")
	master.Expect("INCR n", ":3")
}

func TestFailoverGoesByTheTargetsAnswer(t *testing.T) {
	const alreadyMaster = "-ERR PSYNC FAILOVER can't be sent to a master.\r\n"
	for wantRole, answers := range map[string][]string{"master": {alreadyMaster}, "slave": {"", alreadyMaster}} {
		master, target := start(t), startScriptedMaster(t)
		master.addScriptedReplica(target.port)
		master.Expect(fmt.Sprint("FAILOVER TO 127.0.0.1 ", target.port, " TIMEOUT 1 FORCE"), "+OK")
		for _, answer := range answers {
			link, psync := target.accept()
			if !strings.HasSuffix(psync, " FAILOVER") {
				t.Errorf("the master sent %s", psync)
			}
			link.SendRaw(answer)
			link.Close()
		}
		master.await("master_failover_state", "no-failover")
		master.expectInfo("role", wantRole)
	}
}

func TestShutdownWaitsForReplicasToCatchUp(t *testing.T) {
	master := start(t, "--shutdown-timeout", "600")
	replica := master.addReplica()
	replica.Must("CLIENT", "PAUSE", "600000", "WRITE")
	master.Must("SET", "last", "write")
	master.Dial().Send("SHUTDOWN")
	master.await("blocked_clients", "1")
	master.Expect("SHUTDOWN ABORT", "+OK")
	master.Expect("APPEND last s", ":6")

	master.Send("SHUTDOWN")
	replica.Must("CLIENT", "UNPAUSE")
	<-master.Stopped()
	replica.Expect("GET last", `"writes"`)
}

// watch subscribes to a server's hellos under a sentinel's name, and says one.
func (n node) watch(name string) *wire.Client {
	sentinel := n.Dial()
	sentinel.Must("CLIENT", "SETNAME", name)
	n.Must("PUBLISH", helloChannel, hello(n.Port, 0))
	sentinel.Must("SUBSCRIBE", helloChannel)
	return sentinel
}

const hint = `["message" "__sentinel__:hello" "picket-handover"]`

func TestStoppingMasterAsksForAHandoverAndServesUntilThen(t *testing.T) {
	master := start(t, "--shutdown-timeout", "600")
	successor := master.addReplica()
	master.Expect("WAIT 1 0", ":1")
	sentinel := master.watch("sentinel-1-pubsub-picket")
	master.Dial().Send("SHUTDOWN")
	sentinel.ExpectNext(hint)
	sentinel.ExpectNext(hint)
	master.expectInfo("handover_requested", "1")
	master.Expect("SET still serving", "+OK")

	master.Expect(fmt.Sprint("FAILOVER TO 127.0.0.1 ", successor.Port), "+OK")
	successor.await("role", "master")
	successor.Must("PUBLISH", helloChannel, hello(successor.Port, 1))
	<-master.Stopped()
	successor.Expect("GET still", `"serving"`)
	successor.expectSyncs(0, 1)
}

func TestStoppingMasterDoesNotWaitInVain(t *testing.T) {
	for name, c := range map[string]struct {
		sentinel, priority, timeout, command string
		then                                 func(sentinel *wire.Client, replica node)
	}{
		"Redis's sentinel":   {"sentinel-1-pubsub", "100", "600", "SHUTDOWN", nil},
		"no eligible heir":   {"s-picket", "0", "600", "SHUTDOWN", nil},
		"NOW":                {"s-picket", "100", "600", "SHUTDOWN NOW", nil},
		"sentinels stop too": {"s-picket", "100", "600", "SHUTDOWN", func(sentinel *wire.Client, _ node) { sentinel.Close() }},
		"replicas stop too":  {"s-picket", "100", "600", "SHUTDOWN", func(_ *wire.Client, replica node) { replica.Stop() }},
		"nobody acts":        {"s-picket", "100", "1", "SHUTDOWN", func(*wire.Client, node) {}},
	} {
		t.Run(name, func(t *testing.T) {
			master := start(t, "--shutdown-timeout", c.timeout)
			replica := master.addReplica("--replica-priority", c.priority)
			master.Expect("WAIT 1 0", ":1")
			sentinel := master.watch(c.sentinel)
			master.Send(strings.Fields(c.command)...)
			if c.then == nil {
				sentinel.ExpectClosed()
			} else {
				sentinel.ExpectNext(hint)
				c.then(sentinel, replica)
			}
			master.ExpectClosed()
		})
	}
}

func TestUnconfirmedMasterHoldsWritesButNotSentinels(t *testing.T) {
	dir, next := t.TempDir(), start(t)
	old := start(t, "--dir", dir)
	old.Must("SET", "k", "v")
	old.watch("sentinel")
	old.await("supervised", "1")
	old.Must("SAVE")
	old.Stop()

	old = startWith(t, servertest.Options{Port: old.Port}, "--dir", dir, "--restart-confirm-timeout", "600")
	writer := old.Dial()
	writer.Send("SET", "k", "stale")
	old.await("blocked_clients", "1")
	old.Expect("GET k", `"v"`)
	old.Expect("PING", "+PONG")
	old.Expect("PUBLISH "+helloChannel+" "+hello(next.Port, 1), ":0")
	old.expectInfo("restart_state", "unconfirmed")
	old.follow(next)
	writer.ExpectNext(readOnly)
}

func TestWipedMasterAcknowledgesNothingBeforeItsReplicaSpeaks(t *testing.T) {
	master := start(t)
	replica := master.addReplica()
	master.Must("SET", "precious", "data")
	master.watch("sentinel")
	master.awaitCopy(replica)
	master.Stop()

	// A second restart, after a save, must not make the empty data look current.
	args := []string{"--dir", t.TempDir(), "--restart-grace-milliseconds", "600000"}
	args = append(args, strings.Fields("--user default on nopass ~* &* +@all -replconf -psync")...)
	master = startWith(t, servertest.Options{Port: master.Port}, args...)
	master.Must("SAVE")
	master.Stop()
	master = startWith(t, servertest.Options{Port: master.Port}, args...)

	writer, reader := master.Dial(), master.Dial()
	writer.Send("SET", "k", "v")
	reader.Send("GET", "precious")
	master.await("blocked_clients", "2")
	master.Must("ACL", "SETUSER", "default", "+replconf")
	for _, client := range []*wire.Client{writer, reader} {
		if reply := client.Receive(); !strings.HasPrefix(reply.Text, "BEHIND ") {
			t.Errorf("a client got %s", reply)
		}
	}
	replica.Expect("GET precious", `"data"`)
	master.expectSyncs(0, 0)
}

func TestMasterThatLostOnlyHellosIsNotBehind(t *testing.T) {
	dir := t.TempDir()
	master := start(t, "--dir", dir)
	replica := master.addReplica()
	master.Must("SET", "precious", "data")
	master.awaitCopy(replica)
	master.Must("SAVE")
	master.watch("sentinel")
	master.awaitCopy(replica)
	master.Stop()

	master = startWith(t, servertest.Options{Port: master.Port}, "--dir", dir)
	master.Expect("APPEND precious !", ":5")
	master.awaitCopy(replica)
}

func TestStoppingMasterSavesWhileItWaitsForAReplica(t *testing.T) {
	master := start(t, "--shutdown-timeout", "600", "--save", "3600 1")
	master.addReplica().Must("CLIENT", "PAUSE", "600000", "WRITE")
	master.Must("SET", "last", "write")
	master.Dial().Send("SHUTDOWN")
	master.await("rdb_changes_since_last_save", "0")
}

func TestShutdownRightAfterAnAbortIsNotLost(t *testing.T) {
	master := start(t, "--shutdown-timeout", "600")
	master.addReplica().Must("CLIENT", "PAUSE", "600000", "WRITE")
	master.Must("SET", "last", "write")
	master.Dial().Send("SHUTDOWN")
	master.await("blocked_clients", "1")
	master.SendRaw(stream("SHUTDOWN ABORT", "SHUTDOWN NOW"))
	master.ExpectNext("+OK")
	master.ExpectClosed()
}

func TestHandoverToAReplicaThatTurnsTheMasterAwayEndsAtOnce(t *testing.T) {
	master := start(t)
	successor := master.addReplica()
	successor.Must("CONFIG", "SET", "requirepass", "secret")
	master.Must("CONFIG", "SET", "masterauth", "wrong")
	master.Expect(fmt.Sprint("FAILOVER TO 127.0.0.1 ", successor.Port, " TIMEOUT 600000"), "+OK")
	master.await("master_failover_state", "no-failover")
	master.Expect("SET k v", "+OK")
}
