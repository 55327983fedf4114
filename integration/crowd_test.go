package integration

import (
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// Memory is bounded here by what the server counts, which does not depend on
// the collector's timing.
func TestAwkwardClientsLeaveTheRestServed(t *testing.T) {
	testenv.Long(t)
	const idleClients, outputLimit = 10_000, 8 << 20
	g, c := startServer(t, picketServer(t).With("maxclients 10100", "client-output-buffer-limit normal 8mb 0 0"))
	node := g.Servers[0]
	c.Must("SET", "large", strings.Repeat("x", 1<<20))
	before := g.info(node).Int("used_memory")

	for i := range idleClients {
		conn, err := net.Dial("tcp", node.Addr)
		if err != nil {
			t.Fatalf("idle client %d: %v", i, err)
		}
		t.Cleanup(func() { conn.Close() })
		if i%200 == 0 { // stay within the queue of connections that wait to be accepted
			testenv.Eventually(t, "they are accepted", func() bool { return g.info(node).Int("connected_clients") > int64(i) })
		}
	}

	trickler := g.dial(node)
	for _, b := range []byte(wire.Encode("SET", "slow", "one byte at a time")) {
		c.Expect("EXISTS slow", ":0")
		trickler.SendRaw(string(b))
	}
	trickler.ExpectNext("+OK")

	boaster := g.dial(node)
	boaster.SendRaw("*1000000000\r\n$500000000\r\nand no more")

	deaf := g.dial(node)
	deaf.SendRaw(strings.Repeat(wire.Encode("GET", "large"), 1000))
	testenv.Eventually(t, "the client that never reads is dropped", func() bool {
		info := g.info(node)
		if grown := info.Int("used_memory") - before; grown > 2*outputLimit {
			t.Fatalf("memory grew by %d bytes", grown)
		}
		return info.Int("client_output_buffer_limit_disconnections") == 1
	})

	c.Expect("GET slow", `"one byte at a time"`)
	if connected, _ := strconv.Atoi(c.Info("connected_clients")); connected < idleClients {
		t.Errorf("only %d clients are connected", connected)
	}
	const perClient = 4 << 10
	c.Must("MEMORY", "PURGE")
	if live := g.info(node).Int("go_heap_live"); live > idleClients*perClient {
		t.Errorf("%d idle clients keep %d bytes of heap alive", idleClients, live)
	}
}
