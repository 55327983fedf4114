package session

import (
	"fmt"
	"net"
	"strings"
	"time"
)

// Class names the client as CLIENT LIST TYPE and the output limits do.
func (c *Client) Class() string {
	switch {
	case c.Kind == Master:
		return "master"
	case c.Kind == Replica:
		return "replica"
	case c.subscribed > 0:
		return "pubsub"
	}
	return "normal"
}

// Protocol returns the version of RESP that the client speaks.
func (c *Client) Protocol() int {
	if c.Reply.RESP3 {
		return 3
	}
	return 2
}

// Memory returns the bytes that the client's buffers take.
func (c *Client) Memory() int64 {
	return int64(c.unread+cap(c.Reply.Buf)) + c.queuedOutput() + c.Extension.Transaction().Bytes
}

func (c *Client) queuedOutput() int64 {
	switch {
	case c.ExternalOutput != nil:
		return c.ExternalOutput()
	case c.conn != nil:
		return c.conn.Queued()
	}
	return 0
}

// Describe returns the client's line of CLIENT LIST.
func (c *Client) Describe() string {
	fd, events := -1, ""
	if c.conn != nil {
		fd, events = c.conn.Descriptor(), "r"
	}
	queued := c.queuedOutput()
	if queued > 0 {
		events += "w"
	}
	lastCommand, user, redirect := "NULL", "(superuser)", int64(-1)
	if c.Spec != nil {
		lastCommand = c.Spec.Name
	}
	if c.User != nil {
		user = c.User.Name()
	}
	if c.Tracking != nil {
		redirect = c.Tracking.Redirect
	}
	argumentBytes := 0
	for _, arg := range c.Args {
		argumentBytes += len(arg)
	}
	transaction, queuedCommands := c.Extension.Transaction(), -1
	if transaction.Open {
		queuedCommands = transaction.Commands
	}
	now := c.Hub.Now()
	line := fmt.Sprintf("id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d sub=%d psub=%d ssub=%d "+
		"multi=%d qbuf=%d qbuf-free=0 argv-mem=%d multi-mem=%d rbs=%d rbp=%d obl=%d oll=%d omem=%d tot-mem=%d "+
		"events=%s cmd=%s user=%s redir=%d resp=%d",
		c.ID, c.Addr, c.LocalAddr, fd, c.Name, now.Sub(c.Created)/time.Second, now.Sub(c.LastActive)/time.Second,
		c.flags(transaction), c.DB,
		len(c.subscriptions[Channel]), len(c.subscriptions[Pattern]), len(c.subscriptions[ShardChannel]),
		queuedCommands, c.unread, argumentBytes, transaction.Bytes, cap(c.Reply.Buf), cap(c.Reply.Buf),
		len(c.Reply.Buf), min(queued, 1), queued, c.Memory(), events, lastCommand, user, redirect, c.Protocol())
	if c.LibName != "" || c.LibVersion != "" {
		line += " lib-name=" + c.LibName + " lib-ver=" + c.LibVersion
	}
	return line
}

func (c *Client) flags(transaction Transaction) string {
	overUnixSocket := false
	if c.conn != nil {
		_, overUnixSocket = c.conn.LocalAddr.(*net.UnixAddr)
	}
	var letters strings.Builder
	for _, flag := range []struct {
		letter byte
		set    bool
	}{
		{'O', c.Monitor},
		{'S', c.Kind == Replica},
		{'M', c.Kind == Master},
		{'P', c.subscribed > 0},
		{'x', transaction.Open},
		{'b', c.Blocked()},
		{'t', c.Tracking != nil},
		{'R', c.Tracking != nil && c.Tracking.BrokenRedirect},
		{'B', c.Tracking != nil && c.Tracking.Broadcast},
		{'d', transaction.WatchFailed},
		{'c', c.closing},
		{'U', overUnixSocket},
		{'e', c.NoEvict},
	} {
		if flag.set {
			letters.WriteByte(flag.letter)
		}
	}
	if letters.Len() == 0 {
		return "N"
	}
	return letters.String()
}
