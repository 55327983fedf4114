package sentinel

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/tlsconfig"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

const (
	connectionBuffer = 4 << 10
	// noDeadlines keeps go-redis from replacing the socket's deadline with its own.
	noDeadlines = -2
)

var errConnectionLost = errors.New("the connection was lost")

// dialer opens connections to servers and to other sentinels.
type dialer struct {
	network  network.Network
	settings *settings.Store
	tls      *tlsconfig.Provider
	id       string
}

// connection is a go-redis client that is tied to one socket. Left to itself
// the library redials, retries and caches errors, all of which would hide from a
// failure detector the very thing that it is looking for.
type connection struct {
	*redis.Client
	endpoint core.Endpoint
	socket   *pacedSocket
	opened   time.Time
	localIP  string
	unwatch  func() bool
}

// dial connects by the deadline, which stays in force until it is changed. The
// end of ctx closes the connection. Purpose goes into the client's name.
func (d *dialer) dial(ctx context.Context, e core.Endpoint, purpose string, deadline time.Time) (*connection, error) {
	current := d.settings.Current()
	dialing, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	socket, err := d.network.Dial(dialing, e.Addr.String(), network.DialOptions{Source: current.BindSourceAddr})
	if err != nil {
		return nil, err
	}
	c := &connection{endpoint: e, socket: &pacedSocket{Conn: socket}, opened: time.Now()}
	c.localIP, _, _ = net.SplitHostPort(socket.LocalAddr().String())
	c.unwatch = context.AfterFunc(ctx, func() { socket.Close() })
	c.setDeadline(deadline)

	stream := &stream{Conn: c.socket, subscribe: e.Renames["subscribe"]}
	if current.TLSReplication {
		stream.Conn = tls.Client(c.socket, d.tls.Client())
	}
	var taken atomic.Bool
	c.Client = redis.NewClient(&redis.Options{
		Addr: e.Addr.String(),
		Dialer: func(context.Context, string, string) (net.Conn, error) {
			if taken.Swap(true) {
				return nil, errConnectionLost
			}
			return stream, nil
		},
		OnConnect: func(ctx context.Context, conn *redis.Conn) error { return d.introduce(ctx, c, conn, purpose) },
		Protocol:  2, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
		MaxRetries:               -1, DialerRetries: 1,
		PoolSize: 1, PipelinePoolSize: -1, ConnMaxIdleTime: -1,
		ReadTimeout: noDeadlines, WriteTimeout: noDeadlines,
		ReadBufferSize: connectionBuffer, WriteBufferSize: connectionBuffer,
	})
	return c, nil
}

// introduce authenticates and names the connection. A refusal does not end it:
// the server may need no password, and otherwise says so to every command.
func (d *dialer) introduce(ctx context.Context, c *connection, conn *redis.Conn, purpose string) error {
	pipe := conn.Pipeline()
	if auth := c.endpoint.Credentials; auth.User != "" && auth.Password != "" {
		c.queue(pipe, "AUTH", auth.User, auth.Password)
	} else if auth.Password != "" {
		c.queue(pipe, "AUTH", auth.Password)
	}
	// By the suffix a Picket master knows that it can ask for a handover.
	last := c.queue(pipe, "CLIENT", "SETNAME", fmt.Sprintf("sentinel-%.8s-%s-picket", d.id, purpose))
	_, _ = pipe.Exec(ctx) // each command holds its own error
	if classify(last.Err()) == core.Lost {
		return last.Err()
	}
	return nil
}

// queue adds a command to a pipeline under the name that the server knows it by.
func (c *connection) queue(pipe redis.Pipeliner, name string, args ...string) *redis.Cmd {
	words := make([]any, 1, len(args)+1)
	words[0] = name
	if len(c.endpoint.Renames) > 0 {
		if renamed, ok := c.endpoint.Renames[strings.ToLower(name)]; ok {
			words[0] = renamed
		}
	}
	for _, arg := range args {
		words = append(words, arg)
	}
	return pipe.Do(context.Background(), words...)
}

func (c *connection) setDeadline(t time.Time) {
	_ = c.socket.SetDeadline(t) // fails only on a closed socket, as will its next use
}

func (c *connection) close() {
	c.unwatch()
	c.socket.Close()
	c.Close()
}

// pacedSocket lets input build up between reads.
type pacedSocket struct {
	net.Conn
	// pace, if set, is called before a read that would probably have to wait.
	pace    func()
	drained bool
}

func (s *pacedSocket) Read(p []byte) (int, error) {
	if s.pace != nil && s.drained {
		s.pace()
	}
	n, err := s.Conn.Read(p)
	s.drained = n < len(p)
	return n, err
}

// stream is the socket as go-redis sees it. Hiding its type spares a system call
// before each command, by which the library would test it.
type stream struct {
	net.Conn
	// subscribe is the server's name for SUBSCRIBE, if it was renamed. That is
	// the one command whose name the library spells itself.
	subscribe string
	guard     replyGuard
}

func (s *stream) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	if bad := s.guard.check(p[:n]); bad != nil {
		s.Close()
		return 0, bad
	}
	return n, err
}

func (s *stream) Write(p []byte) (int, error) {
	if s.subscribe != "" && bytes.Equal(p, resp.AppendCommand(nil, "subscribe", core.HelloChannel)) {
		_, err := s.Conn.Write(resp.AppendCommand(nil, s.subscribe, core.HelloChannel))
		return len(p), err
	}
	return s.Conn.Write(p)
}
