//go:build !linux

package rawio

import "golang.org/x/sys/unix"

// Write is unix.Write.
func Write(fd int, p []byte) (int, error) { return unix.Write(fd, p) }
