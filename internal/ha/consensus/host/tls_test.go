package host_test

import (
	"crypto/tls"
	"fmt"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/net/tlsconfig/tlstest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// This follows the steps in docs/security.md.
func TestARunningGroupMovesToTLS(t *testing.T) {
	t.Parallel()
	authority := tlstest.NewAuthority(t)
	pair := authority.Issue("member")
	files := authority.Options(pair)
	g, a, b, c := startGroup(t, inRDB)
	term, fullSyncs, writer := a.info("quorum_term"), a.info("sync_full"), a.dial()
	onEach := func(step func(*member)) {
		for _, m := range g.members {
			step(m)
			writer.Must("INCR", "n")
			g.settle()
		}
	}
	secure := func(m *member) *wire.Client {
		conn, err := tls.Dial("tcp", m.server.Addr, authority.Client(pair))
		if err != nil {
			t.Fatal(err)
		}
		return wire.New(t, conn)
	}

	onEach(func(m *member) {
		set := []string{"CONFIG", "SET", "tls-port", fmt.Sprint(m.port)}
		for _, word := range files {
			set = append(set, strings.TrimPrefix(word, "--"))
		}
		m.watcher.Must(set...)
		m.dial().Must("PING")
		secure(m).Must("PING")
	})
	onEach(func(m *member) { m.set("tls-replication", "yes") })
	for _, m := range g.members {
		testenv.Eventually(t, "no member talks to "+m.name+" in clear", func() bool { return m.relay.inClear.Load() == 0 })
	}
	onEach(func(m *member) { m.set("port", "0") })
	if reply, err := a.dial().TryDo("PING"); err == nil {
		t.Errorf("a plain client got %s", reply)
	}
	a.expectInfo("quorum_promised_term", term)
	a.expectInfo("sync_full", fullSyncs)
	expectError(t, a.watcher.Do("CONFIG", "SET", "tls-port", "1"), "needs a restart")

	// The member's name and state file are the same as before.
	c.watcher.Send("SHUTDOWN")
	<-c.server.Stopped()
	a.kill()
	if err := c.tryStart(fmt.Sprint("--port 0 --tls-replication yes --tls-port ", c.port, " ", strings.Join(files, " "))); err != nil {
		t.Fatal(err)
	}
	c.watcher = secure(c)
	c.expectInfo("quorum_intact", "1")
	b.promote()
	secure(b).Expect("INCR n", ":10")
}
