package replication

import (
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"
)

// directLinks are the links that Node.Send writes to.
type directLinks struct {
	// flushes counts those of the node, and sent those that a finished Send has covered.
	flushes, sent atomic.Int64

	lock sync.Mutex
	// parked are those whose goroutines have lent their cursors out.
	parked []*directLink
}

// directLink writes to a replica's socket without ever waiting for it.
type directLink struct {
	replica *Replica
	socket  syscall.RawConn
	// backedUp gives the cursor back to the replica's goroutine.
	backedUp chan struct{}

	room    [piecesPerWrite][]byte
	pieces  [][]byte
	written int
	write   func(fd uintptr) (done bool)
}

// newDirectLink returns nil unless Send is in use, and conn is a plain socket.
func (r *Replica) newDirectLink(conn net.Conn) *directLink {
	plain, isPlain := conn.(syscall.Conn)
	if !isPlain || !r.node.host.CallsSend {
		return nil
	}
	socket, err := plain.SyscallConn()
	if err != nil {
		return nil
	}
	d := &directLink{replica: r, socket: socket, backedUp: make(chan struct{}, 1)}
	d.write = func(fd uintptr) bool {
		// The replica's goroutine takes over after an error, and meets it again if it lasts.
		if n, err := unix.Writev(int(fd), d.pieces); err == nil {
			d.written = n
		}
		return true
	}
	return d
}

// Send writes what was flushed to the replicas that keep up, on the caller's
// goroutine. It never waits for one. Call it without the lock; see Host.CallsSend.
func (n *Node) Send() {
	links := &n.direct
	if links.sent.Load() == links.flushes.Load() {
		return
	}
	links.lock.Lock()
	defer links.lock.Unlock()
	defer links.sent.Store(links.flushes.Load())
	links.parked = slices.DeleteFunc(links.parked, func(d *directLink) bool {
		if d.keepUp() {
			return false
		}
		d.backedUp <- struct{}{}
		return true
	})
}

// keepUp reports whether the socket took all that there was to send.
func (d *directLink) keepUp() bool {
	pieces, size := d.replica.unsent(d.room[:0])
	if size == 0 {
		return true
	}
	d.pieces, d.written = pieces, 0
	_ = d.socket.Write(d.write) // An error leaves written at zero.
	d.replica.cursor.Advance(d.written)
	d.replica.node.counters.sent.Add(int64(d.written))
	return d.written == size && len(d.pieces) < len(d.room)
}

// lend leaves the stream to Send until the socket is full or the link ends.
func (d *directLink) lend() {
	links := &d.replica.node.direct
	links.lock.Lock()
	// Send may have been and gone since the caller last looked.
	parked := d.keepUp()
	if parked {
		links.parked = append(links.parked, d)
	}
	links.lock.Unlock()
	if !parked {
		return
	}
	select {
	case <-d.backedUp:
	case <-d.replica.ctx.Done():
		links.lock.Lock()
		defer links.lock.Unlock()
		links.parked = slices.DeleteFunc(links.parked, func(other *directLink) bool { return other == d })
	}
}
