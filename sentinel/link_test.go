package sentinel

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/net/tlsconfig/tlstest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

// leastRights are the rules that docs/sentinel.md and docs/security.md give.
const leastRights = "&__sentinel__:hello +ping +info +publish +subscribe +slaveof +failover +replconf " +
	"+config|rewrite +client|kill +client|setname +script|kill +multi"

func startGuardedPair(t *testing.T) (master, replica *testenv.Redis) {
	master, replica = startPair(t, "--requirepass", "admin", "--masterauth", "admin")
	for _, server := range []*testenv.Redis{master, replica} {
		admin(t, server).Must(strings.Fields("ACL SETUSER watcher on >secret " + leastRights)...)
	}
	return master, replica
}

func admin(t *testing.T, server *testenv.Redis) *wire.Client {
	c := wire.Dial(t, server.Addr)
	c.Must("AUTH", "admin")
	return c
}

func TestLeastRightsAreEnough(t *testing.T) {
	for _, page := range []string{"sentinel.md", "security.md"} {
		text, err := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "docs", page))
		if err != nil || !strings.Contains(strings.ReplaceAll(string(text), `\|`, "|"), leastRights) {
			t.Errorf("docs/%s does not give these rights (%v)", page, err)
		}
	}
	master, replica := startGuardedPair(t)
	n := startNode(t, quickToFailOver(monitorLine(master.Port, 1), "sentinel auth-user m watcher", "sentinel auth-pass m secret")...)
	n.awaitReplicas(1)
	testenv.Eventually(t, "the master counts the replica as online", func() bool {
		return strings.Contains(admin(t, master).Info("slave0"), "state=online")
	})
	n.dial().Expect("SENTINEL FAILOVER m", "+OK")
	n.await(events.FailoverEnd, "")
	n.awaitReplicas(1)
	if denied := admin(t, replica).Must("ACL", "LOG"); len(denied.Items) > 0 {
		t.Errorf("the replica denied %s", denied)
	}
	replica.Kill()
	n.await(events.SwitchMaster, fmt.Sprintf("%d 127.0.0.1 %d", replica.Port, master.Port))
	if denied := admin(t, master).Must("ACL", "LOG"); len(denied.Items) > 0 || n.saw(events.MissingRights, "") {
		t.Errorf("the master denied %s", denied)
	}
}

func TestPlannedFailoverPromptsTheReplicaToAcknowledge(t *testing.T) {
	master, replica := startPair(t)
	n := startNode(t, quickToFailOver(monitorLine(master.Port, 1))...)
	n.awaitReplicas(1)
	client := wire.Dial(t, replica.Addr)
	endpoint := core.Endpoint{Addr: core.Addr{Host: "127.0.0.1", Port: replica.Port}}
	reply := n.dialer.promptAck(t.Context(), endpoint, core.Request{Verb: core.PromptAck, Timeout: time.Minute})
	if calls := client.Must("INFO", "commandstats").Text; reply.Result != core.Answered || !strings.Contains(calls, "cmdstat_replconf:calls=1,") {
		t.Errorf("the outcome is %+v, and the replica has run:\n%s", reply, calls)
	}
}

func TestEachMissingRightIsNamedAndNothingIsRun(t *testing.T) {
	master, _ := startGuardedPair(t)
	root := admin(t, master)
	lines := []string{monitorLine(master.Port, 1), "sentinel auth-user m watcher", "sentinel auth-pass m secret"}
	for rule := range strings.FieldsSeq(leastRights) {
		if rule == "+client|setname" {
			continue // its only use is to label connections
		}
		rest := slices.DeleteFunc(strings.Fields(leastRights), func(other string) bool { return other == rule })
		root.Must(append(strings.Fields("ACL SETUSER watcher resetchannels -@all"), rest...)...)
		n := startNode(t, lines...)
		n.await(events.MissingRights, "master m")
		if got := n.dial().Must("SENTINEL", "MASTER", "m").Field("missing-rights").Text; got != rule {
			t.Errorf("without %s it names %q", rule, got)
		}
		n.stop()
	}
	for _, command := range []string{"slaveof", "failover", "config|rewrite", "client|kill", "script|kill"} {
		if stats := root.Must("INFO", "commandstats").Text; !strings.Contains(stats, "cmdstat_"+command+":calls=0,") {
			t.Errorf("%s ran:\n%s", command, stats)
		}
	}
}

