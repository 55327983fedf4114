package transport

import "golang.org/x/sys/unix"

func hungUp(fd int) bool {
	events := []unix.PollFd{{Fd: int32(fd), Events: pollHangUp}}
	_, err := unix.Poll(events, 0)
	return err == nil && events[0].Revents&^unix.POLLIN != 0
}
