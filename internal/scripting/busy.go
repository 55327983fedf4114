package scripting

import (
	"cmp"
	"errors"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
)

// yieldEvery is how often a busy script lets other clients in.
const yieldEvery = 2 * time.Millisecond

// Before a script counts as busy, a supervised server lets its sentinels' probes in
// this often and for this long, so that one slow script does not cost a failover.
const (
	probeEvery     = 20 * time.Millisecond
	longestProbing = 5 * time.Second
)

const (
	errKilled   resp.Error = "ERR Script killed by user with SCRIPT KILL..."
	errShutdown resp.Error = "ERR Script killed because the server is shutting down."
)

// Patience is how long the server waits for a script to end by itself.
type Patience int32

// The degrees of patience.
const (
	Serving      Patience = iota // for ever
	ShuttingDown                 // for shutdown-timeout, or busy-reply-threshold if that is longer
	Stopping                     // not at all
)

// Stored implements sandbox.Host.
func (r *run) Stored() int64 { return r.scripts.engine.Keys.Used() }

// Check implements sandbox.Host. Past busy-reply-threshold it lets other clients in.
func (r *run) Check() error {
	s := r.scripts
	now := s.hub.Clock.Now()
	threshold := r.caller.Settings().BusyReplyThreshold
	if threshold > 0 && now.Sub(r.started) >= threshold && now.Sub(r.yielded) >= yieldEvery {
		if !r.busy {
			r.busy = true
			s.hub.Log.Warn("a slow script is running; other clients get BUSY", "script", r.name, "client", r.caller.Addr)
		}
		s.hub.Yield()
		r.yielded = s.hub.Clock.Now()
	} else if age := now.Sub(r.started); age >= probeEvery && age < s.ProbingTime() && now.Sub(r.yielded) >= probeEvery {
		s.hub.Yield()
		r.yielded = s.hub.Clock.Now()
	}
	if r.outOfPatience(now) {
		s.Interrupt()
	}
	// The caller's stream or file would go on without the script's effects.
	if errors.Is(r.ended, errShutdown) && (r.wrote || r.caller.Obeyed()) {
		s.hub.Log.Warn("ending a script part-way; the data is not saved", "script", r.name)
		s.engine.Abandon()
		r.caller.Abort()
	}
	return r.ended
}

// ProbingTime returns for how long a script lets probes in.
func (s *Scripts) ProbingTime() time.Duration {
	if !s.Role.Supervised() {
		return 0
	}
	return min(cmp.Or(s.hub.Settings.Current().BusyReplyThreshold, longestProbing), longestProbing)
}

// Interrupt ends the running script, if any, for a shutdown. If the script has
// written, the engine's data is abandoned.
func (s *Scripts) Interrupt() {
	if s.run.caller != nil {
		s.run.ended = errShutdown
	}
}

// SetPatience needs no lock, since a script may hold that.
func (s *Scripts) SetPatience(patience Patience) { s.patience.Store(int32(patience)) }

func (r *run) outOfPatience(now time.Time) bool {
	switch Patience(r.scripts.patience.Load()) {
	case Serving:
		return false
	case ShuttingDown:
		if r.hurried.IsZero() {
			r.hurried = now
		}
		current := r.caller.Settings()
		return now.Sub(r.hurried) > max(current.ShutdownTimeout, current.BusyReplyThreshold)
	default:
		return true
	}
}

// Busy returns the error for a command that cannot run because a script is, or else nil.
func (s *Scripts) Busy() error {
	if s.run.caller == nil {
		return nil
	}
	return s.run.kind.busy()
}

// AdmitMeanwhile judges a request that a running script has let in.
func (s *Scripts) AdmitMeanwhile(c *engine.Call, r *engine.Request) error {
	switch {
	case s.run.busy && !r.Spec.Has(command.AllowBusy):
		return s.Busy()
	case !s.run.busy && (c.InTransaction() || !s.Role.IsProbe(r.Spec, r.Args)):
		return session.ErrPostponed
	}
	return nil
}

func (s *Scripts) kill(c *engine.Call, wanted kind) error {
	switch r := &s.run; {
	case r.caller == nil:
		return resp.Error("NOTBUSY No scripts in execution right now.")
	case r.caller.Obeyed():
		return resp.Error("UNKILLABLE The busy script was sent by a master instance in the context of replication and cannot be killed.")
	case r.wrote:
		return resp.Error("UNKILLABLE Sorry the script already executed write commands against the dataset. You can either " +
			"wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
	case r.kind != wanted:
		return r.kind.busy()
	case r.ended == nil:
		r.ended = errKilled
	}
	c.Reply.OK()
	return nil
}
