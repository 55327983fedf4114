package session

import (
	"sync/atomic"
	"time"

	"github.com/picket-ha/picket/internal/process/invariants"
)

// Steps is what a process does at fixed points of every command's path. The
// data server's are in internal/server/path.go, which tells the whole path.
type Steps interface {
	// AfterCommand follows each handler, nested ones included.
	AfterCommand(c *Client, took time.Duration)
	// AfterTimeout follows the reply to a blocked client whose time ran out.
	// That reply can still be held.
	AfterTimeout(c *Client)
	// EndBatch is the last that happens under the lock, bar during a Yield.
	EndBatch()
	// BeforeYield comes before a Yield lets out the replies of the batch's earlier commands.
	BeforeYield()
	// Flush runs without the lock, before replies are written to sockets. Calls
	// may overlap, and must be brief.
	Flush()
}

// NoSteps does nothing at any point. A process embeds it to add only some steps.
type NoSteps struct{}

// AfterCommand implements Steps.
func (NoSteps) AfterCommand(*Client, time.Duration) {}

// AfterTimeout implements Steps.
func (NoSteps) AfterTimeout(*Client) {}

// EndBatch implements Steps.
func (NoSteps) EndBatch() {}

// BeforeYield implements Steps.
func (NoSteps) BeforeYield() {}

// Flush implements Steps.
func (NoSteps) Flush() {}

// Destination is where a flush writes. They are declared in the order of the flush.
type Destination int

// The destinations.
const (
	ToAOF Destination = iota
	ToReplicas
	ToClients
)

// FlushOrder checks, in a build with invariants, that no flush skips a
// destination or takes them out of order. Flushes overlap, so it counts them:
// no destination may have had more than the one before it. It needs no lock,
// and a nil FlushOrder checks nothing.
type FlushOrder struct{ flushes [ToClients + 1]atomic.Int64 }

// Reach records that a flush has come to a destination.
func (o *FlushOrder) Reach(to Destination) {
	if !invariants.Enabled || o == nil {
		return
	}
	count := o.flushes[to].Add(1)
	if to > ToAOF {
		invariants.Check(count <= o.flushes[to-1].Load(), "a flush came to destination %d before %d", to, to-1)
	}
}
