package host_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func (m *member) trySetMembers(members ...*member) wire.Reply {
	return m.watcher.Do("CONFIG", "SET", "quorum-members", names(members...))
}

func (m *member) setMembers(members ...*member) {
	m.group.t.Helper()
	testenv.Eventually(m.group.t, "the change is taken", func() bool { return !m.trySetMembers(members...).IsError() })
}

func TestADeadMemberIsReplacedByANewcomer(t *testing.T) {
	g, a, b, c := startGroup(t, always)
	a.dial().Must("SET", "k", "v")
	c.kill()
	d := g.newMember()
	expectError(t, a.trySetMembers(a, b, c, d), "has not caught up")
	d.listed = names(a, b, c, d)
	d.start("")
	d.await("master_link_status", "up")
	d.expectInfo("quorum_is_member", "0")
	d.expectInfo("slave_priority", "0")
	expectError(t, a.trySetMembers(a, b, d), "one at a time")
	expectError(t, a.trySetMembers(b, c), "cannot remove itself")
	expectError(t, b.trySetMembers(a, b), "only the master")
	expectError(t, a.trySetMembers(), "to leave quorum mode")

	a.setMembers(a, b, c, d)
	a.setMembers(a, b, d)
	g.members = []*member{a, b, d}
	g.settle()
	// The list that came with the data overrides the old one in the config.
	b.shutDown()
	a.kill()
	b.start("--replica-priority 0")
	b.expectInfo("quorum_members", strings.ReplaceAll(names(a, b, d), " ", ","))
	d.promote()
	d.dial().Expect("GET k", `"v"`)
}

func TestAChangeWaitsForTheLast(t *testing.T) {
	g := planGroup(t, 5, inMemory)
	g.form()
	a := g.members[0]
	g.isolate(a)
	a.setMembers(g.members[:4]...)
	expectError(t, a.trySetMembers(g.members[:3]...), "has yet to take the last change")
}

func TestAChangeIsRefusedIfItsMajorityIsOutOfReach(t *testing.T) {
	_, a, b, c := startGroup(t, inMemory)
	c.kill()
	a.watcher.Must("CONFIG", "SET", "quorum-timeout", "1000")
	a.awaitText("addr=" + c.name + ",reachable=0")
	// The last acknowledgement may be a beat younger than the last hello.
	since := a.number("quorum_offset")
	testenv.Eventually(t, "two more beats have passed", func() bool { return a.number("quorum_offset") > since+2*len(wire.Encode("PING")) })
	expectError(t, a.trySetMembers(a, c), "no majority")
	a.setMembers(a, b)
}

func TestTheLastResortFormsAGroupThatOldMembersCannotDisturb(t *testing.T) {
	g, a, b, c := startGroup(t, inRDB)
	a.dial().Must("SET", "k", "v")
	g.settle()
	g.isolate(c)
	expectError(t, c.watcher.Do("QUORUM", "REFORM"), "drops every acknowledged write")
	c.watcher.Expect("QUORUM REFORM ACCEPT-DATA-LOSS", "+OK")
	c.dial().Expect("APPEND k w", ":2")
	c.expectInfo("quorum_possible_loss_term", c.info("quorum_term"))

	g.network.Heal()
	b.promote()
	b.awaitText("belongs to another group")
	c.shutDown()
	c.start("")
	g.settle(c).dial().Expect("GET k", `"vw"`)

	a.wipe()
	b.wipe()
	a.start("")
	c.setMembers(a, c)
	b.start("")
	c.setMembers(a, b, c)
	g.settle()
	b.watcher.Expect("GET k", `"vw"`)
}

// asynchronous starts a member's server with the mode off.
func (m *member) asynchronous(options string) {
	listed := m.listed
	m.listed = ""
	m.start(options)
	m.listed = listed
}

