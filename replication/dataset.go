package replication

import (
	"context"
	"errors"
	"io"
	"net"
)

// Dataset is the data that a Node replicates. Its methods, and those of Staged
// and Applier, are called with the lock held unless they say otherwise.
type Dataset interface {
	// Snapshot, called without the lock, writes the data as an RDB file. It may
	// first wait for another snapshot to end. At the instant that it captures,
	// with the lock held, it calls begin for the position to record.
	Snapshot(ctx context.Context, w io.Writer, contents Contents, begin func() Position) error
	// Stage, called without the lock, reads and verifies a master's snapshot.
	// The present data stays as it is.
	Stage(ctx context.Context, snapshot io.Reader) (Staged, error)
	// SaveAside, called without the lock, keeps a copy of the data where no
	// later save overwrites it.
	SaveAside(ctx context.Context) error
	// Follow prepares to apply the stream that arrives on conn, starting in
	// database db. Calling hangUp, with the lock held, closes the connection and
	// the applier; the node then connects again.
	Follow(conn net.Conn, db int, hangUp func()) Applier
	// Reselect makes the next command given to Node.Append name its database.
	Reselect()
	// Empty reports whether there is nothing to lose.
	Empty() bool
	// Changes returns a count that grows whenever the data changes.
	Changes() int64
}

// Contents says what a snapshot leaves out. The zero value is everything.
type Contents struct {
	NoKeys      bool
	NoFunctions bool
}

// ErrDataLost says that a Commit failed after freeing the old data.
var ErrDataLost = errors.New("the old data has been freed")

// Staged is a verified snapshot that has yet to replace the data.
type Staged interface {
	// DB returns the database in which the stream after the snapshot starts.
	DB() int
	// Commit replaces the data. To load from disk it may let go of the lock for
	// a while, provided that the data is neither served nor saved, and the role
	// not changed, meanwhile. After an error the data is as it was, unless the
	// error wraps ErrDataLost.
	Commit() error
	// Discard, called without the lock, frees what Commit has not taken.
	Discard()
}

// dated is a Staged that knows what its master's ChangedAt gave, or else zero.
type dated interface{ ChangedAt() int64 }

// Applier runs a master's commands.
type Applier interface {
	// Held returns nil if commands can run now, and otherwise a channel that is
	// closed when it is worth asking again.
	Held() <-chan struct{}
	// Expect is shown some of the commands that are about to be applied, so that
	// it can fetch what they need all at once. It may ignore them.
	Expect(commands [][][]byte)
	// Apply runs one command, whose arguments are valid only during the call.
	// A transaction arrives whole, from MULTI to EXEC, in one hold of the lock.
	Apply(args [][]byte) error
	// DB returns the database that the stream has selected.
	DB() int
	// Close ends the applier's use.
	Close()
}
