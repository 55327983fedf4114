package server

import (
	"context"
	"errors"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/scripting"
	"github.com/picket-ha/picket/internal/text/words"
)

const errShutdownFailed resp.Error = "ERR Errors trying to SHUTDOWN. Check logs."

// shutdown is the way from a request to stop to the end of Serve.
type shutdown struct {
	// Waits run in order without the hub's lock, unless the request says NOW.
	// Their context ends at shutdown-timeout or on SHUTDOWN ABORT. One may pause
	// writes as session.PausedForShutdown, which lasts until the outcome.
	waits []func(context.Context, settings.ShutdownOptions)
	// Commits run in order without the lock, while all clients are paused. An
	// error calls the shutdown off, unless the request says FORCE.
	commits []func(settings.ShutdownOptions) error

	done chan struct{}

	// These are guarded by the hub's lock.
	abort   context.CancelFunc // set while a shutdown is under way
	aborted bool
	again   bool                     // one was asked for while the last was being aborted
	closed  bool                     // the server is stopping anyway
	options settings.ShutdownOptions // of the latest request
	callers map[*session.Client]struct{}
}

func (s *Server) installShutdown() error {
	s.shutdown.callers = map[*session.Client]struct{}{}
	s.Engine.Bind(map[string]engine.Handler{"shutdown": s.shutdownCommand})
	return nil
}

// Shutdown starts an orderly shutdown, as a signal does. A second request cuts
// the waiting short. Call it without the hub's lock.
func (s *Server) Shutdown(options settings.ShutdownOptions) {
	s.scripts.SetPatience(scripting.ShuttingDown) // a script may hold the lock
	s.Hub.Do(func() {
		options.Now = options.Now || s.shutdown.abort != nil
		s.startShutdown(options)
	})
}

func (s *Server) shutdownCommand(c *engine.Call) error {
	options, abort, err := parseShutdown(c.Args[1:])
	switch {
	case err != nil:
		return err
	case c.Hub.Yielded() && !options.NoSave:
		return s.scripts.Busy()
	case abort && s.shutdown.abort == nil:
		return resp.Error("ERR No shutdown in progress.")
	case abort:
		s.shutdown.aborted = true
		s.shutdown.again = false
		s.shutdown.abort()
		s.failCallers()
		c.Reply.OK()
		return nil
	case !c.CanBlock():
		return resp.Error("ERR SHUTDOWN without NOW or ABORT isn't allowed for DENY BLOCKING client")
	}
	s.scripts.Interrupt()
	// Success is the connection closing.
	s.shutdown.callers[c.Client] = struct{}{}
	c.Block(session.Block{Release: func() { delete(s.shutdown.callers, c.Client) }})
	s.startShutdown(options)
	return nil
}

func parseShutdown(args [][]byte) (options settings.ShutdownOptions, abort bool, err error) {
	for _, word := range args {
		switch {
		case words.Is(word, "save"):
			options.Save = true
		case words.Is(word, "nosave"):
			options.NoSave = true
		case words.Is(word, "now"):
			options.Now = true
		case words.Is(word, "force"):
			options.Force = true
		case words.Is(word, "abort"):
			abort = true
		default:
			return options, false, resp.ErrSyntax
		}
	}
	if (options.Save && options.NoSave) || (abort && options != settings.ShutdownOptions{}) {
		return options, false, resp.ErrSyntax
	}
	return options, abort, nil
}

func (s *Server) startShutdown(options settings.ShutdownOptions) {
	if s.shutdown.closed {
		return
	}
	s.shutdown.options = options
	s.scripts.SetPatience(scripting.ShuttingDown)
	if s.shutdown.abort != nil {
		s.shutdown.again = s.shutdown.aborted
		if options.Now {
			s.shutdown.abort()
		}
		return
	}
	s.Hub.Log.Warn("shutdown requested")
	ctx, abort := context.WithTimeout(context.Background(), s.Hub.Settings.Current().ShutdownTimeout)
	s.shutdown.abort, s.shutdown.aborted = abort, false
	s.workers.Go(func() {
		defer abort()
		for _, wait := range s.shutdown.waits {
			if !options.Now && ctx.Err() == nil {
				wait(ctx, options)
			}
		}
		if err := s.commitShutdown(); err != nil {
			s.Hub.Log.Warn("not shutting down", "cause", err)
			s.Hub.Do(s.resumeService)
			return
		}
		s.Hub.Log.Warn("ready to exit")
		close(s.shutdown.done)
	})
}

func (s *Server) commitShutdown() error {
	s.Hub.Lock()
	options, aborted, abandoned := s.shutdown.options, s.shutdown.aborted, s.Engine.Abandoned()
	s.Hub.Pause(session.PausedForShutdown, session.PauseAll, 0)
	s.Hub.Unlock()
	if abandoned {
		return nil // the files stay as a crash before the script would leave them
	}
	if aborted {
		return errors.New("aborted")
	}
	for _, commit := range s.shutdown.commits {
		if err := commit(options); err != nil && !options.Force {
			return err
		} else if err != nil {
			s.Hub.Log.Warn("shutting down in spite of an error", "error", err)
		}
	}
	return nil
}

// closeShutdown calls off a shutdown that is still waiting, and bars new ones.
func (s *Server) closeShutdown() {
	s.shutdown.closed = true
	if s.shutdown.abort != nil {
		s.shutdown.aborted = true
		s.shutdown.abort()
	}
}

func (s *Server) resumeService() {
	s.shutdown.abort = nil
	s.scripts.SetPatience(scripting.Serving)
	s.Hub.Unpause(session.PausedForShutdown)
	if s.shutdown.again {
		s.shutdown.again = false
		s.startShutdown(s.shutdown.options)
		return
	}
	s.failCallers()
}

func (s *Server) failCallers() {
	for c := range s.shutdown.callers {
		c.Output()
		c.WriteError(errShutdownFailed)
		c.Unblock()
	}
}
