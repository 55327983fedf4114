package simnet

import (
	"cmp"
	"syscall"
	"time"
)

// These are Linux's figures, and Go's for keep-alive.
const (
	firstRetransmit = 200 * time.Millisecond
	lastRetransmit  = 120 * time.Second
	maxRetransmits  = 15

	defaultKeepAlive = 15 * time.Second
	probeInterval    = 15 * time.Second
	maxProbes        = 9
)

// sender is the kernel's part of a socket.
type sender struct {
	unsent []byte
	// released is how much of unsent may go, and closing whether the close may follow it.
	released int
	closing  bool
	// finished is set once the socket has no more to send, ever.
	finished bool

	// timer fires when a packet arrives, or would have. One is under way at a time.
	timer       *time.Timer
	inFlight    bool
	retransmits int
	lastHeard   time.Time
}

// release hands the kernel what the process has done, unless that is stalled.
func (s *socket) release() {
	if !s.host.stalled {
		s.released, s.closing = len(s.unsent), s.closed
		s.schedule()
	}
}

func (s *socket) schedule() {
	if s.finished && s.closed {
		delete(s.host.sockets, s)
	}
	if s.finished || s.inFlight || s.released == 0 && !s.closing {
		return
	}
	if s.timer == nil {
		s.timer = time.AfterFunc(time.Hour, s.arrive)
	}
	wait := s.host.net.delay(s.id)
	if s.retransmits > 0 {
		wait += min(firstRetransmit<<(s.retransmits-1), lastRetransmit)
	}
	s.inFlight = true
	s.timer.Reset(wait)
}

func (s *socket) arrive() {
	s.host.net.lock.Lock()
	defer s.host.net.lock.Unlock()
	s.inFlight = false
	if s.finished {
		return
	}
	if !s.reach() {
		s.retransmits++
		if s.retransmits > maxRetransmits {
			s.breakOff(syscall.ETIMEDOUT)
		}
		s.schedule()
		return
	}
	peer := s.peer
	s.retransmits = 0
	if peer.closing && s.released > 0 {
		peer.breakOff(syscall.ECONNRESET)
		s.breakOff(syscall.ECONNRESET)
		return
	}
	n := min(s.released, bufferSize-len(peer.received))
	peer.received = append(peer.received, s.unsent[:n]...)
	s.unsent, s.released = consume(s.unsent, n), s.released-n
	switch {
	case s.closing && len(s.received) > 0:
		// To close with input unread is to reset.
		peer.breakOff(syscall.ECONNRESET)
		s.breakOff(syscall.ECONNRESET)
	case s.closing && s.released == 0:
		peer.peerDone, s.finished = true, true
		s.schedule()
	}
	peer.readable.Broadcast()
	s.writable.Broadcast()
}

// reach reports whether a packet gets to the peer. If a reset comes back instead,
// the socket is broken.
func (s *socket) reach() bool {
	switch fate := s.host.net.route(s.local.Addr(), s.remote.Addr()); {
	case fate == Dropped:
		return false
	case fate == Rejected || s.peer.broken != 0:
		s.breakOff(syscall.ECONNRESET)
		return false
	}
	s.lastHeard = time.Now()
	s.peer.lastHeard = s.lastHeard
	return true
}

func (s *socket) breakOff(cause syscall.Errno) {
	s.broken, s.finished = cmp.Or(s.broken, cause), true
	s.schedule()
	s.readable.Broadcast()
	s.writable.Broadcast()
}

// keepAlive probes a silent peer, given network.DialOptions.KeepAlive.
func (s *socket) keepAlive(idle time.Duration) {
	idle = cmp.Or(idle, defaultKeepAlive)
	if idle < 0 {
		return
	}
	s.lastHeard = time.Now()
	var probe func()
	probe = func() {
		s.host.net.lock.Lock()
		defer s.host.net.lock.Unlock()
		switch silence := time.Since(s.lastHeard); {
		case s.finished:
		case silence < idle:
			time.AfterFunc(idle-silence, probe)
		case silence >= idle+maxProbes*probeInterval && !s.inFlight:
			s.breakOff(syscall.ETIMEDOUT)
		default:
			s.reach()
			time.AfterFunc(probeInterval, probe)
		}
	}
	time.AfterFunc(idle, probe)
}
