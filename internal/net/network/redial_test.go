package network

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

// oneName is a network with one name, and one host that is up.
type oneName struct {
	Network
	// resolvesTo is empty while the name is unknown.
	resolvesTo, up string
	delay          time.Duration
}

type connTo struct {
	net.Conn
	address string
}

func (c connTo) RemoteAddr() net.Addr {
	return net.TCPAddrFromAddrPort(netip.MustParseAddrPort(c.address))
}

func (n *oneName) Lookup(ctx context.Context, _ string) ([]netip.Addr, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(n.delay):
	}
	ip, err := netip.ParseAddr(n.resolvesTo)
	return []netip.Addr{ip}, err
}

func (n *oneName) Dial(ctx context.Context, address string, _ DialOptions) (net.Conn, error) {
	if address == "db:1" {
		if _, err := n.Lookup(ctx, "db"); err != nil {
			return nil, err
		}
		address = n.resolvesTo + ":1"
	}
	if address != n.up+":1" {
		return nil, errors.New("refused")
	}
	return connTo{address: address}, nil
}

func TestRedialerOutlastsDNSAndFollowsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const a, b, c = "192.0.2.1", "192.0.2.2", "192.0.2.3"
		world := new(oneName)
		r := Redialer{Network: world}
		for _, step := range []struct {
			what     string
			world    oneName
			connects bool
		}{
			{"a name that has never resolved", oneName{up: a}, false},
			{"a first connection", oneName{resolvesTo: a, up: a}, true},
			{"the name is gone", oneName{up: a}, true},
			{"DNS hangs", oneName{up: a, delay: time.Hour}, true},
			{"the host has moved", oneName{resolvesTo: b, up: b}, true},
			{"it has moved again, and DNS is slow", oneName{resolvesTo: c, up: c, delay: time.Second}, false},
			{"the next try", oneName{resolvesTo: c, up: c, delay: time.Second}, true},
			{"slow DNS, and a stranger at the old address", oneName{resolvesTo: a, up: c, delay: time.Second}, true},
			{"the stranger is not tried again", oneName{resolvesTo: a, up: c, delay: time.Second}, false},
			{"the name is back there", oneName{resolvesTo: c, up: c}, true},
			{"the host and its name are gone", oneName{}, false},
			{"the host is back", oneName{up: c}, true},
		} {
			*world = step.world
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
			_, err := r.Dial(ctx, "db:1", DialOptions{})
			cancel()
			time.Sleep(lookupLimit)
			synctest.Wait()
			if (err == nil) != step.connects {
				t.Errorf("%s: got %v", step.what, err)
			}
		}
	})
}
