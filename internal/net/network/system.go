package network

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// System is the operating system's network.
type System struct{}

// Listen implements Network.
func (System) Listen(host string, port int, options ListenOptions) (net.Listener, error) {
	family := "tcp4"
	if strings.Contains(host, ":") {
		family = "tcp6"
	}
	if host == "*" || host == "::*" {
		host = ""
	}
	address, err := net.ResolveTCPAddr(family, net.JoinHostPort(host, strconv.Itoa(port)))
	if err != nil {
		return nil, fmt.Errorf("bind %s: %w", host, err)
	}
	l, err := net.ListenTCP(family, address)
	if err != nil {
		return nil, err
	}
	if err := tune(l, options); err != nil {
		_ = l.Close()
		return nil, fmt.Errorf("listen on %s: %w", address, err)
	}
	return l, nil
}

func tune(l *net.TCPListener, options ListenOptions) error {
	raw, err := l.SyscallConn()
	if err != nil {
		return err
	}
	var tuneErr error
	err = raw.Control(func(fd uintptr) {
		// Listening again is the only way to choose the backlog of Go's listener.
		tuneErr = unix.Listen(int(fd), options.Backlog)
		if tuneErr == nil && options.Mark != 0 {
			tuneErr = setMark(int(fd), options.Mark)
		}
	})
	return errors.Join(err, tuneErr)
}

// Dial implements Network.
func (System) Dial(ctx context.Context, address string, options DialOptions) (net.Conn, error) {
	dialer := net.Dialer{KeepAlive: options.KeepAlive}
	if source := net.ParseIP(options.Source); source != nil {
		dialer.LocalAddr = &net.TCPAddr{IP: source}
	}
	return dialer.DialContext(ctx, "tcp", address)
}

// Lookup implements Network.
func (System) Lookup(ctx context.Context, host string) ([]netip.Addr, error) {
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	for i := range found {
		found[i] = found[i].Unmap()
	}
	return found, err
}

// Hostname implements Network.
func (System) Hostname() string {
	name, _ := os.Hostname() // Empty if unknown.
	return name
}

// IsLocal implements Network.
func (System) IsLocal(ip netip.Addr) bool {
	if ip.IsLoopback() || ip.IsUnspecified() {
		return true
	}
	addresses, _ := net.InterfaceAddrs() // With none known, the address counts as another's.
	return slices.ContainsFunc(addresses, func(address net.Addr) bool {
		network, isIP := address.(*net.IPNet)
		return isIP && network.IP.Equal(ip.AsSlice())
	})
}

// HasSockets implements Network.
func (System) HasSockets() bool { return true }
