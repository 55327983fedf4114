package transport

import "github.com/picket-ha/picket/internal/process/invariants"

const (
	// Output is copied onto a queued chunk up to this size, and queued as it is beyond.
	mergeLimit = 32 << 10
	// A connection keeps one written chunk of up to this capacity for reuse.
	// Larger ones, up to pooledLimit, go to a pool that all connections share.
	spareLimit  = 32 << 10
	pooledLimit = 256 << 10
)

// Hold keeps output from the byte At onwards unsent until Gate has passed Offset.
type Hold struct {
	At     int64
	Gate   *Gate
	Offset int64
}

type outbox struct {
	chunks   [][]byte
	written  int   // of the first chunk
	position int64 // of the next byte to write, in all that was ever sent
	holds    []Hold
	awaited  Hold // the last one that a gate was asked to report on
	spare    []byte

	writing bool // one goroutine at a time drains the queue
	closed  bool
	onSent  func()
}

// Send queues p, whose holds count from its first byte. It takes p over, and
// returns an empty buffer to use in its place. Nothing is written until Flush.
func (c *Conn) Send(p []byte, holds []Hold) []byte {
	c.outputLock.Lock()
	defer c.outputLock.Unlock()
	o := &c.output
	if o.closed || len(p) == 0 {
		return nil
	}
	if invariants.Enabled {
		checkHolds(holds, len(p))
		c.checkOutput()
	}
	for _, hold := range holds {
		hold.At += o.position + c.queued.Load()
		o.holds = append(o.holds, hold)
	}
	c.queued.Add(int64(len(p)))
	c.meter.Buffered.Add(int64(len(p)))

	if last := len(o.chunks) - 1; last >= 0 && len(o.chunks[last])+len(p) <= mergeLimit {
		o.chunks[last] = append(o.chunks[last], p...)
		return p[:0]
	}
	o.chunks = append(o.chunks, p)
	if cap(p) > spareLimit {
		// More of the same is likely to follow.
		if pooled, ok := c.chunks.Get().(*[]byte); ok {
			return *pooled
		}
	}
	p, o.spare = o.spare, nil
	return p
}

// Queued returns the bytes of output that have yet to be written.
func (c *Conn) Queued() int64 { return c.queued.Load() }

// Written returns the bytes written to the socket so far.
func (c *Conn) Written() int64 {
	c.outputLock.Lock()
	defer c.outputLock.Unlock()
	return c.output.position
}

// Trim frees the buffers of an idle connection.
func (c *Conn) Trim() {
	c.outputLock.Lock()
	defer c.outputLock.Unlock()
	c.output.spare = nil
}

// Flush writes what it can at once, and leaves the rest to be written as soon
// as the socket and the gates allow.
func (c *Conn) Flush() {
	c.outputLock.Lock()
	if c.output.writing {
		c.outputLock.Unlock()
		return
	}
	c.output.writing = true
	c.drainLocked(c.socket.tryWrite)
}

// drain continues a Flush that stopped at a full socket.
func (c *Conn) drain(write func([]byte) (int, error)) {
	c.outputLock.Lock()
	c.drainLocked(write)
}

// drainLocked releases the lock, and does not hold it while it writes.
func (c *Conn) drainLocked(write func([]byte) (int, error)) {
	o := &c.output
	for {
		p, doomed := c.sendable()
		if len(p) == 0 {
			var next func()
			if doomed {
				next = c.Close
			} else if len(o.chunks) == 0 {
				next, o.onSent = o.onSent, nil
			}
			o.writing = false
			c.outputLock.Unlock()
			if next != nil {
				next()
			}
			return
		}

		c.outputLock.Unlock()
		n, err := write(p)
		if err != nil {
			c.Close()
			return
		}
		c.outputLock.Lock()
		c.advance(n)
		if n < len(p) {
			c.outputLock.Unlock()
			c.socket.resumeWriting()
			return
		}
	}
}

// sendable returns the next bytes that no gate holds back. Doomed means that
// they are behind a gate that will never open.
func (c *Conn) sendable() (p []byte, doomed bool) {
	o := &c.output
	if len(o.chunks) == 0 {
		return nil, false
	}
	p = o.chunks[0][o.written:]
	for ; len(o.holds) > 0; o.holds = shift(o.holds) {
		hold := o.holds[0]
		if hold.Gate.Passed() >= hold.Offset {
			continue
		}
		if free := hold.At - o.position; free > 0 {
			return p[:min(int64(len(p)), free)], false
		}
		state := hold.Gate.await(c, hold.Offset, hold != o.awaited)
		o.awaited = hold
		if state != gateOpen {
			return nil, state == gateBroken
		}
	}
	return p, false
}

func (c *Conn) advance(n int) {
	o := &c.output
	if o.closed || n == 0 {
		return
	}
	c.meter.Writes.Add(1)
	c.meter.BytesWritten.Add(int64(n))
	c.meter.Buffered.Add(int64(-n))
	c.queued.Add(int64(-n))
	o.position += int64(n)
	o.written += n
	if o.written == len(o.chunks[0]) {
		if chunk := o.chunks[0][:0]; cap(chunk) <= spareLimit {
			o.spare = chunk
		} else if cap(chunk) <= pooledLimit {
			c.chunks.Put(new(chunk))
		}
		o.chunks, o.written = shift(o.chunks), 0
	}
	if invariants.Enabled {
		c.checkOutput()
	}
}

// shift drops a queue's first element. A queue that empties keeps its memory.
func shift[T Hold | []byte](queue []T) []T {
	clear(queue[:1])
	if len(queue) == 1 {
		return queue[:0]
	}
	return queue[1:]
}

func (c *Conn) whenSent(next func()) {
	c.outputLock.Lock()
	defer c.outputLock.Unlock()
	c.output.onSent = next
}
