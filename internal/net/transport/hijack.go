package transport

import (
	"net"
	"sync"
	"time"
)

// Hijack ends the calls of Consume, and may only be called from one. Once the
// queued output is written, serve runs on a goroutine of its own with the
// connection, whose reads start at the first byte that Consume did not use.
// The connection is closed when serve returns, and Close still closes it. If
// the peer does not take that output in time, serve finds the connection closed.
func (c *Conn) Hijack(serve func(net.Conn)) { c.takeOver = serve }

// handOver runs the function given to Hijack. Nothing else reads conn any more.
func (c *Conn) handOver(conn net.Conn, closed <-chan struct{}) {
	sent := make(chan struct{})
	c.whenSent(sync.OnceFunc(func() { close(sent) }))
	c.Flush()
	select {
	case <-sent:
	case <-closed:
	case <-time.After(lingerTime):
		// The hijacker may hold something, such as a snapshot, that others wait for.
		c.Close()
	}

	c.inputLock.Lock()
	unread := c.input.unread()
	c.drop(len(unread))
	c.inputLock.Unlock()
	c.takeOver(&hijacked{conn, unread})
	c.Close()
}

type hijacked struct {
	net.Conn
	unread []byte
}

// NetConn returns the connection underneath, for setting socket options.
func (h *hijacked) NetConn() net.Conn { return h.Conn }

func (h *hijacked) Read(p []byte) (int, error) {
	if len(h.unread) == 0 {
		return h.Conn.Read(p)
	}
	n := copy(p, h.unread)
	h.unread = h.unread[n:]
	return n, nil
}
