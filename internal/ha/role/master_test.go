package role_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/net/tlsconfig/tlstest"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestRefusalsMatchRedis(t *testing.T) {
	picket, redis := start(t), wire.Dial(t, testenv.StartRedis(t).Addr)
	for _, command := range []string{
		"ROLE", "REPLICAOF NO ONE", "REPLICAOF h x", "REPLICAOF h 65536", "REPLICAOF h -1",
		"REPLCONF", "REPLCONF a", "REPLCONF a b", "REPLCONF listening-port x", "REPLCONF capa other", "REPLCONF rdb-only 2",
		"REPLCONF rdb-only x", "REPLCONF ip-address " + strings.Repeat("h", 2000),
		"PSYNC a x", "PSYNC a 1 FAILOVER", "WAIT 0 0", "WAIT 1 1", "WAIT -1 0", "WAIT x 0", "WAIT 0 x", "WAIT 0 -1",
		"FAILOVER", "FAILOVER ABORT", "FAILOVER x", "FAILOVER TIMEOUT 0", "FAILOVER TIMEOUT x", "FAILOVER TO h x", "FAILOVER FORCE FORCE",
		"MULTI", "WAIT 1 0", "EXEC", "MULTI", "SYNC", "EXEC",
		"CONFIG SET min-replicas-to-write 1", "SET k v", "GET k", "CONFIG SET min-replicas-max-lag 0", "SET k v",
		fmt.Sprint("REPLICAOF 127.0.0.1 ", testenv.Port(t)), "SET k v", "GET k", "WAIT 0 0", "FAILOVER", "PSYNC ? -1", "PSYNC a 1 FAILOVER",
		"CONFIG GET replicaof", "CONFIG SET replica-serve-stale-data no", "GET k", "PING", "PUBLISH c m", "MULTI", "GET k", "EXEC",
		"CONFIG SET replica-serve-stale-data yes replica-read-only no", "SET k v", "SLAVEOF no one", "CONFIG GET replicaof",
		"REPLCONF rdb-filter-only keys", "SYNC",
	} {
		picket.Expect(command, redis.Do(strings.Fields(command)...).String())
	}
}

func TestInfoHasEveryFieldOfRedisInOrder(t *testing.T) {
	master := start(t)
	replica := master.addReplica()
	redisMaster := testenv.StartRedis(t)
	redisReplica := wire.Dial(t, testenv.StartRedis(t, following(redisMaster.Port)...).Addr)
	testenv.Eventually(t, "Redis has synced", func() bool { return redisReplica.Info("master_link_status") == "up" })
	fields := func(c *wire.Client) (names string) {
		for line := range strings.Lines(c.Must("INFO", "replication").Text) {
			name, _, _ := strings.Cut(line, ":")
			names += name + " "
		}
		return names
	}
	for picket, redis := range map[*wire.Client]*wire.Client{master.Client: wire.Dial(t, redisMaster.Addr), replica.Client: redisReplica} {
		if got, want := fields(picket), fields(redis); !strings.HasPrefix(got, want) {
			t.Errorf("INFO replication has\n%s\nwant it to start\n%s", got, want)
		}
	}
}

func TestRoleAndAnnouncedAddress(t *testing.T) {
	master := start(t)
	replica := master.addReplica("--replica-announce-ip", "replica.example", "--replica-announce-port", "7000", "--replica-priority", "7", "--replica-announced", "no")
	master.Must("SET", "k", "v")
	offset := master.Info("master_repl_offset")
	master.awaitPart("slave0", "ip=replica.example,port=7000,state=online,offset="+offset+",")
	master.Expect("ROLE", fmt.Sprintf(`["master" :%s [["replica.example" "7000" %q]]]`, offset, offset))
	replica.Expect("ROLE", fmt.Sprintf(`["slave" "127.0.0.1" :%d "connected" :%s]`, master.Port, offset))
	replica.expectInfo("slave_priority", "7")
	replica.expectInfo("replica_announced", "0")
	master.Expect("REPLCONF ip-address a,port=1", "-ERR REPLCONF ip-address provided by replica instance is not an address or a host name")
}

func TestWaitCountsOnlyReplicasThatHaveTheWrite(t *testing.T) {
	master := start(t)
	master.addReplica()
	slow := master.addScriptedReplica(1)
	master.Must("SET", "k", "v")
	offset := master.Info("master_repl_offset")
	master.Expect("WAIT 1 0", ":1")
	master.Expect("WAIT 2 10", ":1")
	master.Send("WAIT", "2", "0")
	slow.ExpectNext(`["SELECT" "0"]`)
	slow.ExpectNext(`["SET" "k" "v"]`)
	slow.ExpectNext(`["REPLCONF" "GETACK" "*"]`)
	slow.Send("REPLCONF", "ACK", offset)
	master.ExpectNext(":2")
}