func TestWrongPasswordIsNamedAndCanBeCorrected(t *testing.T) {
	master, _ := startGuardedPair(t)
	n := startNode(t, monitorLine(master.Port, 1), "sentinel auth-pass m wrong")
	n.await(events.MissingRights, "auth-pass")
	n.dial().Expect("SENTINEL SET m auth-pass admin", "+OK")
	n.await(events.MissingRightsOver, "")
	n.awaitReplicas(1)
}

func TestRenamedCommands(t *testing.T) {
	var options, renames []string
	for _, command := range []string{"SLAVEOF", "SUBSCRIBE", "PUBLISH", "CLIENT"} {
		options = append(options, "--rename-command", command, "my-"+command)
		renames = append(renames, "sentinel rename-command m "+command+" my-"+command)
	}
	// A server that has no CONFIG at all must still be promoted.
	master, replica := startPair(t, append(options, "--rename-command", "CONFIG", "")...)
	lines := quickToFailOver(append(renames, monitorLine(master.Port, 2))...)
	a, b := startNode(t, lines...), startNode(t, lines...)
	for _, n := range []*node{a, b} {
		n.await(events.SentinelFound, "")
		n.await(events.MissingRights, ": +config|rewrite(renamed)")
		n.awaitReplicas(1)
	}
	master.Kill()
	a.await(events.SwitchMaster, strconv.Itoa(replica.Port))
}

func TestSentinelsAuthenticateToEachOther(t *testing.T) {
	for name, access := range map[string][]string{
		"by a shared requirepass": {"requirepass shared"},
		"as a user": {
			"user default off", "user peer on >secret &__sentinel__:hello +ping +publish +sentinel|is-master-down-by-addr +client|setname",
			"sentinel sentinel-user peer", "sentinel sentinel-pass secret",
		},
	} {
		t.Run(name, func(t *testing.T) {
			master, _ := startPair(t)
			lines := quickToFailOver(append(access, monitorLine(master.Port, 2))...)
			a, b := startNode(t, lines...), startNode(t, lines...)
			a.dial().Expect("SENTINEL MYID", "-NOAUTH Authentication required.")
			for _, n := range []*node{a, b} {
				n.await(events.SentinelFound, "")
				n.awaitReplicas(1)
			}
			master.Kill()
			b.await(events.SwitchMaster, "")
		})
	}
}

func TestAllLinksUseTLS(t *testing.T) {
	authority := tlstest.NewAuthority(t)
	secure := func(port int) []string {
		return append(authority.Options(authority.Issue("node")), "--tls-replication", "yes", "--tls-port", strconv.Itoa(port))
	}
	masterPort, replicaPort := testenv.Port(t), testenv.Port(t)
	master := testenv.StartRedis(t, secure(masterPort)...)
	testenv.StartRedis(t, append(secure(replicaPort), "--replicaof", "127.0.0.1", strconv.Itoa(masterPort))...)
	var nodes []*node
	for range 2 {
		n := newNode(t, quickToFailOver(monitorLine(masterPort, 2))...)
		n.flags = append(secure(n.port), "--port", "0")
		n.restart()
		nodes = append(nodes, n)
	}
	for _, n := range nodes {
		n.await(events.SentinelFound, "")
		n.awaitReplicas(1)
	}
	master.Kill()
	nodes[0].await(events.SwitchMaster, strconv.Itoa(replicaPort))
}

func TestIPv6(t *testing.T) {
	probe, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skip("this machine has no IPv6 loopback")
	}
	probe.Close()
	master := testenv.StartRedis(t, "--bind", "127.0.0.1", "::1")
	replica := testenv.StartRedis(t, "--bind", "127.0.0.1", "::1", "--replicaof", "::1", strconv.Itoa(master.Port))
	lines := quickToFailOver("bind ::1", fmt.Sprintf("sentinel monitor m ::1 %d 2", master.Port))
	a, b := startNode(t, lines...), startNode(t, lines...)
	for _, n := range []*node{a, b} {
		n.await(events.ReplicaFound, fmt.Sprintf("slave [::1]:%d ::1 %[1]d", replica.Port))
		n.await(events.SentinelFound, " ::1 ")
		n.awaitReplicas(1)
	}
	master.Kill()
	a.await(events.SwitchMaster, fmt.Sprintf("m ::1 %d ::1 %d", master.Port, replica.Port))
}

// stubResolver is the system's network with other names.
type stubResolver struct {
	network.System
	lookup func(ctx context.Context, host string) ([]netip.Addr, error)
}

func (s stubResolver) Lookup(ctx context.Context, host string) ([]netip.Addr, error) {
	return s.lookup(ctx, host)
}

