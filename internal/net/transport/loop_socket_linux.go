package transport

import (
	"errors"
	"net"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/picket-ha/picket/internal/net/transport/rawio"
)

// task is a set of things for a loop to do for one socket.
type task uint8

const (
	taskJoin task = 1 << iota
	taskRedeliver
	taskRejoin
	taskLeave
)

type loopSocket struct {
	owner *Conn
	loop  *loop
	key   int32 // in the loop's sockets; fd may be closed and reused before it leaves them
	todo  task  // guarded by the loop's lock

	// These belong to the goroutine that runs the loop.
	detached bool // a retired runner is still inside its handler
	deferred task // until it is back
	left     bool
	serving  *runner // the last to have called its handler

	// lock keeps the descriptor from being closed while it is in use.
	lock     sync.Mutex
	fd       int // negative once closed
	interest uint32
	stream   net.Conn // set once hijacked
	closed   chan struct{}
}

// adopt takes an accepted socket away from the runtime's own poller.
func (l *loop) adopt(accepted rawConn) error {
	defer accepted.Close()
	raw, err := accepted.SyscallConn()
	if err != nil {
		return err
	}
	s := &loopSocket{loop: l, closed: make(chan struct{})}
	var dupErr error
	err = raw.Control(func(fd uintptr) { s.fd, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	err = errors.Join(err, dupErr)
	if err != nil {
		return err
	}
	s.key, s.owner = int32(s.fd), l.server.newConn(accepted, s)
	l.post(s, taskJoin)
	return nil
}

func (s *loopSocket) runTasks(r *runner, todo task) {
	if todo&taskRejoin != 0 {
		s.detached = false
		todo, s.deferred = todo|s.deferred|taskRedeliver, 0
	}
	switch {
	case s.left:
		return
	case s.detached:
		s.deferred |= todo
		return
	case todo&taskJoin != 0:
		s.owner.accept()
	}
	if todo&taskLeave != 0 {
		s.leave()
		s.finish()
		return
	}
	if todo&(taskJoin|taskRejoin) != 0 {
		open := s.watch(unix.EPOLLIN, 0)
		if !open {
			return // closed meanwhile, so it is about to leave
		}
	}
	if todo&taskJoin != 0 {
		s.loop.register(s)
	}
	if todo&taskRedeliver != 0 {
		s.deliver(r, nil)
	}
}

func (s *loopSocket) handleEvents(r *runner, events uint32) {
	const trouble = unix.EPOLLERR | unix.EPOLLHUP
	s.lock.Lock()
	reading := s.interest&unix.EPOLLIN != 0 && events&(unix.EPOLLIN|trouble) != 0
	writing := s.interest&unix.EPOLLOUT != 0 && events&(unix.EPOLLOUT|trouble) != 0
	var n int
	var err error
	if reading {
		n, err = rawio.Read(s.fd, r.buffer[:])
	}
	s.lock.Unlock()

	if writing {
		s.watch(0, unix.EPOLLOUT)
		s.owner.drain(s.tryWrite)
	}
	switch {
	case n > 0:
		s.owner.countRead(n)
		s.deliver(r, r.buffer[:n])
	case reading && !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.EINTR):
		s.watch(0, unix.EPOLLIN)
		s.owner.endInput()
	}
}

func (s *loopSocket) deliver(r *runner, fresh []byte) {
	s.serving = r
	reading := s.owner.deliver(fresh)
	switch {
	case r.retired:
		s.loop.post(s, taskRejoin)
	case !reading:
		s.handOver()
	}
}

func (s *loopSocket) leave() {
	s.left = true
	if s.loop.socketAt(s.key) == s {
		s.loop.sockets[s.key] = nil
	}
}

func (s *loopSocket) finish() {
	s.owner.endInput()
	s.loop.server.forget(s.owner)
}

// handOver gives a hijacked socket back to the runtime's poller.
func (s *loopSocket) handOver() {
	s.leave()
	s.lock.Lock()
	wasWriting := s.interest&unix.EPOLLOUT != 0
	s.setInterest(0)
	stream, err := reopen(s.fd)
	s.stream = stream
	s.lock.Unlock()

	if err != nil {
		s.owner.Close()
		// The hijacker is owed its call, and finds the connection closed.
		stream, _ = net.Pipe()
		_ = stream.Close()
	} else if wasWriting {
		s.resumeWriting()
	}
	go func() {
		s.owner.service.Settle()
		s.owner.handOver(stream, s.closed)
		s.finish()
	}()
}

func reopen(fd int) (net.Conn, error) {
	duplicate, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(duplicate), "socket")
	defer file.Close()
	return net.FileConn(file)
}

// watch changes the events that the loop waits for, and reports whether the socket is open.
func (s *loopSocket) watch(add, remove uint32) bool {
	s.lock.Lock()
	open := s.fd >= 0 && s.setInterest(s.interest&^remove|add)
	s.lock.Unlock()
	if !open {
		s.owner.Close()
	}
	return open
}

// setInterest takes a socket with no interest out of the poll, as errors would
// still be reported for it.
func (s *loopSocket) setInterest(interest uint32) bool {
	operation := unix.EPOLL_CTL_MOD
	switch {
	case interest == s.interest:
		return true
	case interest == 0:
		operation = unix.EPOLL_CTL_DEL
	case s.interest == 0:
		operation = unix.EPOLL_CTL_ADD
	}
	s.interest = interest
	return unix.EpollCtl(s.loop.epoll, operation, s.fd, &unix.EpollEvent{Events: interest, Fd: s.key}) == nil
}

func (s *loopSocket) tryWrite(p []byte) (int, error) {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.fd < 0 {
		return 0, net.ErrClosed
	}
	return writeNow(s.fd, p)
}

func (s *loopSocket) resumeWriting() {
	s.lock.Lock()
	stream := s.stream
	watched := stream == nil && s.fd >= 0 && s.setInterest(s.interest|unix.EPOLLOUT)
	s.lock.Unlock()
	switch {
	case stream != nil:
		go s.owner.drain(stream.Write)
	case !watched:
		s.owner.Close()
	}
}

func (s *loopSocket) redeliver() { s.loop.post(s, taskRedeliver) }

func (s *loopSocket) shut() {
	s.lock.Lock()
	s.setInterest(0)
	_ = unix.Close(s.fd)
	stream := s.stream
	s.fd = -1
	s.lock.Unlock()
	close(s.closed)
	if stream != nil {
		_ = stream.Close()
	}
	s.loop.post(s, taskLeave)
}

func (s *loopSocket) control(use func(fd int)) {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.fd >= 0 {
		use(s.fd)
	}
}

func (s *loopSocket) expectMore() { s.serving.expecting = true }

// detach is called from this socket's handler, and so on the goroutine that
// runs the loop, or that ran it until an earlier call.
func (s *loopSocket) detach() {
	if s.serving.retired {
		return
	}
	s.serving.retired, s.detached = true, true
	s.watch(0, unix.EPOLLIN)
	s.loop.startRunner()
}
