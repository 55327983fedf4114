package simnet

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/picket-ha/picket/internal/net/network"
)

// link is a connection from a client to a server.
type link struct {
	*testing.T
	net            *Net
	client, server *Host
	near, far      net.Conn
}

func withLink(t *testing.T, test func(l *link)) {
	synctest.Test(t, func(t *testing.T) {
		n := New(1, time.Millisecond)
		l := &link{T: t, net: n, client: n.Attach(netip.MustParseAddr("10.0.0.1"), "a"), server: n.Attach(netip.MustParseAddr("10.0.0.2"), "b")}
		l.setFate(Delivered)
		listener, err := l.server.Listen("*", 80, network.ListenOptions{Backlog: 1})
		l.expect(err, nil)
		l.near, err = l.dial("b:80")
		l.expect(err, nil)
		l.far, err = listener.Accept()
		l.expect(err, nil)
		test(l)
	})
}

func (l *link) setFate(fate Fate) {
	l.net.Configure(func(_, _ netip.Addr) Fate { return fate }, map[string]netip.Addr{"b": l.server.ip})
}

func (l *link) dial(address string) (net.Conn, error) {
	return l.client.Dial(l.Context(), address, network.DialOptions{})
}

func (l *link) expect(got, want error) {
	l.Helper()
	if !errors.Is(got, want) {
		l.Fatalf("got %v, want %v", got, want)
	}
}

func (l *link) send(from net.Conn) {
	l.Helper()
	_, err := from.Write([]byte{1})
	l.expect(err, nil)
}

// expectRead checks the outcome of a read, and the whole seconds that it takes.
func (l *link) expectRead(conn net.Conn, want error, seconds int) {
	l.Helper()
	began := time.Now()
	_, err := conn.Read(make([]byte, 1))
	l.expect(err, want)
	if int(time.Since(began).Seconds()) != seconds {
		l.Errorf("the read took %v, want %d s", time.Since(began), seconds)
	}
}

func TestAWriterWaitsForItsReaderAndNothingIsLost(t *testing.T) {
	withLink(t, func(l *link) {
		data := bytes.Repeat([]byte("0123456"), bufferSize)
		l.expect(l.near.SetWriteDeadline(time.Now().Add(time.Second)), nil)
		n, err := l.near.Write(data)
		l.expect(err, os.ErrDeadlineExceeded)
		if n != 2*bufferSize {
			l.Fatalf("%d bytes were taken", n)
		}
		l.client.Exit()
		got, err := io.ReadAll(l.far)
		l.expect(err, nil)
		if !bytes.Equal(got, data[:n]) {
			l.Errorf("got %d bytes that are not the %d sent", len(got), n)
		}
	})
}

func TestDialing(t *testing.T) {
	withLink(t, func(l *link) {
		_, err := l.dial("b:81")
		l.expect(err, syscall.ECONNREFUSED)
		_, err = l.dial("c:80")
		if !errors.As(err, new(*net.DNSError)) {
			l.Errorf("got %v", err)
		}
		l.setFate(Dropped)
		_, err = l.dial("b:80")
		l.expect(err, syscall.ETIMEDOUT)
	})
}

func TestAHealedPartitionWaitsForTheNextRetransmission(t *testing.T) {
	withLink(t, func(l *link) {
		l.setFate(Dropped)
		l.send(l.near)
		time.Sleep(15 * time.Second)
		l.setFate(Delivered)
		l.expectRead(l.far, nil, 10) // The eighth try comes after 25.4 s.
	})
}

func TestARejectedPacketResetsOnlyItsSender(t *testing.T) {
	withLink(t, func(l *link) {
		l.setFate(Rejected)
		l.send(l.near)
		l.expectRead(l.near, syscall.ECONNRESET, 0)
		l.setFate(Delivered)
		l.expect(l.far.SetReadDeadline(time.Now().Add(time.Minute)), nil)
		l.expectRead(l.far, os.ErrDeadlineExceeded, 60)
	})
}

func TestAVanishedPeerIsFoundOutByKeepAlive(t *testing.T) {
	withLink(t, func(l *link) {
		l.server.Vanish()
		l.expectRead(l.near, syscall.ECONNRESET, 15)
	})
	withLink(t, func(l *link) {
		l.setFate(Dropped)
		l.expectRead(l.near, syscall.ETIMEDOUT, 150)
	})
}

func TestClosingWithUnreadInputResets(t *testing.T) {
	withLink(t, func(l *link) {
		l.send(l.near)
		time.Sleep(time.Second)
		l.server.Exit()
		l.expectRead(l.near, syscall.ECONNRESET, 0)
	})
}

func TestAStalledProcessNeitherHearsNorSpeaksNorWorks(t *testing.T) {
	withLink(t, func(l *link) {
		stall := func() {
			l.server.SetStalled(true)
			time.AfterFunc(5*time.Second, func() { l.server.SetStalled(false) })
		}
		stall()
		_, err := l.dial("b:80")
		l.expect(err, nil)
		l.send(l.near)
		l.expectRead(l.far, nil, 4)

		stall()
		l.send(l.far)
		l.expectRead(l.near, nil, 5)

		stall()
		began := time.Now()
		l.server.Processor().Lock()
		if took := time.Since(began); took != 5*time.Second {
			l.Errorf("the lock came after %v", took)
		}
	})
}
