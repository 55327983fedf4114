package session

import (
	"bytes"
	"errors"
	"strings"

	"github.com/picket-ha/picket/internal/acl"
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/text/words"
)

// ErrPostponed from Extension.Dispatch leaves a command unread. It is tried
// again after RetryPostponed.
var ErrPostponed = errors.New("postponed")

const errNoAuth resp.Error = "NOAUTH Authentication required."

// Extension is what a data server adds to one client's dispatch.
type Extension interface {
	// Prepare is shown a pipeline before it runs.
	Prepare(requests [][][]byte)
	// Dispatch invokes or queues a request that has passed the common checks, or
	// returns why not.
	Dispatch(spec *command.Spec, args [][]byte) error
	// Refused is told of each refusal, and returns the error to reply with. Spec
	// is nil for an unknown command.
	Refused(spec *command.Spec, err error) error
	// Finished follows each top-level command, once its output can no longer be held.
	Finished()
	Context() acl.Context
	Transaction() Transaction
}

// Transaction describes a client's MULTI.
type Transaction struct {
	Open, WatchFailed bool
	Commands          int
	Bytes             int64
}

// plain is the Extension of a process that holds no data.
type plain struct{ client *Client }

func (plain) Prepare([][][]byte)                       {}
func (plain) Refused(_ *command.Spec, err error) error { return err }
func (plain) Finished()                                {}
func (plain) Context() acl.Context                     { return acl.AtTopLevel }
func (plain) Transaction() Transaction                 { return Transaction{} }

func (p plain) Dispatch(spec *command.Spec, args [][]byte) error {
	if p.client.Paused(spec.Flags) {
		return ErrPostponed
	}
	_ = p.client.Invoke(spec, args) // already in the reply
	return nil
}

// process runs one top-level command, unless it has to be postponed.
func (c *Client) process(args [][]byte) (consumed bool) {
	if c.probation != nil {
		c.processOnProbation(args)
		return true
	}
	c.beginUnit()
	spec, err := c.Resolve(args)
	if err == nil {
		err = c.permit(spec, args)
	}
	if err == nil {
		c.Args = args
		err = c.Extension.Dispatch(spec, args)
	}
	if err != nil {
		if errors.Is(err, ErrPostponed) {
			c.Spec, c.Args = spec, nil
			c.postpone()
			c.Hub.endUnit()
			return false
		}
		c.refuse(spec, args, err)
	}
	c.Args = nil
	c.finishReply()
	c.Hub.endUnit()
	c.Extension.Finished()
	return true
}

// Run runs one top-level command of an internal client. It discards the reply,
// and returns the first error in it, even one inside the reply to EXEC.
func (c *Client) Run(args [][]byte) error {
	c.firstError, c.LastActive = nil, c.Hub.lockedAt
	if len(args) > 0 {
		c.process(args)
	}
	c.Reply.Rewind(0)
	return c.firstError
}

// Failed reports whether the command that Run is running has met an error.
func (c *Client) Failed() bool { return c.firstError != nil }

func (c *Client) refuse(spec *command.Spec, args [][]byte, err error) {
	c.Spec = spec
	if spec != nil {
		c.Hub.Stats.Commands[spec.ID].Rejected++
	} else if words.Is(args[0], "post") || words.Is(args[0], "host:") {
		// A web page can make a browser send commands in the body of a request.
		c.Hub.Log.Warn("closing a client that spoke HTTP: possibly a cross-protocol attack", "client", c.Addr)
		c.CloseAfterReply()
		return
	}
	c.WriteError(c.Extension.Refused(spec, err))
}

// Reject replies to a script's call that may not run. Spec is nil for an unknown command.
func (c *Client) Reject(spec *command.Spec, err error) {
	if spec != nil {
		c.Hub.Stats.Commands[spec.ID].Rejected++
	}
	c.WriteError(err)
}

// Resolve finds the served command that args calls, and checks their number.
// The Spec is nil if there is none.
func (c *Client) Resolve(args [][]byte) (*command.Spec, error) {
	h := c.Hub
	spec := h.Commands.Lookup(args[0])
	if spec == nil || !h.Serves(spec) {
		return nil, unknownCommand(args)
	}
	if len(spec.Subcommands) > 0 && len(args) > 1 {
		spec = spec.Subcommand(args[1])
		if spec == nil || !h.Serves(spec) {
			return nil, resp.Errorf("unknown subcommand '%s'. Try %s HELP.",
				Excerpt(args[1], maxExcerpt), strings.ToUpper(string(args[0])))
		}
	}
	if !spec.AcceptsCount(len(args)) {
		return spec, resp.WrongArity(spec.Name)
	}
	return spec, nil
}

const maxExcerpt = 128

