// Package ports hands out loopback TCP ports that stay reserved while the
// program that listens on them is stopped and started again.
//
// Listening on port 0 cannot do that: once the listener closes, the kernel may
// give its port to any outgoing connection. So ports come from below the
// ephemeral range, and each is claimed by holding the UDP port of the same
// number. Every process that uses this package sees that claim, it does not
// hinder TCP, and it ends with its holder.
package ports

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"syscall"
)

// The range lies below the ephemeral ports of Linux and macOS, and between the
// ports that Redis servers and sentinels usually take.
const (
	first = 10240
	count = 15000
)

// ErrInUse reports that another program has the port.
var ErrInUse = errors.New("already in use")

// Lease is a claim on one TCP port.
type Lease struct {
	Port  int
	claim *net.UDPConn
}

// Reserve claims any free port.
func Reserve() (*Lease, error) {
	start := rand.IntN(count)
	for i := range count {
		lease, err := ReserveExactly(first + (start+i)%count)
		if !errors.Is(err, ErrInUse) {
			return lease, err
		}
	}
	return nil, fmt.Errorf("no free port from %d to %d", first, first+count-1)
}

// ReserveExactly claims the given port, or fails with ErrInUse.
func ReserveExactly(port int) (*Lease, error) {
	if port < 1 || port > 65535 {
		return nil, fmt.Errorf("port %d is not between 1 and 65535", port)
	}
	claim, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
	if err == nil {
		err = probe(port)
		if err == nil {
			return &Lease{Port: port, claim: claim}, nil
		}
		_ = claim.Close()
	}
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("port %d is %w", port, ErrInUse)
	}
	return nil, fmt.Errorf("reserve port %d: %w", port, err)
}

// Release gives the port up.
func (l *Lease) Release() {
	_ = l.claim.Close()
}

// probe binds the TCP port without listening on it. A child that another
// goroutine forks meanwhile holds a copy of the socket until it execs, and a
// listening copy would keep the port from its new owner.
func probe(port int) error {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		return err
	}
	defer syscall.Close(fd)
	if err := syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); err != nil {
		return err
	}
	return syscall.Bind(fd, &syscall.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}})
}