func TestARunningGroupIsConvertedWithoutLossOrFullSync(t *testing.T) {
	eachStorage(t, func(t *testing.T, options string) {
		g := planGroup(t, 3, options)
		a, replicas := g.members[0], g.members[1:]
		a.asynchronous("")
		for _, m := range replicas {
			m.asynchronous(a.asMaster())
			m.await("master_link_status", "up")
		}
		a.expectInfo("quorum_role", "")
		for _, m := range replicas {
			a.dial().Must("INCR", "n")
			m.setMembers(g.members...)
		}
		a.dial().Expect("INCR n", ":3")
		a.setMembers(g.members...)
		if g.settle() != a {
			t.Error("the master changed")
		}
		a.dial().Expect("INCR n", ":4")
		a.expectInfo("sync_full", "2")
		a.expectInfo("quorum_possible_loss_term", "0")
	})
}

func (m *member) seed(key string) {
	m.asynchronous("")
	m.watcher.Must("SET", key, "1")
	m.shutDown()
}

func TestAtTheFirstStartDataOutranksNoData(t *testing.T) {
	g := planGroup(t, 3, inRDB)
	g.members[2].seed("k")
	g.form()
	g.members[0].dial().Expect("GET k", `"1"`)
}

func TestUnrelatedDatasetsRefuseToForm(t *testing.T) {
	g := planGroup(t, 3, inRDB)
	a, b, c := g.members[0], g.members[1], g.members[2]
	a.seed("one")
	b.seed("other")
	a.start("")
	b.start(a.asMaster())
	c.start(a.asMaster())
	a.awaitText("hold unrelated data")
	a.expectInfo("quorum_promised_term", "0")
	b.wipe()
	b.start(a.asMaster())
	g.settle().dial().Expect("KEYS *", `["one"]`)
}

func TestListsThatDisagreeRefuseToFormUntilTheyAreMended(t *testing.T) {
	g := planGroup(t, 3, inMemory)
	a, b, c := g.members[0], g.members[1], g.members[2]
	c.listed = names(a, c)
	a.start("")
	b.start(a.asMaster())
	c.start(a.asMaster())
	a.awaitText("quorum_takeover_error:quorum-members differs")
	c.awaitText("quorum-members differs")
	c.setMembers(a, b, c)
	g.settle()
}

func TestServersThatCannotBeMembersAreNamed(t *testing.T) {
	port := testenv.Port(t)
	redis, plain, locked := testenv.StartRedis(t), servertest.Start(t), servertest.Start(t, "--requirepass", "secret")
	s := servertest.StartWith(t, servertest.Options{Port: port}, "--quorum-members", testenv.Addr(port), redis.Addr, plain.Addr, locked.Addr)
	m := &member{group: &group{t: t}, watcher: s.Dial()}
	for _, cause := range []string{"it is not a Picket server", "it is not in quorum mode", "it refuses masteruser and masterauth"} {
		m.awaitText(cause)
	}
	m.expectInfo("role", "slave")
}

func TestBadListsAreRefused(t *testing.T) {
	port := testenv.Port(t)
	var many []string
	for i := range 10 {
		many = append(many, fmt.Sprint("h:", i+1))
	}
	for list, want := range map[string]string{
		"127.0.0.1:1 127.0.0.1:2":                                  "is this server",
		fmt.Sprintf("127.0.0.1:%d localhost:%[1]d", port):          "could be this server",
		fmt.Sprintf("127.0.0.1:%d [::ffff:127.0.0.1]:%[1]d", port): "listed twice",
		"127.0.0.1":                     "host:port",
		"a:1,b:2":                       "host:port",
		"a:0":                           "host:port",
		strings.Join(many, " "):         "at most 9",
		strings.Repeat("h", 800) + ":1": "700 bytes",
	} {
		if _, err := servertest.TryStart(t, servertest.Options{Port: port}, "--quorum-members", list); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %q", list, err, want)
		}
	}
	c := servertest.Dial(t)
	expectError(t, c.Do("CONFIG", "SET", "quorum-members", "127.0.0.1:1"), "is this server")
	expectError(t, c.Do("QUORUM", "REFORM", "ACCEPT-DATA-LOSS"), "not in quorum mode")
	c.Expect("SET k v", "+OK")
}