// Excerpt returns as much of an argument as Redis quotes in an error: up to
// limit bytes, and nothing from a NUL on.
func Excerpt(arg []byte, limit int) []byte {
	text, _, _ := bytes.Cut(arg[:min(len(arg), limit)], []byte{0})
	return text
}

func unknownCommand(args [][]byte) resp.Error {
	var quoted []byte
	for _, arg := range args[1:] {
		if len(quoted) >= maxExcerpt {
			break
		}
		excerpt := Excerpt(arg, maxExcerpt-len(quoted))
		quoted = append(append(append(quoted, '\''), excerpt...), '\'', ' ')
	}
	return resp.Errorf("unknown command '%s', with args beginning with: %s", Excerpt(args[0], maxExcerpt), quoted)
}

// SubcommandSyntaxError is the error for a subcommand with arguments that fit none of its forms.
func (c *Client) SubcommandSyntaxError() resp.Error {
	return resp.Errorf("unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.",
		Excerpt(c.Args[1], maxExcerpt), strings.ToUpper(c.Spec.Root().Name))
}

// permit decides whether this connection and its user may send a command at all,
// whatever the state of the server.
func (c *Client) permit(spec *command.Spec, args [][]byte) error {
	if c.member && !carriedByMemberLinks(spec) {
		return errMemberLink
	}
	if spec.Has(command.Protected) {
		if err := c.checkProtected(spec); err != nil {
			return err
		}
	}
	if !spec.Has(command.NoAuth) && c.NeedsAuth() {
		return errNoAuth
	}
	if spec.Has(command.NoMulti) && c.Extension.Transaction().Open {
		return resp.Error("ERR Command not allowed inside a transaction")
	}
	denial := c.Authorize(spec, args, c.Extension.Context())
	if denial != nil {
		return denial.Reply()
	}
	if c.subscribed > 0 && !c.Reply.RESP3 && !allowedWhileSubscribed(spec) {
		return resp.Errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET "+
			"are allowed in this context", spec.Name)
	}
	return nil
}

func allowedWhileSubscribed(spec *command.Spec) bool {
	return strings.HasSuffix(spec.Name, "subscribe") || spec.Name == "ping" || spec.Name == "quit" || spec.Name == "reset"
}

func (c *Client) checkProtected(spec *command.Spec) error {
	name := spec.Root().Name
	guard := map[string]settings.Guard{
		"debug":  c.Hub.Settings.Current().EnableDebugCommand,
		"module": c.Hub.Settings.Current().EnableModuleCommand,
	}[name]
	if guard.Allows(c.Local()) {
		return nil
	}
	return resp.Errorf("%s command not allowed. If the enable-%s-command option is set to \"local\", you can run it "+
		"from a local connection, otherwise you need to set this option in the configuration file, and then restart "+
		"the server.", strings.ToUpper(name), name)
}

// Invoke runs a command's handler with no checks, and does its bookkeeping. It
// may be nested, as by EXEC. An error is both returned and written as the reply.
func (c *Client) Invoke(spec *command.Spec, args [][]byte) error {
	h := c.Hub
	outerSpec, outerArgs, started := c.Spec, c.Args, h.elapsed
	c.Spec, c.Args = spec, args

	err := c.RunHandler()
	h.elapsed = h.Clock.Since(h.lockedAt)
	took := h.elapsed - started
	h.Stats.countCall(spec, took, err != nil, h.Settings.Current().LatencyTracking)
	h.Steps.AfterCommand(c, took)

	if c.depth > 0 {
		c.Spec, c.Args = outerSpec, outerArgs
	}
	return err
}

// RunHandler runs the handler of c.Spec on c.Args, with no bookkeeping. It is
// for a blocked command that is tried again.
func (c *Client) RunHandler() error {
	start := c.Reply.Mark()
	c.depth++
	err := c.Hub.handlers[c.Spec.ID](c)
	c.depth--
	if err != nil {
		c.Reply.Rewind(start)
		c.WriteError(err)
	}
	return err
}

// Nested reports whether the running command was called by EXEC or by a script.
func (c *Client) Nested() bool { return c.depth > 1 || c.Kind == Script }

// Relayed is an error that a script passes on from a command, where it was counted.
type Relayed struct{ Reply resp.Error }

func (r Relayed) Error() string { return string(r.Reply) }
func (r Relayed) Unwrap() error { return r.Reply }

// WriteError writes an error reply, and counts it.
func (c *Client) WriteError(err error) {
	reply := resp.ErrorOf(err)
	c.Reply.Error(reply)
	if _, counted := errors.AsType[Relayed](err); !counted {
		c.Hub.Stats.countError(reply.Code())
	}
	if c.firstError == nil {
		c.firstError = reply
	}
}