func TestFailoverGoesOnWhileDNSHangs(t *testing.T) {
	master := testenv.StartRedis(t)
	replica := testenv.StartRedis(t, "--replicaof", "127.0.0.1", strconv.Itoa(master.Port), "--replica-announce-ip", "replica.test")
	n := newNode(t, quickToFailOver("sentinel resolve-hostnames yes", "sentinel announce-hostnames yes",
		fmt.Sprintf("sentinel monitor m master.test %d 1", master.Port),
		fmt.Sprintf("sentinel known-replica m 127.0.0.1 %d", replica.Port),
		"sentinel monitor other hangs.test 1 1")...)
	var broken atomic.Bool
	n.env.network = stubResolver{lookup: func(ctx context.Context, host string) ([]netip.Addr, error) {
		if host == "hangs.test" || broken.Load() {
			<-ctx.Done()
			return nil, ctx.Err()
		}
		return []netip.Addr{netip.MustParseAddr("127.0.0.1")}, nil
	}}
	n.restart()
	testenv.Eventually(t, "the replica is known by its name", func() bool {
		return strings.Contains(n.dial().Must("SENTINEL", "REPLICAS", "m").String(), "replica.test")
	})
	n.awaitReplicas(1)
	broken.Store(true)
	master.Kill()
	n.await(events.SwitchMaster, fmt.Sprintf("m master.test %d replica.test %d", master.Port, replica.Port))
}

func TestHelloCarriesTheAnnouncedAddress(t *testing.T) {
	master := testenv.StartRedis(t)
	listener := wire.Dial(t, master.Addr)
	listener.Must("SUBSCRIBE", "__sentinel__:hello")
	startNode(t, monitorLine(master.Port, 1), "sentinel myid "+idA, "sentinel announce-ip 127.0.0.9", "sentinel announce-port 9")
	listener.ExpectNext(fmt.Sprintf(`["message" "__sentinel__:hello" "127.0.0.9,9,%s,0,m,127.0.0.1,%d,0"]`, idA, master.Port))
}

func TestBusyScriptIsKilled(t *testing.T) {
	master := testenv.StartRedis(t, "--busy-reply-threshold", "10")
	n := startNode(t, monitorLine(master.Port, 2), "sentinel down-after-milliseconds m 300")
	c := wire.Dial(t, master.Addr)
	testenv.Eventually(t, "the sentinel is connected", func() bool { return n.dial().Must("SENTINEL", "MASTER", "m").Field("runid").Text != "" })
	if reply := c.Do("EVAL", "while true do end", "0"); !strings.Contains(reply.Text, "killed") {
		t.Errorf("the script ended with %s", reply)
	}
}

func TestMasterThatLoadsForTooLongIsReplaced(t *testing.T) {
	master, replica := startPair(t, "--enable-debug-command", "local", "--loading-process-events-interval-bytes", "1024")
	c := wire.Dial(t, master.Addr)
	c.Must("EVAL", "for i = 1, 20000 do redis.call('SET', i, i) end", "0")
	n := startNode(t, monitorLine(master.Port, 1), "sentinel unwritable-after-milliseconds m 100")
	n.awaitReplicas(1)
	c.Must("SET", "last", "write")
	c.Expect("WAIT 1 0", ":1")
	c.Must("CONFIG", "SET", "key-load-delay", "10000")
	c.Send("DEBUG", "RELOAD")
	n.await(events.SwitchMaster, strconv.Itoa(replica.Port))
}

func TestManyGroupsFailOverAtOnce(t *testing.T) {
	const groups = 4
	var lines []string
	var masters []*testenv.Redis
	for i := range groups {
		master, _ := startPair(t)
		masters = append(masters, master)
		lines = append(lines, fmt.Sprintf("sentinel monitor g%d 127.0.0.1 %d 2", i, master.Port),
			fmt.Sprintf("sentinel refused-after-milliseconds g%d 10", i))
	}
	nodes := []*node{startNode(t, lines...), startNode(t, lines...), startNode(t, lines...)}
	for _, n := range nodes {
		c := n.dial()
		for i := range groups {
			name := "g" + strconv.Itoa(i)
			testenv.Eventually(t, name+" is known, over shared links", func() bool {
				return strings.Count(c.Must("SENTINEL", "SENTINELS", name).String(), `"link-refcount" "4"`) == 2 &&
					strings.Contains(c.Must("SENTINEL", "REPLICAS", name).String(), `"master-link-status" "ok"`)
			})
		}
	}
	for _, master := range masters {
		master.Kill()
	}
	for i := range groups {
		nodes[0].await(events.SwitchMaster, fmt.Sprintf("g%d ", i))
	}
}
