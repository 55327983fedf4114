package host_test

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/picket-ha/picket/internal/drill/network"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for timers. The command line can still override this.
	_ = flag.Set("test.parallel", "6")
	goleak.VerifyTestMain(m)
}

// The ways of keeping data.
const (
	inMemory = ""
	inRDB    = "--save 3600 1"
	always   = "--appendonly yes --appendfsync always"
	everysec = "--appendonly yes --appendfsync everysec"
	noFsync  = "--appendonly yes --appendfsync no"
)

// group is servers on imagined hosts, each behind a proxy that can cut it off.
type group struct {
	t       *testing.T
	network *network.Network
	members []*member
	// options go to every server.
	options string
}

type member struct {
	group  *group
	host   network.Host
	name   string
	public int
	port   int
	disk   *memfs.FS
	relay  *relay
	// server is nil while the member is down.
	server *servertest.Server
	// watcher says hello as a sentinel does, and so outlives changes of role.
	watcher *wire.Client
	listed  string
}

// planGroup starts nothing.
func planGroup(t *testing.T, size int, options string) *group {
	g := &group{t: t, network: network.New(), options: options}
	for range size {
		g.members = append(g.members, g.newMember())
	}
	for _, m := range g.members {
		m.listed = names(g.members...)
	}
	return g
}

// startGroup returns a formed group of three, and its members with the master first.
func startGroup(t *testing.T, options string) (g *group, a, b, c *member) {
	t.Helper()
	g = planGroup(t, 3, options)
	g.form()
	return g, g.members[0], g.members[1], g.members[2]
}

func (g *group) form() {
	g.t.Helper()
	g.members[0].start("")
	for _, m := range g.members[1:] {
		m.start(g.members[0].asMaster())
	}
	if master := g.settle(); master != g.members[0] {
		g.t.Fatalf("%s leads, though its config names a master", master.name)
	}
}

func (g *group) newMember() *member {
	host, err := g.network.AddHost()
	if err != nil {
		testenv.Missing(g.t, err.Error())
	}
	m := &member{group: g, host: host, public: testenv.Port(g.t), port: testenv.Port(g.t), disk: memfs.New()}
	m.name = fmt.Sprint(host, ":", m.public)
	m.relay = newRelay(g.t, testenv.Addr(m.port))
	proxy, err := g.network.Listen(host, m.name, m.relay.listener.Addr().String())
	if err != nil {
		g.t.Fatal(err)
	}
	g.t.Cleanup(proxy.Close)
	return m
}

func names(members ...*member) string {
	var all []string
	for _, m := range members {
		all = append(all, m.name)
	}
	return strings.Join(all, " ")
}

func (m *member) address() string { return fmt.Sprint(m.host, " ", m.public) }

func (m *member) asMaster() string { return "--replicaof " + m.address() }

func (m *member) tryStart(options string) (err error) {
	// A busy machine must not pass for a lost majority.
	args := fmt.Sprintf("--dir / --quorum-timeout 60000 --bind-source-addr %s --replica-announce-ip %[1]s --replica-announce-port %d %s %s",
		m.host, m.public, m.group.options, options)
	if m.listed != "" {
		args += " --quorum-members " + m.listed
	}
	m.server, err = servertest.TryStart(m.group.t, servertest.Options{Port: m.port, Files: m.disk}, strings.Fields(args)...)
	return err
}

func (m *member) start(options string) {
	m.group.t.Helper()
	if err := m.tryStart(options); err != nil {
		m.group.t.Fatal(err)
	}
	m.watcher = m.dial()
	m.watcher.Must("PUBLISH", "__sentinel__:hello", "")
}

func (m *member) dial() *wire.Client {
	c := m.server.Dial()
	if strings.Contains(m.group.options, "--requirepass") {
		c.Must("AUTH", "secret")
	}
	return c
}

// kill keeps what the process had written, and powerOff only what it had synced.
func (m *member) kill()     { m.stopWith(m.disk.Kill()) }
func (m *member) powerOff() { m.stopWith(m.disk.Crash(nil)) }
func (m *member) wipe()     { m.stopWith(memfs.New()) }

