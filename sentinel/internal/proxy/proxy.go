// Package proxy gives a group's master a fixed address. It copies bytes and
// reads none of them, so passwords and TLS stay between client and master.
package proxy

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
)

const (
	// Hold is how long a new connection should wait for a master.
	Hold = 10 * time.Second

	// retryDelay spaces out attempts to accept, and to reach a master that the
	// sentinel does not yet know to be gone.
	retryDelay  = 100 * time.Millisecond
	dialTimeout = 2 * time.Second
)

// Route is what the sentinel believes about a group's master.
type Route struct {
	// Master is not valid if the group is not watched or its name has no address.
	Master netip.AddrPort
	// Open is false while new connections should wait.
	Open bool
}

// Options are shared by all the proxies of a process.
type Options struct {
	Log hclog.Logger
	// Slots bounds their clients, held and forwarded together.
	Slots *Slots
	Hold  time.Duration
	// Source is where connections to masters come from, if it is valid.
	Source netip.Addr
	// KeepAlive is the silence after which TCP probes either side; 0 never does.
	KeepAlive time.Duration
	// Local reports whether a server would trust a client at an address as being
	// on its own machine.
	Local func(netip.Addr) bool
}

// Proxy forwards the connections of one listener.
type Proxy struct {
	options  Options
	listener net.Listener

	accepted, held, forwarding atomic.Int64
	refused                    [refusalCount]atomic.Int64

	lock sync.Mutex
	now  routeState
}

// routeState is a route, with the means to learn that it no longer holds.
type routeState struct {
	Route
	// current ends at any change of the route.
	current cancelable
	// sameMaster ends when the master changes, and takes its connections with it.
	sameMaster cancelable
}

type cancelable struct {
	context.Context
	end context.CancelFunc
}

func newCancelable() cancelable {
	ctx, end := context.WithCancel(context.Background())
	return cancelable{ctx, end}
}

// New returns a proxy that has no route yet. It takes over the listener.
func New(listener net.Listener, options Options) *Proxy {
	return &Proxy{options: options, listener: listener, now: routeState{current: newCancelable(), sameMaster: newCancelable()}}
}

// SetRoute sets the route. It does not block, and costs little if nothing changed.
func (p *Proxy) SetRoute(route Route) {
	p.lock.Lock()
	defer p.lock.Unlock()
	if route == p.now.Route {
		return
	}
	if route.Master != p.now.Master {
		p.now.sameMaster.end()
		p.now.sameMaster = newCancelable()
	}
	p.now.current.end()
	p.now.Route, p.now.current = route, newCancelable()
}

func (p *Proxy) routeState() routeState {
	p.lock.Lock()
	defer p.lock.Unlock()
	return p.now
}

// Serve forwards until ctx ends, and returns when every connection is closed.
func (p *Proxy) Serve(ctx context.Context) {
	var clients sync.WaitGroup
	defer clients.Wait()
	context.AfterFunc(ctx, func() { p.listener.Close() })
	for failing := false; ; {
		client, err := p.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			if !failing {
				p.options.Log.Warn("the proxy cannot accept connections", "address", p.listener.Addr().String(), "error", err)
			}
			time.Sleep(retryDelay)
		case p.options.Slots.take():
			p.accepted.Add(1)
			clients.Go(func() {
				defer p.options.Slots.release()
				p.serve(ctx, client.(*net.TCPConn))
			})
		default:
			p.refuse(client, OverLimit)
			client.Close()
		}
		failing = err != nil
	}
}

func (p *Proxy) serve(ctx context.Context, client *net.TCPConn) {
	defer client.Close()
	defer context.AfterFunc(ctx, func() { client.Close() })()
	_ = client.SetKeepAliveConfig(p.options.keepAlive()) // fails only if the client has gone

	p.held.Add(1)
	master, sameMaster, err := p.reach(ctx, client)
	p.held.Add(-1)
	if err != nil {
		reason := NoMaster
		if errors.Is(err, errWouldLookLocal) {
			reason = Protected
		}
		p.options.Log.Debug("the proxy refused a client", "client", client.RemoteAddr().String(), "error", err)
		p.refuse(client, reason)
		linger(client)
		return
	}
	p.forwarding.Add(1)
	defer p.forwarding.Add(-1)
	hangUp := func() {
		client.Close()
		master.Close()
	}
	defer context.AfterFunc(sameMaster, hangUp)()
	defer context.AfterFunc(ctx, hangUp)()
	relay(client, master, hangUp)
}

// reach connects to the master as soon as there is one, and returns the context
// that ends when it is replaced.
func (p *Proxy) reach(ctx context.Context, client net.Conn) (*net.TCPConn, context.Context, error) {
	ctx, cancel := context.WithTimeout(ctx, p.options.Hold)
	defer cancel()
	for {
		route := p.routeState()
		var retry <-chan time.Time
		if route.Open {
			master, err := p.dial(ctx, route, client)
			if err == nil || errors.Is(err, errWouldLookLocal) {
				return master, route.sameMaster, err
			}
			retry = time.After(retryDelay)
		}
		select {
		case <-route.current.Done():
		case <-retry:
		case <-ctx.Done():
			return nil, nil, ctx.Err()
		}
	}
}

// dial makes one attempt, which a change of route calls off.
func (p *Proxy) dial(ctx context.Context, route routeState, client net.Conn) (*net.TCPConn, error) {
	source, err := p.options.source(ipOf(client.RemoteAddr()), ipOf(client.LocalAddr()), route.Master.Addr())
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	defer context.AfterFunc(route.current, cancel)()
	dialer := net.Dialer{KeepAlive: -1, KeepAliveConfig: p.options.keepAlive()}
	if source.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(source, 0))
	}
	master, err := dialer.DialContext(ctx, "tcp", route.Master.String())
	if err != nil {
		return nil, err
	}
	// The system had the last word on the source, so check what it chose.
	if p.options.Local(ipOf(master.LocalAddr())) && !p.options.Local(ipOf(client.RemoteAddr())) {
		err = errWouldLookLocal
	} else {
		err = route.current.Err()
	}
	if err != nil {
		master.Close()
		return nil, err
	}
	return master.(*net.TCPConn), nil
}

func (o Options) keepAlive() net.KeepAliveConfig {
	return net.KeepAliveConfig{Enable: o.KeepAlive > 0, Idle: o.KeepAlive, Interval: max(o.KeepAlive/3, time.Second), Count: 3}
}
