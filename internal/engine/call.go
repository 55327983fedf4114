package engine

import (
	"math"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/settings"
)

const (
	scratchBuffers = 3
	// scratchSize holds a packed collection under any usual limits.
	scratchSize = 128 << 10
)

// Call is a client as data commands see it.
type Call struct {
	*session.Client
	Engine *Engine

	// Withhold names the targets that do not get the effects. Only scripts set it.
	Withhold Targets
	// ReplicationOffset belongs to replication, which records in it how far its
	// stream had got after the client's last write.
	ReplicationOffset int64

	progress
	transaction
	wait *waiter
}

// progress is what the running handler has done so far.
type progress struct {
	changed     bool
	namedEffect bool
}

// run replicates a command as it stands if it changed something and named no
// other effect.
func (c *Call) run(handler Handler) error {
	outer := c.progress
	c.progress = progress{}
	err := handler(c)
	if c.changed && !c.namedEffect {
		c.ReplicateVerbatim(ToAll)
	}
	c.progress = outer
	return err
}

// Settings returns the configuration in force.
func (c *Call) Settings() *settings.Settings { return c.Hub.Settings.Current() }

// Now returns the time in Unix milliseconds, which stands still during a
// top-level command.
func (c *Call) Now() int64 { return c.Engine.now }

// Scratch lends an empty buffer until the handler returns. A command that edits
// several values at once asks for numbers 0, 1 and 2.
func (c *Call) Scratch(number int) []byte {
	buffer := &c.Engine.scratch[number]
	if *buffer == nil {
		*buffer = make([]byte, 0, scratchSize)
	}
	return *buffer
}

// ErrNoSuchDB is the error for a database number that is out of range.
const ErrNoSuchDB resp.Error = "ERR DB index is out of range"

// ParseDB parses the number of a database.
func (c *Call) ParseDB(text []byte) (int, error) {
	db, err := arg.IntIn(text, math.MinInt32, math.MaxInt32)
	if err == nil && (db < 0 || int(db) >= c.Engine.Keys.Databases()) {
		return 0, ErrNoSuchDB
	}
	return int(db), err
}

// InDB runs work as if the client had selected db.
func (c *Call) InDB(db int, work func()) {
	selected := c.DB
	c.DB = db
	work()
	c.DB = selected
}

// CheckStringSize refuses a string that no client could have sent whole.
func (c *Call) CheckStringSize(size int64) error {
	if size < 0 || (size > c.Settings().ProtoMaxBulkLen && !c.Obeyed()) {
		return resp.Error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
	}
	return nil
}

// MaxReplySize bounds the reply of a command that can repeat data without end.
const MaxReplySize = 2 << 30

// ErrReplyTooLarge is the error for a reply that would pass MaxReplySize.
const ErrReplyTooLarge resp.Error = "ERR the reply would be larger than 2 GB"

// CheckReplySize is called as such a reply grows.
func (c *Call) CheckReplySize() error {
	if len(c.Reply.Buf) > MaxReplySize {
		return ErrReplyTooLarge
	}
	return nil
}
