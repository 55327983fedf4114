package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxEvents is how many sockets are read before their replies are written.
	maxEvents = 256
	// turnLength is just under the 10 ms after which the runtime preempts a
	// goroutine. Each preemption sets its monitor thread polling at 20 µs, which
	// costs a busy loop a twentieth of its core.
	turnLength = 8 * time.Millisecond
	// spinLength is about what falling asleep and being woken cost the two sides.
	spinLength = 25 * time.Microsecond
)

// loop serves many plain sockets from one goroutine. Compared with a goroutine
// for each, it saves a failed read and two trips through the scheduler on every
// request, and lets a whole round of requests share one write to disk and to
// each replica.
type loop struct {
	server *Server
	epoll  int
	wakeFD int // an eventfd that other goroutines wake the loop with

	// sockets is indexed by descriptor, and belongs to the goroutine that runs the loop.
	sockets []*loopSocket

	lock     sync.Mutex
	tasks    []*loopSocket
	awake    bool // it will look at tasks again before it sleeps
	stopping bool
	stopped  chan struct{}
}

// runner is one goroutine's turn at running the loop. It ends early if a
// handler detaches, and another takes over.
type runner struct {
	buffer  [maxReadSize]byte
	events  [maxEvents]unix.EpollEvent
	retired bool
	// expecting is set by a handler, until the next wait.
	expecting bool
	// lastWaitShort says that the last wait of that kind was shorter than a spin.
	lastWaitShort bool
}

func newLoop(server *Server) (*loop, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("epoll: %w", err)
	}
	wakeFD, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err == nil {
		// Each write is an edge, so the counter never has to be read.
		err = unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, wakeFD, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: int32(wakeFD)})
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("eventfd: %w", err), unix.Close(epoll))
	}
	l := &loop{server: server, epoll: epoll, wakeFD: wakeFD, stopped: make(chan struct{})}
	l.startRunner()
	return l, nil
}

func (l *loop) startRunner() {
	go l.run(new(runner))
}

func (l *loop) run(r *runner) {
	for turnBegan := time.Now(); ; {
		if time.Since(turnBegan) > turnLength {
			runtime.Gosched()
			turnBegan = time.Now()
		}
		timeout, stopping := l.prepareToSleep()
		if stopping {
			close(l.stopped)
			return
		}
		ready := l.wait(r, timeout)
		tasks := l.wakeUp()
		// Readiness is level-triggered, so a successor finds what a retired runner leaves.
		for i := 0; i < ready && !r.retired; i++ {
			if s := l.socketAt(r.events[i].Fd); s != nil {
				s.handleEvents(r, r.events[i].Events)
			}
		}
		for ; tasks > 0 && !r.retired; tasks-- {
			s, todo := l.nextTask()
			s.runTasks(r, todo)
		}
		l.server.options.Service.Settle()
		if r.retired {
			return
		}
	}
}

// wait returns the number of events. It spins for them only while that pays.
func (l *loop) wait(r *runner, timeout int) (ready int) {
	if !r.expecting || timeout == 0 {
		return l.poll(r, timeout)
	}
	began := time.Now()
	for r.lastWaitShort && ready == 0 && time.Since(began) < spinLength {
		ready = l.poll(r, 0)
	}
	if ready == 0 {
		ready = l.poll(r, timeout)
	}
	r.expecting, r.lastWaitShort = false, time.Since(began) < spinLength
	return ready
}

func (l *loop) poll(r *runner, timeout int) int {
	ready, err := unix.EpollWait(l.epoll, r.events[:], timeout)
	if err != nil && !errors.Is(err, unix.EINTR) {
		panic("transport: epoll_wait: " + err.Error())
	}
	return max(ready, 0)
}

func (l *loop) socketAt(key int32) *loopSocket {
	if int(key) >= len(l.sockets) {
		return nil
	}
	return l.sockets[key]
}

func (l *loop) register(s *loopSocket) {
	if missing := int(s.key) + 1 - len(l.sockets); missing > 0 {
		l.sockets = append(l.sockets, make([]*loopSocket, missing)...)
	}
	l.sockets[s.key] = s
}

func (l *loop) prepareToSleep() (timeout int, stopping bool) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.awake = len(l.tasks) > 0
	if l.awake {
		return 0, false
	}
	return -1, l.stopping
}

func (l *loop) wakeUp() (tasks int) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.awake = true
	return len(l.tasks)
}

// post asks the loop to do something for a socket.
func (l *loop) post(s *loopSocket, todo task) {
	l.lock.Lock()
	defer l.lock.Unlock()
	if s.todo == 0 {
		l.tasks = append(l.tasks, s)
	}
	s.todo |= todo
	l.interruptWait()
}

func (l *loop) interruptWait() {
	if !l.awake {
		l.awake = true
		// The counter has 64 bits, so it cannot fill.
		_, _ = unix.Write(l.wakeFD, binary.NativeEndian.AppendUint64(make([]byte, 0, 8), 1))
	}
}

func (l *loop) nextTask() (s *loopSocket, todo task) {
	l.lock.Lock()
	defer l.lock.Unlock()
	s = l.tasks[0]
	l.tasks[0], l.tasks = nil, l.tasks[1:]
	todo, s.todo = s.todo, 0
	return s, todo
}

// stop ends a loop whose sockets have all been closed.
func (l *loop) stop() {
	l.lock.Lock()
	l.stopping = true
	l.interruptWait()
	l.lock.Unlock()
	<-l.stopped

	l.lock.Lock()
	defer l.lock.Unlock()
	l.awake = true // a late post must not write to a closed descriptor
	_, _ = unix.Close(l.wakeFD), unix.Close(l.epoll)
}
