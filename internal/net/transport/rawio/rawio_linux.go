// Package rawio reads and writes non-blocking sockets at the least cost.
//
// On Linux it skips the file layer, and the scheduler's bookkeeping for calls
// that may block. That needs unsafe, and this is the one package that uses it.
package rawio

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// Read is unix.Read for a non-blocking socket and a buffer that is not empty.
func Read(fd int, p []byte) (int, error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), 0, 0, 0)
	return result(n, errno)
}

// Write is unix.Write for a non-blocking socket and a buffer that is not empty.
func Write(fd int, p []byte) (int, error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), unix.MSG_NOSIGNAL, 0, 0)
	return result(n, errno)
}

func result(n uintptr, errno unix.Errno) (int, error) {
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
