package session

import (
	"math"

	"github.com/picket-ha/picket/internal/net/resp"
)

const (
	// maxBatch is the most commands that one client runs in one hold of the lock.
	maxBatch = 64
	// minHeavyBatch tells a client that wants throughput from one that sends a transaction.
	minHeavyBatch = 8
	// keptArguments bounds the argument list that a client keeps between batches.
	keptArguments = 1024
	// maxAnonymousInput bounds what a client may have buffered before it authenticates.
	maxAnonymousInput = 1 << 20
)

// input is a client's parsing state. Only Consume uses it, bar unread.
type input struct {
	parser    resp.Parser
	arguments [][]byte
	requests  [][][]byte // the batch; each is a part of arguments
	sizes     []int      // of each request, in bytes
	unread    int        // guarded by the hub's lock
	raw       []byte
}

// connection is a Client as the transport sees it.
type connection struct{ *Client }

// Consume parses a batch without the lock, then runs it under the lock.
func (c connection) Consume(data []byte) (used int) {
	for used < len(data) {
		anonymous := !c.authenticated.Load()
		malformed := c.parseBatch(data[used:], anonymous)

		c.Hub.enter()
		c.LastActive = c.Hub.lockedAt
		queued := c.conn.Queued()
		ran, size := c.runBatch(data[used:])
		used += size
		more := ran == len(c.requests) && c.ready()
		switch {
		case !more:
			c.parser = resp.Parser{}
		case malformed != nil:
			more = c.refuseInput(malformed, anonymous)
		default:
			more = ran == maxBatch || (anonymous && ran > 0)
		}
		c.unread = len(data) - used
		if !more {
			c.checkInputLimit()
		}
		if c.closing {
			used = len(data)
		}
		if c.conn.Queued() > queued {
			// Long replies leave while they are still in the processor's cache.
			c.Hub.Unlock()
		} else {
			// The rest are written at Settle, together with those of other clients.
			c.Hub.lock.Unlock()
		}

		if ran >= minHeavyBatch {
			c.conn.ExpectMore()
		}
		c.dropBatch()
		if !more {
			break
		}
	}
	return used
}

// parseBatch frames one request at a time for an anonymous client, since each
// may lift its limits.
func (c *Client) parseBatch(data []byte, anonymous bool) error {
	limits := resp.Limits{MaxBulkLength: c.Hub.Settings.Current().ProtoMaxBulkLen, Anonymous: anonymous}
	for len(c.requests) < maxBatch {
		first := len(c.arguments)
		all, size, err := c.parser.Next(c.arguments, data, limits)
		c.arguments = all
		if size == 0 {
			return err
		}
		c.requests = append(c.requests, all[first:len(all):len(all)])
		c.sizes = append(c.sizes, size)
		data = data[size:]
		if anonymous {
			break
		}
	}
	return nil
}

// dropBatch keeps a client from pinning a large buffer through old arguments.
func (c *Client) dropBatch() {
	clear(c.requests)
	clear(c.arguments[:min(cap(c.arguments), len(c.arguments)+maxBatch)])
	c.requests, c.sizes, c.arguments = c.requests[:0], c.sizes[:0], c.arguments[:0]
	if cap(c.arguments) > keptArguments {
		c.arguments = nil
	}
}

func (c *Client) ready() bool { return !c.closing && !c.hijacked && !c.Blocked() }

func (c *Client) runBatch(data []byte) (ran, size int) {
	if c.frozen {
		c.postpone()
	}
	if len(c.requests) > 1 && c.ready() {
		c.Extension.Prepare(c.requests)
	}
	for i, args := range c.requests {
		if !c.ready() {
			break
		}
		if len(args) > 0 {
			c.raw = data[size:][:c.sizes[i]]
			if !c.process(args) {
				break
			}
		}
		ran, size = ran+1, size+c.sizes[i]
	}
	c.raw = nil
	return ran, size
}

// Encoded returns the running command as it arrived, if that is in the form
// that a replica takes. It returns nil for a nested command.
func (c *Client) Encoded() []byte {
	if c.depth != 1 || len(c.raw) == 0 || c.raw[0] != '*' {
		return nil
	}
	return c.raw
}

// refuseInput reports whether parsing should be tried again instead.
func (c *Client) refuseInput(malformed error, anonymous bool) (retry bool) {
	if anonymous && !c.NeedsAuth() {
		// The password was removed since the client connected.
		c.parser = resp.Parser{}
		c.authenticated.Store(true)
		return true
	}
	c.Hub.Log.Debug("protocol error", "client", c.Addr, "error", malformed)
	c.Output()
	c.WriteError(malformed)
	c.CloseAfterReply()
	c.Hub.endUnit()
	return false
}

func (c *Client) checkInputLimit() {
	limit := c.Hub.Settings.Current().ClientQueryBufferLimit
	if c.unread > 0 && (c.NeedsAuth() || c.probation != nil) {
		limit = maxAnonymousInput
	}
	c.EnforceInputLimit(int64(c.unread), limit)
}

// EnforceInputLimit disconnects a client that has more than limit bytes of
// commands waiting to run.
func (c *Client) EnforceInputLimit(waiting, limit int64) {
	if c.conn == nil {
		limit = math.MaxInt64
	}
	if waiting > limit && !c.closing {
		c.Hub.Log.Warn("closing a client that passed the query buffer limit", "client", c.Describe(), "limit", limit)
		c.Hub.Stats.InputLimitDisconnects++
		c.abort()
	}
}

// Closed implements transport.Handler.
func (c connection) Closed() {
	c.Hub.enter()
	defer c.Hub.Unlock()
	c.Close()
}
