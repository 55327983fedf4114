package play

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"time"

	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const replyTimeout = time.Second

// refusal is an error reply.
type refusal string

func (r refusal) Error() string { return string(r) }

func isRefusal(err error) bool {
	_, refused := errors.AsType[refusal](err)
	return refused
}

// conn is one goroutine's connection to a node. It is made on first use, and
// again after a failure. The end of ctx interrupts it.
type conn struct {
	ctx     context.Context
	site    *site
	from    client
	to      scenario.Node
	timeout time.Duration

	socket  net.Conn
	reader  *bufio.Reader
	unwatch func() bool
}

func (s *site) connect(ctx context.Context, from client, to scenario.Node) *conn {
	return &conn{ctx: ctx, site: s, from: from, to: to, timeout: replyTimeout}
}

func (c *conn) open() error {
	address := c.site.addressOf(c.to)
	if !address.IsValid() {
		return errors.New("it has no address")
	}
	dialing, cancel := context.WithTimeout(c.ctx, replyTimeout)
	defer cancel()
	socket, err := c.site.world.Dial(dialing, c.from.address(), address)
	if err != nil {
		return err
	}
	c.socket, c.reader = socket, bufio.NewReader(socket)
	c.unwatch = context.AfterFunc(c.ctx, func() { socket.Close() })
	if password := c.site.setup.Password(); password != "" {
		_, err = c.do("AUTH", password)
		if err != nil {
			c.close()
		}
	}
	return err
}

func (c *conn) close() {
	if c.socket != nil {
		c.unwatch()
		c.socket.Close()
		c.socket = nil
	}
}

// send writes commands that are encoded already.
func (c *conn) send(commands string) error {
	if c.socket == nil {
		if err := c.open(); err != nil {
			return err
		}
	}
	_ = c.socket.SetDeadline(time.Now().Add(c.timeout)) // fails only if the write will
	_, err := io.WriteString(c.socket, commands)
	if err != nil {
		c.close()
	}
	return err
}

func (c *conn) receive() (wire.Reply, error) {
	reply, err := wire.Parse(c.reader)
	if err != nil {
		c.close()
	} else if reply.IsError() {
		err = refusal(reply.Text)
	}
	return reply, err
}

func (c *conn) do(args ...string) (wire.Reply, error) {
	if err := c.send(wire.Encode(args...)); err != nil {
		return wire.Reply{}, err
	}
	return c.receive()
}

// ask is do for a command that can be repeated, in case the peer has closed an
// idle connection.
func (c *conn) ask(args ...string) (wire.Reply, error) {
	reused := c.socket != nil
	reply, err := c.do(args...)
	if err != nil && reused && !isRefusal(err) && !errors.Is(err, os.ErrDeadlineExceeded) {
		return c.do(args...)
	}
	return reply, err
}

// masterAddress asks a sentinel, as a client does.
func (c *conn) masterAddress() (string, error) {
	reply, err := c.ask("SENTINEL", "GET-MASTER-ADDR-BY-NAME", scenario.GroupName)
	if err != nil {
		return "", err
	}
	if len(reply.Items) != 2 {
		return "", errors.New("it names no master")
	}
	return net.JoinHostPort(reply.Items[0].Text, reply.Items[1].Text), nil
}