func TestWaitDoesNotCountAReplicaThatIsStillLoading(t *testing.T) {
	master := start(t)
	master.Must("SET", "before", "any replica")
	loading := master.addScriptedReplica(1)
	master.Expect("WAIT 1 10", ":0")
	loading.Send("REPLCONF", "ACK", "0")
	master.Expect("WAIT 1 0", ":1")
}

func TestMinReplicasFollowsTheirLag(t *testing.T) {
	t.Parallel()
	master := start(t, "--min-replicas-to-write", "1", "--min-replicas-max-lag", "1")
	const refusal = "-NOREPLICAS Not enough good replicas to write."
	master.Expect("SET k v", refusal)
	replica := master.addScriptedReplica(1)
	master.await("min_slaves_good_slaves", "0")
	master.Expect("SET k v", refusal)
	testenv.Eventually(t, "writes are accepted", func() bool {
		replica.Send("REPLCONF", "ACK", "0")
		return !master.Do("SET", "k", "v").IsError()
	})
}

func TestKilledLinksResumeWhileTheBacklogReaches(t *testing.T) {
	master := start(t)
	replica := master.addReplica()
	if list := master.Must("CLIENT", "LIST", "TYPE", "replica").Text + replica.Must("CLIENT", "LIST", "TYPE", "master").Text; !strings.Contains(list, "flags=S") || !strings.Contains(list, "flags=M") {
		t.Errorf("the links are listed as %q", list)
	}
	master.Must("SELECT", "5")
	master.Must("INCR", "n")
	master.Expect("CLIENT KILL TYPE normal", ":0")
	master.Expect("CLIENT KILL TYPE replica", ":1")
	master.Must("INCR", "n")
	master.awaitCopy(replica)
	replica.Expect("CLIENT KILL TYPE master", ":1")
	master.Must("INCR", "n")
	master.awaitCopy(replica)
	master.expectSyncs(1, 2)

	missWrites := func(resize string) {
		master.Must("ACL", "SETUSER", "default", "-psync")
		master.Must("CLIENT", "KILL", "TYPE", "replica")
		master.Must("SET", "big", strings.Repeat("x", 200<<10))
		master.Must("CONFIG", "SET", "repl-backlog-size", resize)
		master.Must("ACL", "SETUSER", "default", "+psync")
		master.awaitCopy(replica)
	}
	missWrites("4mb")
	master.expectSyncs(1, 3)
	missWrites("16kb")
	master.expectSyncs(2, 3)
	master.expectInfo("sync_partial_err", "1")
	master.Must("CONFIG", "RESETSTAT")
	master.expectSyncs(0, 0)
}

func TestStreamWaitsForAnAcknowledgementAfterTheMark(t *testing.T) {
	master := start(t)
	replica := master.Dial()
	replica.Must("REPLCONF", "capa", "eof")
	replica.Must("PSYNC", "?", "-1")
	header, _ := replica.Reader.ReadString('\n')
	mark := strings.TrimSpace(strings.TrimPrefix(header, "$EOF:"))
	master.Must("SET", "k", "v")
	var received []byte
	for !strings.HasSuffix(string(received), mark) {
		next, err := replica.Reader.ReadByte()
		if err != nil {
			t.Fatal(err)
		}
		received = append(received, next)
	}
	if reply, err := replica.TryReceive(50 * time.Millisecond); err == nil {
		t.Fatalf("%s followed the mark at once", reply)
	}
	replica.Send("REPLCONF", "ACK", "0")
	replica.ExpectNext(`["SELECT" "0"]`)
}

func TestSilentOrSlowReplicasAreDropped(t *testing.T) {
	t.Parallel()
	master := start(t, "--repl-timeout", "3", "--repl-ping-replica-period", "1")
	silent := master.addScriptedReplica(1)
	silent.ExpectNext(`["PING"]`)
	master.await("connected_slaves", "0")

	master.Must("CONFIG", "SET", "repl-timeout", "600", "repl-spill-limit", "0", "client-output-buffer-limit", "replica 0 2mb 0")
	master.addScriptedReplica(2)
	testenv.Eventually(t, "the soft limit applies", func() bool {
		if size, _ := strconv.Atoi(master.Info("mem_total_replication_buffers")); size < 8<<20 {
			master.Must("SET", "k", strings.Repeat("x", 1<<20))
		}
		return master.Info("connected_slaves") == "0"
	})
	master.expectInfo("client_output_buffer_limit_disconnections", "1")
}

func TestReplicaThatSendsNonsenseIsDropped(t *testing.T) {
	master := start(t)
	for _, nonsense := range []string{"*1\r\n$9999999\r\n", strings.Repeat("x", 5000)} {
		replica := master.addScriptedReplica(1)
		replica.SendRaw(stream("REPLCONF ACK 99999999", "FLUSHALL") + nonsense)
		_, _ = io.Copy(io.Discard, replica.Reader)
		master.await("connected_slaves", "0")
	}
}

