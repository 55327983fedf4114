//go:build !linux

package rawio

import (
	"net"

	"golang.org/x/sys/unix"
)

// Quiet returns conn as it is.
func Quiet(conn net.Conn) net.Conn { return conn }

// Write is unix.Write.
func Write(fd int, p []byte) (int, error) { return unix.Write(fd, p) }
