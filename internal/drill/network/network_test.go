package network

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

// pair is a program on host b, behind a proxy, and a host a that dials it.
type pair struct {
	*Network
	t        *testing.T
	a, b     Host
	addr     string
	proxy    *Proxy
	listener net.Listener
}

func newPair(t *testing.T) *pair {
	t.Helper()
	p := &pair{Network: New(), t: t, addr: testenv.Addr(testenv.Port(t))}
	var err error
	for _, host := range []*Host{&p.a, &p.b} {
		*host, err = p.AddHost()
		if err != nil {
			testenv.Missing(t, "a second loopback address")
		}
	}
	p.listener, err = net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { p.listener.Close() })
	p.proxy, err = p.Listen(p.b, p.addr, p.listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.proxy.Close)
	return p
}

func (p *pair) keep(conn net.Conn, err error) net.Conn {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { conn.Close() })
	return conn
}

func (p *pair) dial(from Host) net.Conn {
	p.t.Helper()
	return p.keep((&net.Dialer{LocalAddr: &net.TCPAddr{IP: from.AsSlice()}}).Dial("tcp", p.addr))
}

func (p *pair) connect(from Host) (client, server net.Conn) {
	p.t.Helper()
	client = p.dial(from)
	return client, p.keep(p.listener.Accept())
}

func send(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	if _, err := io.WriteString(conn, text); err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(testenv.Patience))
	got := make([]byte, len(want))
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != want {
		t.Fatalf("read %q, %v; want %q", got, err, want)
	}
}

func expectSilence(t *testing.T, conn net.Conn) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
	if n, err := conn.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("read %d bytes, %v; want silence", n, err)
	}
}

func expectEnd(t *testing.T, conn net.Conn) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(testenv.Patience))
	if n, err := conn.Read(make([]byte, 1)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("read %d bytes, %v; want the end", n, err)
	}
}

func TestCutHoldsOneDirectionOfOnePairUntilHealed(t *testing.T) {
	p := newPair(t)
	client, server := p.connect(p.a)
	bystander, bystanderServer := p.connect(Outside())
	p.Cut(p.a, p.b)

	send(t, client, "held")
	send(t, server, "reply")
	send(t, bystander, "free")
	expect(t, client, "reply")
	expect(t, bystanderServer, "free")
	expectSilence(t, server)

	p.Heal()
	expect(t, server, "held")
}

func TestDeathIsNotSeenAcrossACut(t *testing.T) {
	p := newPair(t)
	client, server := p.connect(p.a)
	p.Cut(p.b, p.a)
	send(t, server, "last words")
	server.Close()
	expectSilence(t, client)

	p.Heal()
	expect(t, client, "last words")
	expectEnd(t, client)
}

func TestConnectionOpenedAcrossACutNeverArrives(t *testing.T) {
	p := newPair(t)
	p.Cut(p.a, p.b)
	stale := p.dial(p.a)
	send(t, stale, "stale")
	p.connect(Outside()) // accepted in order, so the proxy has seen the stale one
	expectSilence(t, stale)

	p.Heal()
	expectEnd(t, stale)
	client, server := p.connect(p.a)
	send(t, client, "fresh")
	expect(t, server, "fresh")
}

func TestBreakAfterCountsBytesExactlyAndActsOnce(t *testing.T) {
	p := newPair(t)
	client, server := p.connect(p.a)
	p.BreakAfter(p.b, p.a, 5)
	send(t, server, "abc")
	expect(t, client, "abc")
	send(t, server, "defgh")
	expect(t, client, "de")
	expectEnd(t, client)
	expectEnd(t, server)

	client, server = p.connect(p.a)
	send(t, server, "abcdefgh")
	expect(t, client, "abcdefgh")
}

func TestBreakClosesOnlyThatPairsConnections(t *testing.T) {
	p := newPair(t)
	client, _ := p.connect(p.a)
	bystander, server := p.connect(Outside())
	p.Break(p.b, p.a)
	expectEnd(t, client)
	send(t, server, "still here")
	expect(t, bystander, "still here")
}

func TestRefuseTurnsNewConnectionsAwayAndKeepsOldOnes(t *testing.T) {
	p := newPair(t)
	client, server := p.connect(p.a)
	p.proxy.Refuse()
	testenv.Eventually(t, "the port refuses", func() bool {
		conn, err := net.Dial("tcp", p.addr)
		if err == nil {
			conn.Close()
		}
		return errors.Is(err, syscall.ECONNREFUSED)
	})
	send(t, server, "goodbye")
	expect(t, client, "goodbye")
}
