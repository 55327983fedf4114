package transport

import (
	"net"
	"testing"
	"testing/synctest"
)

// fullSocket is the socket of a peer that reads nothing.
type fullSocket struct {
	socket
	closed chan struct{}
}

func (fullSocket) tryWrite([]byte) (int, error) { return 0, nil }
func (fullSocket) resumeWriting()               {}
func (s fullSocket) shut()                      { close(s.closed) }

func TestAHijackDoesNotWaitForEverOnAPeerThatReadsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		full := fullSocket{closed: make(chan struct{})}
		c := &Conn{socket: full, meter: new(Meter)}
		c.Send([]byte("an earlier reply"), nil)
		foundClosed := false
		c.Hijack(func(net.Conn) { foundClosed = c.output.closed })
		c.handOver(nil, full.closed)
		if !foundClosed {
			t.Error("the hijacker was not given a closed connection")
		}
	})
}
