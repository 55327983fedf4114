package acl

import (
	"slices"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
)

// Reason is the kind of thing that was refused.
type Reason uint8

// The reasons. When every selector refuses a request, the highest reason is the one reported.
const (
	DeniedCommand Reason = iota + 1
	DeniedKey
	DeniedChannel
	DeniedAuth
)

// String returns the reason as ACL LOG shows it.
func (r Reason) String() string {
	return [...]string{DeniedCommand: "command", DeniedKey: "key", DeniedChannel: "channel", DeniedAuth: "auth"}[r]
}

// Denial says what a user was refused.
type Denial struct {
	Reason Reason
	// Object is the command's name, the key or the channel.
	Object string
}

// Reply is the error for the client that sent the request. It does not name a key or channel.
func (d *Denial) Reply() resp.Error {
	if d.Reason == DeniedCommand {
		return resp.Error("NOPERM this user has no permissions to run the '" + d.Object + "' command")
	}
	return resp.Error("NOPERM this user has no permissions to access one of the " + d.Reason.String() + "s used as arguments")
}

// ExecReply is the error for a command that was allowed when MULTI queued it, and is not at EXEC.
func (d *Denial) ExecReply() resp.Error {
	const changed = "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. " +
		"This command is no longer allowed for the following reason: no permission to "
	switch d.Reason {
	case DeniedCommand:
		return changed + "execute the command or subcommand"
	case DeniedKey:
		return changed + "touch the specified keys"
	default:
		return changed + "access one of the channels used as arguments"
	}
}

// Explanation is the answer of ACL DRYRUN.
func (d *Denial) Explanation() string {
	verb := "access"
	if d.Reason == DeniedCommand {
		verb = "run"
	}
	return "This user has no permissions to " + verb + " the '" + d.Object + "' " + d.Reason.String()
}

// Check returns nil if the user may run the request, which calls spec. A nil user is the server
// itself, as when it applies its master's stream, and may run anything.
func (u *User) Check(spec *command.Spec, args [][]byte) *Denial {
	if u == nil || u.unrestricted {
		return nil
	}
	return u.check(spec, args)
}

// refusal is a selector's verdict. The zero value allows the request.
type refusal struct {
	reason   Reason
	position int // among the request's keys or channels
}

// maxKeptKeys bounds the scratch space that one huge request leaves behind.
const maxKeptKeys = 1024

func (u *User) check(spec *command.Spec, args [][]byte) *Denial {
	keys := spec.AppendKeys(u.keys[:0], args)
	if cap(keys) <= maxKeptKeys {
		u.keys = keys
	}
	// Report the selector that got furthest, as it is the likeliest to have been meant.
	var furthest refusal
	for _, s := range u.selectors {
		r := s.check(spec, args, keys)
		if r.reason == 0 {
			return nil
		}
		if r.reason > furthest.reason || r.reason == furthest.reason && r.position > furthest.position {
			furthest = r
		}
	}
	switch furthest.reason {
	case DeniedKey:
		return &Denial{DeniedKey, string(args[keys[furthest.position].Index])}
	case DeniedChannel:
		return &Denial{DeniedChannel, string(spec.ChannelArgs(args)[furthest.position])}
	default:
		return &Denial{DeniedCommand, spec.Name}
	}
}

// MayReadAnyKey reports whether one selector allows both the request and the reading of every key.
// SORT needs that for BY and GET, which read keys that the request does not name.
func (u *User) MayReadAnyKey(spec *command.Spec, args [][]byte) bool {
	if u == nil || u.unrestricted {
		return true
	}
	keys := spec.AppendKeys(nil, args)
	return slices.ContainsFunc(u.selectors, func(s *Selector) bool {
		return s.readsAnyKey() && s.check(spec, args, keys).reason == 0
	})
}

// MayListen reports whether the user may stay subscribed to a channel or to a pattern.
func (u *User) MayListen(channel []byte, isPattern bool) bool {
	return u == nil || slices.ContainsFunc(u.selectors, func(s *Selector) bool {
		return s.allowsChannel(channel, isPattern)
	})
}
