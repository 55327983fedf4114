package transport

import "golang.org/x/sys/unix"

const pollHangUp = unix.POLLRDHUP

func setMark(fd, mark int) error {
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, mark)
}
