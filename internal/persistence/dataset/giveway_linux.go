package dataset

import "golang.org/x/sys/unix"

// giveWay lets any thread that waits for this core have it. On a server with
// one core, commands would otherwise wait for the end of a time slice.
func giveWay() {
	_, _, _ = unix.Syscall(unix.SYS_SCHED_YIELD, 0, 0, 0) // It cannot fail.
}
