package session

import (
	"net"
	"sync/atomic"
	"time"

	"github.com/picket-ha/picket/internal/acl"
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/transport"
)

// Kind is what stands behind a client.
type Kind uint8

// The kinds of client.
const (
	Normal  Kind = iota
	Replica      // a connection that follows this server
	Master       // applies the stream of the server that this one follows
	Replay       // applies an append-only file
	Script       // runs a script's calls
)

// Client is the state of one connection, or of one internal source of commands.
type Client struct {
	Hub  *Hub
	ID   int64
	Kind Kind
	// User is nil for the server's own clients, which may do anything.
	User *acl.User
	DB   int

	Name, LibName, LibVersion string
	Addr, LocalAddr           string
	Created, LastActive       time.Time
	NoEvict, Monitor          bool
	// Tracking is nil unless the client has asked for invalidations.
	Tracking *Tracking
	// ExternalOutput, if set, reports the unsent output of a hijacked connection.
	ExternalOutput func() int64

	// Spec and Args are the command being run; Spec stays until the next one.
	// Args points into the read buffer, so whatever is kept must be copied.
	Spec *command.Spec
	Args [][]byte
	// Reply is for the client's own handler. Anyone else writes to Output.
	Reply resp.Writer

	Extension Extension

	conn *transport.Conn
	kill func()
	// obeyed is set while a script runs for a client that is obeyed.
	obeyed bool
	member bool
	// probation is nil unless the connection came past maxclients.
	probation *probation

	input
	output
	subscriptions [subscriptionKinds]map[string]struct{}
	subscribed    int
	block         *block

	// authenticated is also read, without the lock, by the parser.
	authenticated atomic.Bool
	closing       bool // runs no more commands
	postponed     bool
	hijacked      bool
	gone          bool
}

// Tracking is how a client wants to hear of changes to keys that it caches.
type Tracking struct {
	Redirect                         int64
	Broadcast, OptIn, OptOut, NoLoop bool
	Prefixes                         []string
	// Caching is set by CLIENT CACHING, for the next command.
	Caching        bool
	BrokenRedirect bool
}

func (h *Hub) newClient(kind Kind) *Client {
	h.lastID++
	c := &Client{Hub: h, ID: h.lastID, Kind: kind, Created: h.Now(), LastActive: h.Now()}
	c.Extension = h.extend(c)
	return c
}

// NewInternal returns a client with no connection and no user. Close it after use.
func (h *Hub) NewInternal(kind Kind) *Client {
	c := h.newClient(kind)
	c.authenticated.Store(true)
	return c
}

// List shows an internal client in CLIENT LIST. Killing it calls kill, under
// the lock; its owner then closes it.
func (c *Client) List(addr, localAddr string, kill func()) {
	c.Addr, c.LocalAddr, c.kill = addr, localAddr, kill
	c.Hub.clients[c.ID] = c
}

// Obeyed reports whether the client replays what has already happened, so that
// its commands are never refused and see keys that have expired.
func (c *Client) Obeyed() bool { return c.Kind == Master || c.Kind == Replay || c.obeyed }

// ActFor readies a script's client to make calls with its caller's rights.
func (c *Client) ActFor(caller *Client) {
	c.User, c.DB, c.obeyed, c.Reply.RESP3 = caller.User, caller.DB, caller.Obeyed(), false
}

// Connected reports whether commands come from a socket that is still served.
func (c *Client) Connected() bool { return c.conn != nil && !c.closing }

// PeerLeft reports whether the client has hung up, even if that has not been
// noticed yet. It costs a system call.
func (c *Client) PeerLeft() bool { return c.conn != nil && c.conn.PeerLeft() }

// Local reports whether the client came over loopback or a Unix socket.
func (c *Client) Local() bool {
	if c.conn == nil {
		return true
	}
	tcp, isTCP := c.conn.RemoteAddr.(*net.TCPAddr)
	return !isTCP || tcp.IP.IsLoopback()
}

// Hijack takes the connection out of dispatch once the present command ends.
// When earlier replies have been written, serve runs on its own goroutine,
// without the lock. The client stays listed until serve returns.
func (c *Client) Hijack(serve func(net.Conn)) {
	c.hijacked = true
	c.conn.Hijack(serve)
}

// CloseAfterReply runs no more of the client's commands, and disconnects it
// once its output has been written.
func (c *Client) CloseAfterReply() {
	if c.conn == nil {
		return
	}
	c.closing = true
	c.markDirty()
}

// Kill disconnects the client and drops its unsent output. A client that kills
// itself gets its reply first.
func (c *Client) Kill() {
	switch {
	case c.kill != nil:
		c.kill()
	case c == c.Hub.unit.client:
		c.CloseAfterReply()
	default:
		c.abort()
	}
}

// Abort is Kill with no reply, even for the running command.
func (c *Client) Abort() { c.abort() }

// abort closes the connection now. The rest of the client's state may be in
// use, and is cleared when the transport reports the closure.
func (c *Client) abort() {
	if c.conn == nil {
		return
	}
	c.closing = true
	delete(c.Hub.clients, c.ID)
	c.conn.Close()
}

// Close forgets the client.
func (c *Client) Close() {
	if c.gone {
		return
	}
	c.closing, c.gone = true, true
	delete(c.Hub.clients, c.ID)
	c.endProbation()
	c.endBlock()
	c.dropModes()
	for _, forget := range c.Hub.hooks.disconnect {
		forget(c)
	}
}

// Reset returns the client to the state of a new connection.
func (c *Client) Reset() {
	c.dropModes()
	c.DB, c.Name, c.NoEvict, c.Reply.RESP3, c.replyMode = 0, "", false, false, RepliesOn
	c.becomeDefaultUser()
}

func (c *Client) dropModes() {
	c.unsubscribeAll()
	for _, forget := range c.Hub.hooks.reset {
		forget(c)
	}
}

func (c *Client) becomeDefaultUser() {
	c.User = c.Hub.Users.Default()
	c.authenticated.Store(!c.Hub.Users.AuthRequired())
}

// NeedsAuth reports whether the client must authenticate before it does more.
func (c *Client) NeedsAuth() bool { return !c.authenticated.Load() && c.Hub.Users.AuthRequired() }

// Authenticate switches the client to the user that the credentials prove.
func (c *Client) Authenticate(name, password []byte) error {
	user, err := c.Hub.Users.Authenticate(name, password)
	if err != nil {
		c.logDenial(&acl.Denial{Reason: acl.DeniedAuth, Object: string(c.Args[0])}, c.Extension.Context(), string(name))
		return err
	}
	c.User = user
	c.authenticated.Store(true)
	return nil
}

// Authorize checks a request against the client's user, and logs a refusal.
func (c *Client) Authorize(spec *command.Spec, args [][]byte, context acl.Context) *acl.Denial {
	denial := c.User.Check(spec, args)
	if denial != nil {
		c.logDenial(denial, context, c.User.Name())
	}
	return denial
}

func (c *Client) logDenial(denial *acl.Denial, context acl.Context, username string) {
	culprit := c
	if caller := c.Hub.unit.client; c.Kind == Script && caller != nil {
		culprit = caller
	}
	c.Hub.Users.Log.Record(acl.LogEntry{
		Denial: *denial, Context: context, Username: username, ClientInfo: culprit.Describe(), Time: c.Hub.Now(),
	})
}
