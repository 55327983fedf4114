package role_test

import (
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// node is a server and a client of it.
type node struct {
	*servertest.Server
	*wire.Client
	t *testing.T
}

func start(t *testing.T, args ...string) node {
	t.Helper()
	return startWith(t, servertest.Options{}, args...)
}

func startWith(t *testing.T, options servertest.Options, args ...string) node {
	t.Helper()
	server := servertest.StartWith(t, options, append([]string{"--repl-ping-replica-period", "3600"}, args...)...)
	return node{server, server.Dial(), t}
}

func following(port int, args ...string) []string {
	return append([]string{"--replicaof", "127.0.0.1", strconv.Itoa(port)}, args...)
}

// addReplica returns a new server that is in sync with n.
func (n node) addReplica(args ...string) node {
	n.t.Helper()
	replica := start(n.t, following(n.Port, args...)...)
	n.awaitCopy(replica)
	return replica
}

func (n node) await(field, want string) {
	n.t.Helper()
	testenv.Eventually(n.t, field+" is "+want, func() bool { return n.Info(field) == want })
}

func (n node) awaitPart(field, part string) {
	n.t.Helper()
	testenv.Eventually(n.t, field+" holds "+part, func() bool { return strings.Contains(n.Info(field), part) })
}

func (n node) expectInfo(field, want string) {
	n.t.Helper()
	if got := n.Info(field); got != want {
		n.t.Errorf("%s is %q, want %q", field, got, want)
	}
}

func (n node) expectSyncs(full, partial int) {
	n.t.Helper()
	n.expectInfo("sync_full", strconv.Itoa(full))
	n.expectInfo("sync_partial_ok", strconv.Itoa(partial))
}

func (n node) awaitCopy(replica node) {
	n.t.Helper()
	testenv.Eventually(n.t, "the replica has caught up", func() bool {
		return replica.Info("master_link_status") == "up" && replica.Info("master_replid") == n.Info("master_replid") &&
			replica.Info("slave_repl_offset") == n.Info("master_repl_offset")
	})
	replica.Expect("DEBUG DIGEST", n.Must("DEBUG", "DIGEST").String())
}

func (n node) follow(master node) {
	n.t.Helper()
	n.Expect(fmt.Sprint("REPLICAOF 127.0.0.1 ", master.Port), "+OK")
}

// scriptedReplica is a connection that has been sent a snapshot, and does only what the test says.
type scriptedReplica struct {
	*wire.Client
	snapshot string
}

func (n node) addScriptedReplica(port int) scriptedReplica {
	n.t.Helper()
	c := n.Dial()
	c.Must("REPLCONF", "listening-port", strconv.Itoa(port))
	c.Must("PSYNC", "?", "-1")
	var size int
	if _, err := fmt.Fscanf(c.Reader, "$%d\r\n", &size); err != nil {
		n.t.Fatal(err)
	}
	snapshot := make([]byte, size)
	if _, err := io.ReadFull(c.Reader, snapshot); err != nil {
		n.t.Fatal(err)
	}
	return scriptedReplica{c, string(snapshot)}
}

// snapshotOf returns an RDB file of what the commands write.
func snapshotOf(t *testing.T, commands ...string) string {
	t.Helper()
	source := start(t)
	for _, command := range commands {
		source.Must(strings.Fields(command)...)
	}
	return source.addScriptedReplica(1).snapshot
}

// scriptedMaster accepts replicas, and says only what the test tells it to.
type scriptedMaster struct {
	t        *testing.T
	listener net.Listener
	port     int
}

var scriptedID = strings.Repeat("5", 40)

func startScriptedMaster(t *testing.T) scriptedMaster {
	t.Helper()
	port := testenv.Port(t)
	listener, err := net.Listen("tcp", testenv.Addr(port))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return scriptedMaster{t, listener, port}
}

// accept takes a replica through its handshake, and returns its PSYNC unanswered.
func (m scriptedMaster) accept() (link *wire.Client, psync string) {
	m.t.Helper()
	conn, err := m.listener.Accept()
	if err != nil {
		m.t.Fatal(err)
	}
	for link = wire.New(m.t, conn); ; link.SendRaw("+OK\r\n") {
		if request := link.Receive().Strings(); request[0] == "PSYNC" {
			return link, strings.Join(request, " ")
		}
	}
}

func fullSync(snapshot string) string {
	return fmt.Sprintf("\n+FULLRESYNC %s 1000\r\n\n$%d\r\n%s", scriptedID, len(snapshot), snapshot)
}

func stream(commands ...string) (encoded string) {
	for _, command := range commands {
		encoded += wire.Encode(strings.Fields(command)...)
	}
	return encoded
}
