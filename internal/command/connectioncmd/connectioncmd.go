// Package connectioncmd is the commands about connections, which the server and
// the sentinel share: the handshake, PING, INFO and CLIENT.
package connectioncmd

import (
	"github.com/picket-ha/picket/internal/acl"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/version"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

// Register serves those of the commands that the hub's table has. Role gives
// HELLO's "master" or "replica", and is nil for a sentinel.
func Register(hub *session.Hub, role func() string) {
	hub.BindAll(map[string]session.Handler{
		"auth": auth, "hello": hello(role), "ping": ping, "echo": echo, "quit": quit, "reset": reset, "info": report,
		"client|id": clientID, "client|getname": getName, "client|setname": setName, "client|setinfo": setInfo,
		"client|info": describeSelf, "client|list": listClients, "client|kill": killClients,
		"client|reply": setReplyMode, "client|no-evict": setNoEvict, "client|unblock": unblock,
		"client|pause": pause, "client|unpause": unpause,
	})
}

func auth(c *session.Client) error {
	name, password := []byte(acl.DefaultName), c.Args[len(c.Args)-1]
	switch {
	case len(c.Args) > 3:
		return resp.ErrSyntax
	case len(c.Args) == 3:
		name = c.Args[1]
	case c.Hub.Users.Default().NoPass():
		return resp.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	c.Reply.OK()
	return c.Authenticate(name, password)
}

func hello(role func() string) session.Handler {
	return func(c *session.Client) error {
		if len(c.Args) > 1 {
			if err := negotiate(c); err != nil {
				return err
			}
		} else if c.NeedsAuth() {
			return errHelloNeedsAuth
		}
		out := &c.Reply
		mark, fields := out.Mark(), 0
		field := func(name string) *resp.Writer {
			fields++
			out.BulkString(name)
			return out
		}
		field("server").BulkString("redis")
		field("version").BulkString(version.Redis)
		field("proto").Int(c.Protocol())
		field("id").Int64(c.ID)
		field("mode").BulkString(c.Hub.Mode())
		if role != nil {
			field("role").BulkString(role())
		}
		field("modules").Array(0)
		out.MapAt(mark, fields)
		return nil
	}
}

const errHelloNeedsAuth resp.Error = "NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
	"HELLO AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version " +
	"at the same time"

// negotiate applies HELLO's arguments. As in Redis 7.0, each option takes effect as it is read.
func negotiate(c *session.Client) error {
	protocol, ok := number.Int(c.Args[1])
	if !ok {
		return resp.Error("ERR Protocol version is not an integer or out of range")
	}
	if protocol != 2 && protocol != 3 {
		return resp.Error("NOPROTO unsupported protocol version")
	}
	for options := c.Args[2:]; len(options) > 0; {
		switch {
		case words.Is(options[0], "auth") && len(options) > 2:
			if err := c.Authenticate(options[1], options[2]); err != nil {
				return err
			}
			options = options[3:]
		case words.Is(options[0], "setname") && len(options) > 1:
			if !isLabel(options[1]) {
				return errBadName
			}
			c.Name, options = string(options[1]), options[2:]
		default:
			return resp.Errorf("Syntax error in HELLO option '%s'", session.Excerpt(options[0], len(options[0])))
		}
	}
	if c.NeedsAuth() {
		return errHelloNeedsAuth
	}
	c.Reply.RESP3 = protocol == 3
	return nil
}

func ping(c *session.Client) error {
	var message []byte
	if len(c.Args) > 1 {
		message = c.Args[1]
	}
	switch {
	case len(c.Args) > 2:
		return resp.WrongArity(c.Spec.Name)
	case c.Subscribed() && !c.Reply.RESP3:
		c.Reply.Strings("pong", string(message))
	case len(c.Args) == 2:
		c.Reply.Bulk(message)
	default:
		c.Reply.Buf = append(c.Reply.Buf, "+PONG\r\n"...)
	}
	return nil
}

func echo(c *session.Client) error {
	c.Reply.Bulk(c.Args[1])
	return nil
}

func quit(c *session.Client) error {
	c.Reply.OK()
	c.CloseAfterReply()
	return nil
}

func reset(c *session.Client) error {
	if c.Kind != session.Normal {
		return resp.Error("ERR can only reset normal client connections")
	}
	c.Reset()
	c.Reply.Status("RESET")
	return nil
}

func report(c *session.Client) error {
	if text := c.Hub.Info.Render(c.Args[1:]...); c.Hub.Settings.Current().Sentinel {
		c.Reply.BulkString(text) // as Redis Sentinel does, even in RESP3
	} else {
		c.Reply.Verbatim("txt", text)
	}
	return nil
}