func TestMembersNeedOnlyTheRightsOfAReplica(t *testing.T) {
	g, a, b, _ := startGroup(t, "--requirepass secret --masteruser peer --masterauth word --user peer on >word +psync +replconf +ping")
	b.promote()
	g.settle()
	c := a.dial()
	c.Must("ACL", "SETUSER", "app", "on", "nopass", "~*", "+@all", "-@admin")
	c.Must("AUTH", "app", "x")
	expectError(t, c.Do("REPLCONF", "picket-peer", "{}"), "NOPERM")
	expectError(t, c.Do("QUORUM", "REFORM", "ACCEPT-DATA-LOSS"), "NOPERM")
}

func TestMalformedRequestsChangeNothing(t *testing.T) {
	g, a, b, _ := startGroup(t, inMemory)
	for _, request := range []string{
		"", "[]", "{}", strings.Repeat(" ", 1<<20), `{"purpose":"promise","report":{"from":"x\r\n:1","promised":9}}`,
		`{"purpose":"promise","report":{"from":"` + b.name + `","promised":9223372036854775807}}`,
	} {
		expectError(t, a.dial().Do("REPLCONF", "picket-peer", request), "malformed")
		c := a.dial()
		c.Must("REPLCONF", "picket-ticket", request+"x")
		expectError(t, c.Do("PSYNC", "?", "-1"), "malformed")
	}
	expectError(t, a.watcher.Do("CONFIG", "SET", "replica-announce-port", "1"), "needs a restart")
	if g.settle() != a {
		t.Error("the master changed")
	}
}

func TestOtherServersMayCopyTheGroupButNeverCount(t *testing.T) {
	g, a, _, _ := startGroup(t, always)
	follow := []string{"--replicaof", "127.0.0.1", strconv.Itoa(a.port)}
	picket := servertest.Dial(t, follow...)
	redis := wire.Dial(t, testenv.StartRedis(t, append(follow, "--propagation-error-behavior", "panic")...).Addr)
	copies := func(value string) func() bool {
		return func() bool { return picket.Do("GET", "k").Text == value && redis.Do("GET", "k").Text == value }
	}
	a.dial().Must("SET", "k", "1")
	testenv.Eventually(t, "both have synced", copies("1"))
	expectError(t, picket.Do("REPLICAOF", "NO", "ONE"), "no member")
	if priority := picket.Info("slave_priority"); priority != "0" {
		t.Errorf("its priority is %s", priority)
	}
	expectError(t, a.watcher.Do("FAILOVER", "TO", "127.0.0.1", picket.Info("tcp_port")), "not in quorum-members")

	// Marks and barriers pass them by.
	a.setMembers(g.members[:2]...)
	a.dial().Must("GET", "k")
	g.isolate(a)
	writer := send(a.dial(), "SET k 2")
	testenv.Eventually(t, "both have the write", copies("2"))
	expectSilence(t, "SET", writer)
	if count := redis.Info("unexpected_error_replies"); count != "0" {
		t.Errorf("Redis failed at %s commands of the stream", count)
	}
}

func TestRedisLoadsAMembersFiles(t *testing.T) {
	for _, options := range []string{inRDB, always, always + " --aof-use-rdb-preamble no"} {
		_, a, _, _ := startGroup(t, options)
		a.dial().Must("SET", "k", "v")
		a.shutDown()
		dir := t.TempDir()
		for path, content := range a.disk.Files() {
			if err := os.MkdirAll(filepath.Dir(dir+path), 0o700); err != nil {
				t.Fatal(err)
			}
			if err := os.WriteFile(dir+path, []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		wire.Dial(t, testenv.StartRedisIn(t, dir, strings.Fields(options)...).Addr).Expect("GET k", `"v"`)
	}
}
