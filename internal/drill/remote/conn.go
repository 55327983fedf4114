// Package remote asks running servers and sentinels what they know. It speaks
// only Redis's protocol, so it serves for Picket, Redis and Valkey alike.
package remote

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

const defaultTimeout = 5 * time.Second

// Endpoint says how to reach one server or sentinel.
type Endpoint struct {
	Addr     string
	Username string
	Password string
	TLS      *tls.Config
	// Source, if valid, is the local address to dial from.
	Source netip.Addr
	// Timeout bounds each dial and each reply; zero means five seconds.
	Timeout time.Duration
}

// At returns the same credentials and settings for another address.
func (e Endpoint) At(addr string) Endpoint {
	e.Addr = addr
	return e
}

// newClient returns a client that hides nothing: it neither retries a command
// nor redials, since either would blur what a drill measures.
func (e Endpoint) newClient() *redis.Client {
	timeout := cmp.Or(e.Timeout, defaultTimeout)
	return redis.NewClient(&redis.Options{
		Addr:                     e.Addr,
		Username:                 e.Username,
		Password:                 e.Password,
		Dialer:                   e.dial,
		Protocol:                 2,
		MaxRetries:               -1,
		DialerRetries:            1,
		DialTimeout:              timeout,
		ReadTimeout:              timeout,
		WriteTimeout:             timeout,
		PoolSize:                 1,
		PipelinePoolSize:         -1,
		DisableIdentity:          true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled, EndpointType: maintnotifications.EndpointTypeNone},
	})
}

func (e Endpoint) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: cmp.Or(e.Timeout, defaultTimeout)}
	if e.Source.IsValid() {
		dialer.LocalAddr = &net.TCPAddr{IP: e.Source.AsSlice()}
	}
	if e.TLS != nil {
		return (&tls.Dialer{NetDialer: dialer, Config: e.TLS}).DialContext(ctx, network, addr)
	}
	return dialer.DialContext(ctx, network, addr)
}

// Conn is a connection that is made on first use and again after a failure.
// Calls from several goroutines take turns.
type Conn struct {
	endpoint Endpoint
	mu       sync.Mutex
	client   *redis.Client
}

// Open returns a Conn to the endpoint, without dialling yet.
func (e Endpoint) Open() *Conn { return &Conn{endpoint: e} }

// Addr returns the address that the Conn dials.
func (c *Conn) Addr() string { return c.endpoint.Addr }

// Close drops the connection. The next call would make a new one.
func (c *Conn) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop()
}

func (c *Conn) drop() {
	if c.client != nil {
		_ = c.client.Close()
		c.client = nil
	}
}

// Use lends the client to a function, and interrupts it when the context ends.
func (c *Conn) Use(ctx context.Context, use func(*redis.Client) error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.client == nil {
		c.client = c.endpoint.newClient()
	}
	client := c.client
	keep := context.AfterFunc(ctx, func() { _ = client.Close() })
	err := use(client)
	// After a failed dial go-redis repeats the error for up to a second,
	// which would be measured as outage, so a failed client is never reused.
	if !keep() || err != nil && !Answered(err) {
		c.drop()
	}
	return err
}

// Do runs one command. Its outcome, a failed connection included, is in the result.
func (c *Conn) Do(ctx context.Context, args ...string) *redis.Cmd {
	boxed := make([]any, len(args))
	for i, arg := range args {
		boxed[i] = arg
	}
	cmd := redis.NewCmd(ctx, boxed...)
	cmd.SetErr(c.Use(ctx, func(client *redis.Client) error { return client.Process(ctx, cmd) }))
	return cmd
}

// Answered reports whether an error is a reply, rather than a failure of the connection.
func Answered(err error) bool {
	var reply redis.Error
	return errors.As(err, &reply)
}
