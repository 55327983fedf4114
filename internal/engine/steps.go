package engine

import (
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/session"
)

// Steps is what the rest of the server does at fixed points of a data command's
// path. They are in internal/server/path.go, which tells the whole path.
type Steps interface {
	// Admit decides whether the server's state allows a request. It returns nil,
	// an error for the client, or session.ErrPostponed.
	Admit(c *Call, r *Request) error
	// KeyChanged follows each key that is written, deleted, expired or evicted.
	// Writer is nil for the last two, even if a client's command led to them.
	// It must not touch the data.
	KeyChanged(key []byte, writer *session.Client)
	// KeysReplaced follows the emptying or replacing of whole databases.
	KeysReplaced()
	// EndUnit follows each top-level command, each serving of a blocked client,
	// and each step of expiry or eviction, for which c is nil. The unit's effects
	// have reached the sinks, and its output can still be held.
	EndUnit(c *Call)
}

// Request is a command that has yet to be admitted.
type Request struct {
	Spec *command.Spec
	Args [][]byte
	// Flags stand in for the Spec's own, as Access does: those of EXEC describe
	// the whole transaction, and those of EVAL the script.
	Flags  command.Flags
	Access command.Access
	// Nested marks what a running command asks for, such as a script's call.
	Nested bool
}

// Has reports whether the request has any of the flags.
func (r *Request) Has(flags command.Flags) bool { return r.Flags&flags != 0 }

// UsesData reports whether the request may read or change keys or functions.
func (r *Request) UsesData() bool { return r.Access >= command.ReadsData }

// MayWrite reports whether it may change them. Unlike the Write flag, that
// takes in scripts which declare nothing.
func (r *Request) MayWrite() bool { return r.Access == command.WritesData }