func (m *member) stopWith(disk *memfs.FS) {
	if m.server != nil {
		m.server.Stop()
	}
	m.server, m.disk = nil, disk
}

func (m *member) shutDown() {
	m.dial().Send("SHUTDOWN")
	<-m.server.Stopped()
	m.powerOff()
}

// editFile changes the files whose path ends in suffix.
func (m *member) editFile(suffix string, change func(string) string) {
	for path, content := range m.disk.Files() {
		if strings.HasSuffix(path, suffix) {
			if err := vfs.Replace(m.disk, path, []byte(change(content)), 0o644); err != nil {
				m.group.t.Fatal(err)
			}
		}
	}
}

func (m *member) stateFile() string { return fmt.Sprintf("/quorum-%d.state", m.port) }

func (m *member) info(field string) string { return m.watcher.Info(field) }

func (m *member) number(field string) int {
	n, _ := strconv.Atoi(m.info(field))
	return n
}

func (m *member) expectInfo(field, want string) {
	m.group.t.Helper()
	if got := m.info(field); got != want {
		m.group.t.Errorf("%s of %s is %q, want %q", field, m.name, got, want)
	}
}

func (m *member) await(field, want string) {
	m.group.t.Helper()
	testenv.Eventually(m.group.t, fmt.Sprintf("%s of %s is %s", field, m.name, want), func() bool { return m.info(field) == want })
}

// awaitText waits for INFO quorum to say something.
func (m *member) awaitText(part string) {
	m.group.t.Helper()
	testenv.Eventually(m.group.t, fmt.Sprintf("%s says %q", m.name, part), func() bool {
		return strings.Contains(m.watcher.Must("INFO", "quorum").Text, part)
	})
}

func (m *member) promote() {
	m.group.t.Helper()
	m.watcher.Expect("REPLICAOF NO ONE", "+OK")
	m.await("role", "master")
}

// awaitCrashProof waits until a crash under appendfsync always leaves the member intact.
func (m *member) awaitCrashProof() {
	testenv.Eventually(m.group.t, "the state file has a floor", func() bool {
		return strings.Contains(m.disk.Crash(nil).Files()[m.stateFile()], "floor")
	})
}

func (g *group) isolate(m *member) {
	for _, other := range g.members {
		g.network.Cut(m.host, other.host)
		g.network.Cut(other.host, m.host)
	}
}

// settle waits until the running members, or those given, are intact and have one master's data.
func (g *group) settle(members ...*member) (master *member) {
	g.t.Helper()
	if members == nil {
		members = slices.DeleteFunc(slices.Clone(g.members), func(m *member) bool { return m.server == nil })
	}
	testenv.Eventually(g.t, "the group has settled", func() bool {
		at := slices.IndexFunc(members, func(m *member) bool { return m.info("role") == "master" })
		if at < 0 {
			return false
		}
		master = members[at]
		term, offset := master.info("quorum_term"), master.number("quorum_offset")
		return master.number("quorum_majority_offset") >= offset && !slices.ContainsFunc(members, func(m *member) bool {
			return m.info("quorum_master") != master.name || m.info("quorum_term") != term || m.number("quorum_offset") < offset ||
				m.info("quorum_intact") != "1" || m != master && m.info("master_link_status") != "up"
		})
	})
	for _, m := range members {
		m.watcher.Expect("DEBUG DIGEST", master.watcher.Must("DEBUG", "DIGEST").String())
	}
	return master
}

func send(c *wire.Client, commands ...string) *wire.Client {
	var pipeline string
	for _, command := range commands {
		pipeline += wire.Encode(strings.Fields(command)...)
	}
	c.SendRaw(pipeline)
	return c
}

func expectError(t *testing.T, reply wire.Reply, part string) {
	t.Helper()
	if !reply.IsError() || !strings.Contains(reply.Text, part) {
		t.Errorf("got %s, want an error with %q", reply, part)
	}
}
