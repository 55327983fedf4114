package rawio

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// Quiet returns a TCP connection that goes through Read and Write, and any other as it is.
//
// An ordinary system call in an idle process wakes the runtime's monitor thread,
// which then polls for some milliseconds. That costs a replica more than its work does.
func Quiet(conn net.Conn) net.Conn {
	tcp, isTCP := conn.(*net.TCPConn)
	if !isTCP {
		return conn
	}
	socket, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	return &quietConn{conn, newDirection("read", socket.Read, Read), newDirection("write", socket.Write, Write)}
}

type quietConn struct {
	net.Conn
	in, out *direction
}

func (c *quietConn) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	c.in.lock.Lock()
	defer c.in.lock.Unlock()
	n, err := c.in.transfer(p)
	if n == 0 && err == nil {
		return 0, io.EOF
	}
	return n, err
}

func (c *quietConn) Write(p []byte) (written int, _ error) {
	c.out.lock.Lock()
	defer c.out.lock.Unlock()
	for written < len(p) {
		n, err := c.out.transfer(p[written:])
		if err != nil {
			return written, err
		}
		written += n
	}
	return written, nil
}

// direction carries one call at a time, so that none allocates a closure.
type direction struct {
	name string
	// poll runs attempt whenever the socket may be ready, until that is done.
	poll    func(attempt func(fd uintptr) (done bool)) error
	attempt func(fd uintptr) bool

	lock   sync.Mutex
	buffer []byte
	count  int
	err    error
}

func newDirection(name string, poll func(func(uintptr) bool) error, call func(int, []byte) (int, error)) *direction {
	d := &direction{name: name, poll: poll}
	d.attempt = func(fd uintptr) bool {
		for d.err = unix.EINTR; errors.Is(d.err, unix.EINTR); {
			d.count, d.err = call(int(fd), d.buffer)
		}
		return !errors.Is(d.err, unix.EAGAIN)
	}
	return d
}

func (d *direction) transfer(p []byte) (int, error) {
	d.buffer = p
	err := d.poll(d.attempt)
	d.buffer = nil
	if err != nil {
		if op, ok := errors.AsType[*net.OpError](err); ok {
			op.Op = d.name
		}
		return 0, err
	}
	return d.count, os.NewSyscallError(d.name, d.err)
}
