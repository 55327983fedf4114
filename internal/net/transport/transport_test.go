package transport_test

import (
	"bytes"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"go.uber.org/goleak"

	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// peer is both ends of one connection. Its handler runs consume.
type peer struct {
	t       *testing.T
	client  *net.TCPConn
	conn    *transport.Conn
	meter   transport.Meter
	consume func(c *transport.Conn, input []byte) int

	accepted, closed chan struct{}
}

func (p *peer) Accept(conn *transport.Conn) transport.Handler {
	p.conn = conn
	close(p.accepted)
	return p
}

func (p *peer) Settle() {
	if p.conn != nil {
		p.conn.Flush()
	}
}

func (p *peer) Consume(input []byte) int { return p.consume(p.conn, input) }
func (p *peer) Closed()                  { close(p.closed) }

// eachWay runs a test on every way of polling sockets.
func eachWay(t *testing.T, test func(t *testing.T, connect func(func(*transport.Conn, []byte) int) *peer)) {
	for name, loops := range map[string]int{"goroutines": 0, "event loop": 1} {
		t.Run(name, func(t *testing.T) {
			test(t, func(consume func(*transport.Conn, []byte) int) *peer { return connect(t, loops, consume) })
		})
	}
}

func connect(t *testing.T, loops int, consume func(*transport.Conn, []byte) int) *peer {
	p := &peer{t: t, consume: consume, accepted: make(chan struct{}), closed: make(chan struct{})}
	server, err := transport.NewServer(transport.Options{
		Network: network.System{},
		Service: p, Meter: &p.meter, Log: hclog.NewNullLogger(), KeepAlive: func() time.Duration { return 0 },
		Loops: loops,
	})
	if err != nil {
		t.Fatal(err)
	}
	port := testenv.Port(t)
	if err := server.Listen(transport.Endpoints{Bind: []string{"127.0.0.1"}, Port: port, Backlog: 8}); err != nil {
		t.Fatal(err)
	}
	client, err := net.Dial("tcp", testenv.Addr(port))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		server.Close()
		client.Close()
		if left := p.meter.Buffered.Load(); left != 0 {
			t.Errorf("%d bytes are still counted as buffered", left)
		}
	})
	p.client = client.(*net.TCPConn)
	_ = client.SetDeadline(time.Now().Add(testenv.Patience))
	<-p.accepted
	return p
}

func (p *peer) write(text string) {
	p.t.Helper()
	if _, err := io.WriteString(p.client, text); err != nil {
		p.t.Fatal(err)
	}
}

func (p *peer) expect(want string) {
	p.t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(p.client, got); err != nil || string(got) != want {
		p.t.Fatalf("read %.40q, %v; want %.40q", got, err, want)
	}
}

func (p *peer) expectEnd() {
	p.t.Helper()
	if rest, err := io.ReadAll(p.client); err != nil || len(rest) > 0 {
		p.t.Fatalf("read %.40q, %v; want the end", rest, err)
	}
}

type connector = func(func(*transport.Conn, []byte) int) *peer

func echoLines(c *transport.Conn, input []byte) int {
	whole := bytes.LastIndexByte(input, '\n') + 1
	c.Send(bytes.Clone(input[:whole]), nil)
	return whole
}

func TestAPeerMayWriteEverythingBeforeItReads(t *testing.T) {
	eachWay(t, func(_ *testing.T, connect connector) {
		p := connect(echoLines)
		text := strings.Repeat("0123456789abcdef\n", 1<<20)
		p.write(text)
		_ = p.client.CloseWrite()
		p.expect(text)
		p.expectEnd()
		<-p.closed
	})
}

func TestHeldOutputLeavesInOrderAsItsGatesOpen(t *testing.T) {
	eachWay(t, func(t *testing.T, connect connector) {
		p := connect(echoLines)
		var disk, majority transport.Gate
		p.conn.Send([]byte("free,disk,"), []transport.Hold{{At: 5, Gate: &disk, Offset: 10}})
		p.conn.Send([]byte("both,"), []transport.Hold{{Gate: &disk, Offset: 20}, {Gate: &majority, Offset: 1}})
		p.conn.Send([]byte("behind"), nil)
		for _, step := range []struct {
			open     func()
			released string
			left     int64
		}{
			{p.conn.Flush, "free,", 16},
			{func() { disk.Open(9) }, "", 16},
			{func() { disk.Open(25) }, "disk,", 11},
			{func() { majority.Open(1) }, "both,behind", 0},
		} {
			step.open()
			p.expect(step.released)
			testenv.Eventually(t, "the rest is held", func() bool { return p.conn.Queued() == step.left })
		}
	})
}

func TestOutputBehindABrokenGateIsNeverSent(t *testing.T) {
	for name, breakFirst := range map[string]bool{"waiting": false, "arriving": true} {
		t.Run(name, func(t *testing.T) {
			eachWay(t, func(_ *testing.T, connect connector) {
				p := connect(echoLines)
				var gate transport.Gate
				if breakFirst {
					gate.Break()
				}
				p.conn.Send([]byte("sure,unsure"), []transport.Hold{{At: 5, Gate: &gate, Offset: 1}})
				p.conn.Flush()
				p.expect("sure,")
				gate.Break()
				gate.Open(1)
				p.expectEnd()
			})
		})
	}
}

func TestAHijackSeesUnusedInputAndFollowsQueuedOutput(t *testing.T) {
	for name, postponed := range map[string]bool{"at once": false, "when redelivered": true} {
		t.Run(name, func(t *testing.T) {
			eachWay(t, func(t *testing.T, connect connector) {
				var waiting atomic.Bool
				waiting.Store(postponed)
				p := connect(func(c *transport.Conn, input []byte) int {
					if waiting.Load() || !bytes.HasPrefix(input, []byte("take")) {
						return 0
					}
					c.Send([]byte("ok,"), nil)
					c.Hijack(func(conn net.Conn) { _, _ = io.Copy(conn, conn) })
					return len("take")
				})
				p.write("takeearly,")
				if postponed {
					testenv.Eventually(t, "input is buffered", func() bool { return p.meter.Buffered.Load() == 10 })
					waiting.Store(false)
					p.conn.Redeliver()
				}
				p.expect("ok,early,")
				p.write("late")
				p.expect("late")
				p.conn.Close()
				p.expectEnd()
				<-p.closed
			})
		})
	}
}

func TestAHangUpIsSeenBeforeItIsRead(t *testing.T) {
	eachWay(t, func(t *testing.T, connect connector) {
		entered, release := make(chan struct{}), make(chan struct{})
		p := connect(func(_ *transport.Conn, input []byte) int {
			if len(input) > 0 {
				close(entered)
				<-release
			}
			return len(input)
		})
		defer close(release)
		p.write("x")
		<-entered
		if p.conn.PeerLeft() {
			t.Fatal("the peer is still there")
		}
		p.client.Close()
		testenv.Eventually(t, "the hang-up shows", p.conn.PeerLeft)
	})
}

func TestOutputKeepsFlowingWhileAHandlerIsDetached(t *testing.T) {
	eachWay(t, func(_ *testing.T, connect connector) {
		text, release := strings.Repeat("x", 16<<20), make(chan struct{})
		p := connect(func(c *transport.Conn, input []byte) int {
			if string(input) != "slow" {
				return echoLines(c, input)
			}
			c.Detach()
			c.Detach()
			c.Send([]byte(text), nil)
			c.Flush()
			<-release
			return len(input)
		})
		p.write("slow")
		p.expect(text)
		p.write("next\n")
		close(release)
		p.expect("next\n")
	})
}
