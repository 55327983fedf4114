// Package wire is a raw RESP2 and RESP3 client for tests. It sends only what
// it is told to, never retries, and keeps the exact type of every reply.
package wire

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/redcon"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

// Client is one connection. Its methods fail the test when the connection
// does, except those named Try, which any goroutine may call.
type Client struct {
	Conn net.Conn
	// Reader buffers Conn, for tests that read bytes that are not replies.
	Reader *bufio.Reader
	t      testing.TB
}

// Dial connects to a TCP address until the test ends.
func Dial(t testing.TB, addr string) *Client {
	t.Helper()
	conn, err := net.DialTimeout("tcp", addr, testenv.Patience)
	if err != nil {
		t.Fatal(err)
	}
	return New(t, conn)
}

// New speaks over any connection, and closes it when the test ends.
func New(t testing.TB, conn net.Conn) *Client {
	c := &Client{Conn: conn, Reader: bufio.NewReader(conn), t: t}
	t.Cleanup(c.Close)
	return c
}

// Close closes the connection.
func (c *Client) Close() { _ = c.Conn.Close() }

// Do sends a command and returns its reply, which may be an error reply.
func (c *Client) Do(args ...string) Reply {
	c.t.Helper()
	reply, err := c.TryDo(args...)
	if err != nil {
		c.t.Fatalf("%.80q: %v", args, err)
	}
	return reply
}

// Must is Do for a command that must not get an error reply.
func (c *Client) Must(args ...string) Reply {
	c.t.Helper()
	reply := c.Do(args...)
	if reply.IsError() {
		c.t.Fatalf("%.80q: %s", args, reply)
	}
	return reply
}

// Expect sends a command whose arguments are separated by spaces, and checks
// the reply's String form: c.Expect("GET k", `"v"`).
func (c *Client) Expect(command, want string) {
	c.t.Helper()
	if got := c.Do(strings.Fields(command)...).String(); got != want {
		c.t.Errorf("%s\n got %s\nwant %s", command, got, want)
	}
}

// ExpectNext checks the String form of the next reply or pushed message.
func (c *Client) ExpectNext(want string) {
	c.t.Helper()
	if got := c.Receive().String(); got != want {
		c.t.Errorf("next reply\n got %s\nwant %s", got, want)
	}
}

// ExpectClosed checks that the peer closes the connection with nothing more said.
func (c *Client) ExpectClosed() {
	c.t.Helper()
	reply, err := c.TryReceive(testenv.Patience)
	if err == nil {
		c.t.Errorf("got %s, want a closed connection", reply)
	} else if errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Error("the connection stayed open")
	}
}

// Info returns one field of INFO, or "" if there is none of that name.
func (c *Client) Info(field string) string {
	c.t.Helper()
	for line := range strings.Lines(c.Must("INFO", "everything").Text) {
		if value, ok := strings.CutPrefix(line, field+":"); ok {
			return strings.TrimRight(value, "\r\n")
		}
	}
	return ""
}

// Send sends a command without waiting for its reply.
func (c *Client) Send(args ...string) {
	c.t.Helper()
	c.SendRaw(Encode(args...))
}

// SendRaw sends bytes as they are.
func (c *Client) SendRaw(data string) {
	c.t.Helper()
	if err := c.write(data); err != nil {
		c.t.Fatalf("send %.80q: %v", data, err)
	}
}

// Receive returns the next reply or pushed message.
func (c *Client) Receive() Reply {
	c.t.Helper()
	reply, err := c.TryReceive(testenv.Patience)
	if err != nil {
		c.t.Fatalf("receive: %v", err)
	}
	return reply
}

// TryDo is Do for a connection that may fail.
func (c *Client) TryDo(args ...string) (Reply, error) {
	if err := c.write(Encode(args...)); err != nil {
		return Reply{}, err
	}
	return c.TryReceive(testenv.Patience)
}

// TryReceive waits so long for a reply to begin. After os.ErrDeadlineExceeded
// nothing has been consumed, and the client can still be used.
func (c *Client) TryReceive(within time.Duration) (Reply, error) {
	// A deadline fails only on a closed connection, which the read reports.
	_ = c.Conn.SetReadDeadline(time.Now().Add(within))
	_, err := c.Reader.Peek(1)
	_ = c.Conn.SetReadDeadline(time.Now().Add(testenv.Patience))
	if err != nil {
		return Reply{}, err
	}
	return Parse(c.Reader)
}

func (c *Client) write(data string) error {
	_ = c.Conn.SetWriteDeadline(time.Now().Add(testenv.Patience))
	_, err := io.WriteString(c.Conn, data)
	return err
}

// Encode returns a command in its wire form.
func Encode(args ...string) string {
	data := redcon.AppendArray(nil, len(args))
	for _, arg := range args {
		data = redcon.AppendBulkString(data, arg)
	}
	return string(data)
}