func TestDemotionReleasesBlockedClients(t *testing.T) {
	old, next := start(t), start(t)
	popping, waiting := old.Dial(), old.Dial()
	popping.Send("BLPOP", "queue", "0")
	waiting.Send("WAIT", "1", "0")
	old.await("blocked_clients", "2")
	old.follow(next)
	for _, client := range []*wire.Client{popping, waiting} {
		client.ExpectNext("-UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
		client.ExpectClosed()
	}
}

func TestWriteInTheTransactionThatDemotesForcesAFullSync(t *testing.T) {
	old := start(t)
	next := old.addReplica()
	next.Must("REPLICAOF", "NO", "ONE")
	old.SendRaw(stream("MULTI", "SET unreplicated 1", fmt.Sprint("REPLICAOF 127.0.0.1 ", next.Port)))
	for range 3 {
		old.Receive()
	}
	old.Expect("EXEC", "[+OK +OK]")
	next.awaitCopy(old)
	next.expectSyncs(1, 0)
}

func TestWorkingMasterRefusesToFollowItself(t *testing.T) {
	master := start(t, "--replica-announce-ip", "public.example")
	master.Must("SET", "k", "v")
	for _, host := range []string{"127.0.0.1", "LOCALHOST", "::ffff:127.0.0.1", "public.example"} {
		master.Expect(fmt.Sprint("REPLICAOF ", host, " ", master.Port), "-ERR REPLICAOF names this server itself")
	}
	master.expectInfo("role", "master")
}

func TestServerCanBeParkedAsItsOwnReplica(t *testing.T) {
	port := testenv.Port(t)
	byConfig, byCommand := startWith(t, servertest.Options{Port: port}, following(port)...), start(t)
	byCommand.follow(byCommand)
	for _, parked := range []node{byConfig, byCommand} {
		parked.awaitPart("master_link_error", "this server itself")
		parked.Expect("SET k v", readOnly)
		parked.Must("REPLICAOF", "NO", "ONE")
		parked.Expect("SET k v", "+OK")
	}
}

func TestLeastRightsOfAReplica(t *testing.T) {
	const user = "replica on >replica-password +replconf +psync"
	if manual, _ := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "docs", "security.md")); !strings.Contains(string(manual), "user "+user+"\n") {
		t.Errorf("docs/security.md does not declare %q", user)
	}
	for _, port := range []int{start(t).Port, testenv.StartRedis(t).Port} {
		master := wire.Dial(t, testenv.Addr(port))
		master.Must("ACL", "SETUSER", "default", ">secret")
		master.Must(strings.Fields("ACL SETUSER " + user)...)
		replica := start(t, following(port, "--masteruser", "replica", "--masterauth", "replica-password")...)
		replica.await("master_link_status", "up")
		master.Must("SET", "k", "streamed")
		master.Expect("WAIT 1 0", ":1")
		replica.Expect("GET k", `"streamed"`)
		master.Expect("ACL LOG", "[]")

		for _, right := range []string{"replconf", "psync"} {
			master.Must("ACL", "SETUSER", "replica", "+psync", "+replconf", "-"+right)
			testenv.Eventually(t, "the replica is denied "+right, func() bool {
				master.Must("CLIENT", "KILL", "TYPE", "replica")
				return strings.Contains(master.Must("ACL", "LOG").String(), strconv.Quote(right))
			})
		}
		replica.Must("CONFIG", "SET", "masterauth", "wrong")
		replica.awaitPart("master_link_error", "refused masterauth: WRONGPASS")
	}
}

func TestLinksOverTLSBothWaysWithRedis(t *testing.T) {
	authority := tlstest.NewAuthority(t)
	secured := func(port int) []string {
		return append(authority.Options(authority.Issue("server")), "--tls-replication", "yes", "--tls-port", strconv.Itoa(port))
	}
	first, middle, last := testenv.Port(t), testenv.Port(t), testenv.Port(t)
	master := start(t, secured(first)...)
	master.Must("DEBUG", "POPULATE", "5000")
	testenv.StartRedis(t, following(first, secured(middle)...)...)
	master.awaitPart("slave0", fmt.Sprintf("port=%d,state=online", middle))
	master.Expect("WAIT 1 0", ":1")
	replica := start(t, following(middle, secured(last)...)...)
	master.Must("SET", "k", "v")
	master.awaitCopy(replica)

	stranger := tlstest.NewAuthority(t)
	outsider := start(t, following(first, append(stranger.Options(stranger.Issue("outsider")), "--tls-replication", "yes")...)...)
	outsider.awaitPart("master_link_error", "certificate")
}
