// Package transport moves bytes between sockets and the code that serves them.
// It knows nothing of the protocol.
//
// Output is queued without blocking and may be held behind a Gate, so a peer
// that does not read, or a reply that must wait, delays nobody else.
package transport

import (
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// lingerTime is how long output may still be written to a peer that has closed
// its own side.
const lingerTime = 10 * time.Second

// noDescriptor stands for the file descriptor of a connection that has none.
const noDescriptor = -1

// Service takes on connections.
type Service interface {
	// Accept returns the handler of a new connection.
	Accept(*Conn) Handler
	// Settle follows one or more calls of Accept or Consume, when no more input
	// is at hand. It is the moment to flush.
	Settle()
}

// Handler serves one connection.
type Handler interface {
	// Consume is offered all the input that it has not used yet, and returns how
	// much it used. Calls do not overlap, and must not keep the bytes.
	Consume(input []byte) (used int)
	// Closed is the last call.
	Closed()
}

// Meter counts the traffic of many connections.
type Meter struct {
	BytesRead, BytesWritten atomic.Int64
	Reads, Writes           atomic.Int64
	// Buffered is the input and output now waiting in memory.
	Buffered atomic.Int64
}

// socket is the part of a connection that depends on how it is polled.
type socket interface {
	// tryWrite writes what it can without blocking.
	tryWrite(p []byte) (int, error)
	// resumeWriting sees to it that the connection's drain continues once it can.
	resumeWriting()
	// redeliver sees to it that the handler is offered the buffered input again.
	redeliver()
	// shut ends the connection, and sees to it that the handler is told.
	shut()
	// control runs use on the file descriptor, unless it is closed.
	control(use func(fd int))
	// detach lets other connections be served while Consume runs on.
	detach()
	// expectMore may have the next input polled for, rather than slept for.
	expectMore()
}

// Conn is a connection. Its methods never block, and any goroutine may call them.
type Conn struct {
	// RemoteAddr and LocalAddr are the two ends.
	RemoteAddr, LocalAddr net.Addr

	socket  socket
	service Service
	handler Handler
	meter   *Meter
	chunks  *sync.Pool // of *[]byte

	inputLock  sync.Mutex // held during calls of the handler
	input      inbox
	inputEnded bool
	takeOver   func(net.Conn)

	outputLock sync.Mutex
	output     outbox
	queued     atomic.Int64
}

// Redeliver has the handler offered its unused input again.
func (c *Conn) Redeliver() { c.socket.redeliver() }

// Detach is for a Consume that will take long. It keeps that from holding
// up other connections.
func (c *Conn) Detach() { c.socket.detach() }

// ExpectMore is for a Consume that has seen a sign of heavy traffic, for which
// a moment's spinning is cheaper than a sleep.
func (c *Conn) ExpectMore() { c.socket.expectMore() }

// Close closes the connection and drops unsent output.
func (c *Conn) Close() {
	c.outputLock.Lock()
	wasOpen := !c.output.closed
	c.output = outbox{closed: true}
	c.meter.Buffered.Add(-c.queued.Swap(0))
	c.outputLock.Unlock()
	if wasOpen {
		c.socket.shut()
	}
}

// CloseWhenSent has the next Flush close the connection once all is written.
func (c *Conn) CloseWhenSent() { c.whenSent(c.Close) }

// Descriptor returns the socket's file descriptor, for display.
func (c *Conn) Descriptor() int {
	descriptor := noDescriptor
	c.socket.control(func(fd int) { descriptor = fd })
	return descriptor
}

// PeerLeft asks the kernel whether the peer has hung up, which the handler may
// not have been told yet.
func (c *Conn) PeerLeft() bool {
	left := true
	c.socket.control(func(fd int) { left = fd != noDescriptor && hungUp(fd) })
	return left
}

func (c *Conn) accept() {
	c.inputLock.Lock()
	defer c.inputLock.Unlock()
	c.handler = c.service.Accept(c)
}

// deliver offers the handler its unused input followed by fresh. It reports
// false once the connection has been hijacked.
func (c *Conn) deliver(fresh []byte) bool {
	c.inputLock.Lock()
	defer c.inputLock.Unlock()
	switch {
	case c.inputEnded:
	case c.takeOver != nil:
		c.keep(fresh)
	case len(c.input.unread()) == 0:
		c.keep(fresh[c.handler.Consume(fresh):])
	default:
		c.keep(fresh)
		c.drop(c.handler.Consume(c.input.unread()))
	}
	return c.takeOver == nil
}

func (c *Conn) countRead(n int) {
	c.meter.Reads.Add(1)
	c.meter.BytesRead.Add(int64(n))
}

func (c *Conn) keep(p []byte) {
	if len(p) > 0 {
		c.input.add(p)
		c.meter.Buffered.Add(int64(len(p)))
	}
}

func (c *Conn) drop(n int) {
	c.meter.Buffered.Add(int64(-n))
	c.input.consume(n)
}

// endInput tells the handler that the connection is over. Replies to what the
// peer sent before it closed its side may still be written.
func (c *Conn) endInput() {
	c.inputLock.Lock()
	defer c.inputLock.Unlock()
	if c.inputEnded {
		return
	}
	c.inputEnded = true
	c.drop(len(c.input.unread()))
	c.handler.Closed()

	if c.Queued() == 0 {
		c.Close()
		return
	}
	deadline := time.AfterFunc(lingerTime, c.Close)
	c.whenSent(func() {
		deadline.Stop()
		c.Close()
	})
	c.Flush()
}
