package proxy

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"go.uber.org/goleak"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func usualOptions() Options {
	return Options{Log: hclog.NewNullLogger(), Slots: NewSlots(100), Hold: testenv.Patience, Local: netip.Addr.IsLoopback}
}

func serve(t *testing.T, host string, options Options) *Proxy {
	listener, err := net.Listen("tcp", host+":0")
	if err != nil {
		t.Fatal(err)
	}
	p := New(listener, options)
	ctx, stop := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { p.Serve(ctx) })
	t.Cleanup(serving.Wait)
	t.Cleanup(stop)
	return p
}

func connect(t *testing.T, p *Proxy) *wire.Client { return wire.Dial(t, p.Stats().Address) }

func to(r *testenv.Redis) Route { return Route{Master: netip.MustParseAddrPort(r.Addr), Open: true} }

func await(t *testing.T, p *Proxy, forwarding, held int64) {
	t.Helper()
	testenv.Eventually(t, "the proxy has its clients", func() bool {
		stats := p.Stats()
		return stats.Forwarding == forwarding && stats.Held == held
	})
}

func expectRefusal(t *testing.T, c *wire.Client, text string) {
	t.Helper()
	if reply := c.Receive(); !reply.IsError() || !strings.Contains(reply.String(), text) {
		t.Fatalf("got %s; want an error with %q", reply, text)
	}
	c.ExpectClosed()
}

func TestSwitchClosesOldConnectionsAndReleasesHeldOnes(t *testing.T) {
	old, next, p := testenv.StartRedis(t), testenv.StartRedis(t), serve(t, "127.0.0.1", usualOptions())
	p.SetRoute(to(old))
	early := connect(t, p)
	early.Must("SET", "k", "old")

	p.SetRoute(Route{Master: to(old).Master})
	held := connect(t, p)
	held.Send("APPEND", "k", "next")
	await(t, p, 1, 1)
	early.Expect("GET k", `"old"`)

	p.SetRoute(to(next))
	early.ExpectClosed()
	if length := held.Receive().Int(); length != 4 {
		t.Errorf("the held write made a value of %d bytes, so went to the old master", length)
	}
	await(t, p, 1, 0)
}

func TestClientWaitsOutAMasterThatRefusesConnections(t *testing.T) {
	master, p := testenv.StartRedis(t), serve(t, "127.0.0.1", usualOptions())
	p.SetRoute(to(master))
	early := connect(t, p)
	early.Must("PING")
	master.Kill()
	early.ExpectClosed()
	early.Close()

	held := connect(t, p)
	await(t, p, 0, 1)
	master.Restart()
	held.Must("PING")
}

func TestHoldEndsWithAnError(t *testing.T) {
	options := usualOptions()
	options.Hold = time.Millisecond
	p := serve(t, "127.0.0.1", options)
	c := connect(t, p)
	c.Send("PING")
	expectRefusal(t, c, "MASTERDOWN")
	if refused := p.Stats().Refused; refused[NoMaster] != 1 {
		t.Errorf("refusals: %v", refused)
	}
}

func TestProxiesShareOneLimit(t *testing.T) {
	options := usualOptions()
	options.Slots = NewSlots(1)
	first, second := serve(t, "127.0.0.1", options), serve(t, "127.0.0.1", options)
	route := to(testenv.StartRedis(t))
	first.SetRoute(route)
	second.SetRoute(route)
	c := connect(t, first)
	c.Must("PING")
	expectRefusal(t, connect(t, second), "max number of clients")

	c.Close()
	testenv.Eventually(t, "the slot is free", func() bool { return options.Slots.used.Load() == 0 })
	connect(t, second).Must("PING")
}

func TestLargeValuesAndHalfClosePassThrough(t *testing.T) {
	p := serve(t, "127.0.0.1", usualOptions())
	p.SetRoute(to(testenv.StartRedis(t)))
	c, value := connect(t, p), strings.Repeat("0123456789\r\n\x00", 300_000)
	c.Must("RPUSH", "k", value)
	if got := c.Must("LRANGE", "k", "0", "-1").Strings(); got[0] != value {
		t.Error("the value changed on its way")
	}
	c.Send("LLEN", "k")
	if err := c.Conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	if length := c.Receive().Int(); length != 1 {
		t.Errorf("got %d", length)
	}
	c.ExpectClosed()
	await(t, p, 0, 0)
}

// Redis 7.0 trusts 127.0.0.1 alone, so the rest of loopback can play a network.
func TestMasterAppliesProtectedModeToRemoteClients(t *testing.T) {
	options := usualOptions()
	options.Local = func(ip netip.Addr) bool { return ip == netip.MustParseAddr("127.0.0.1") }
	master := testenv.StartRedis(t, "--protected-mode", "yes", "--enable-protected-configs", "local")
	outer, inner := serve(t, "127.0.0.9", options), serve(t, "127.0.0.1", options)
	outer.SetRoute(to(master))
	inner.SetRoute(to(master))
	remotely := func(p *Proxy) *wire.Client {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 8)}}
		conn, err := dialer.Dial("tcp", p.Stats().Address)
		if err != nil {
			t.Fatal(err)
		}
		return wire.New(t, conn)
	}
	expectRefusal(t, remotely(outer), "DENIED Redis is running in protected mode")
	expectRefusal(t, remotely(inner), "DENIED The sentinel's proxy")

	connect(t, inner).Must("CONFIG", "SET", "requirepass", "secret")
	c := remotely(outer)
	c.Must("AUTH", "secret")
	if reply := c.Do("CONFIG", "SET", "dbfilename", "other.rdb"); !reply.IsError() {
		t.Errorf("a remote client has a local one's rights: %s", reply)
	}
}

func TestRemoteClientNeverLeavesFromLoopback(t *testing.T) {
	const system, refused = "invalid IP", "refused"
	for _, c := range []struct{ client, entrance, master, configured, want string }{
		{"127.0.0.1", "127.0.0.1", "127.0.0.1", "", system},
		{"192.0.2.7", "192.0.2.1", "192.0.2.2", "", system},
		{"192.0.2.7", "192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.3"},
		{"192.0.2.7", "192.0.2.1", "127.0.0.1", "", "192.0.2.1"},
		{"192.0.2.7", "192.0.2.1", "0.0.0.0", "", "192.0.2.1"},
		{"192.0.2.7", "192.0.2.1", "192.0.2.1", "127.0.0.5", "192.0.2.1"},
		{"2001:db8::7", "2001:db8::1", "::1", "", "2001:db8::1"},
		{"2001:db8::7", "2001:db8::1", "127.0.0.1", "", refused},
		{"192.0.2.7", "127.0.0.1", "127.0.0.1", "", refused},
	} {
		options, ip := usualOptions(), netip.MustParseAddr
		options.Source, _ = netip.ParseAddr(c.configured)
		source, err := options.source(ip(c.client), ip(c.entrance), ip(c.master))
		got := source.String()
		if errors.Is(err, errWouldLookLocal) {
			got = refused
		}
		if got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
