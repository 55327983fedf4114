package events

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"sync"
	"syscall"
	"time"
)

// The limits on scripts are Redis Sentinel's.
const (
	maxQueuedScripts  = 256
	maxRunningScripts = 16
	maxScriptAttempts = 10

	exitRetry       = 1 // a script's way to ask for another attempt
	exitCannotStart = 2
)

// ScriptTiming bounds a script's attempts.
type ScriptTiming struct {
	// MaxRuntime is how long an attempt may run before it is killed.
	MaxRuntime time.Duration
	// RetryDelay is the wait before the second attempt. It doubles each time.
	RetryDelay time.Duration
}

// Script is a queued or running script.
type Script struct {
	// Argv is the path followed by the arguments.
	Argv []string
	// PID is zero unless the script is running.
	PID int
	// Start is when the running attempt began, or when the next is due.
	Start    time.Time
	Attempts int
}

type job struct {
	Script
	running bool
}

// Scripts runs programs in the background, directly and never through a shell.
// One that exits with 1 or dies of a signal is tried again, ten times in all.
type Scripts struct {
	report func(Event)
	ctx    context.Context
	cancel context.CancelFunc
	active sync.WaitGroup

	mu      sync.Mutex
	timing  ScriptTiming
	queue   []*job
	running int
	retry   *time.Timer
}

// NewScripts returns an empty queue. It calls report, from goroutines of its
// own, with the events that scripts cause.
func NewScripts(timing ScriptTiming, report func(Event)) *Scripts {
	ctx, cancel := context.WithCancel(context.Background())
	return &Scripts{report: report, ctx: ctx, cancel: cancel, timing: timing}
}

// SetTiming changes the limits of later attempts.
func (s *Scripts) SetTiming(timing ScriptTiming) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.timing = timing
}

// Schedule queues a program. When 256 are queued, the oldest that is not
// running is dropped to make room.
func (s *Scripts) Schedule(path string, args ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == maxQueuedScripts {
		i := slices.IndexFunc(s.queue, func(j *job) bool { return !j.running })
		s.queue = slices.Delete(s.queue, i, i+1)
	}
	s.queue = append(s.queue, &job{Script: Script{Argv: append([]string{path}, args...), Start: time.Now()}})
	s.startDue()
}

// Pending lists the queued and running scripts, oldest first.
func (s *Scripts) Pending() []Script {
	s.mu.Lock()
	defer s.mu.Unlock()
	pending := make([]Script, len(s.queue))
	for i, j := range s.queue {
		pending[i] = j.Script
	}
	return pending
}

// Close kills the running scripts, waits for them, and starts no more.
func (s *Scripts) Close() {
	s.mu.Lock()
	s.cancel()
	s.startDue()
	s.mu.Unlock()
	s.active.Wait()
}

// startDue starts what may run now and sets the timer for the next retry. The
// caller holds the lock.
func (s *Scripts) startDue() {
	if s.retry != nil {
		s.retry.Stop()
	}
	now := time.Now()
	var next time.Time
	for _, j := range s.queue {
		switch {
		case s.ctx.Err() != nil || s.running == maxRunningScripts:
			return
		case j.running:
		case !j.Start.After(now):
			j.running, j.Start = true, now
			j.Attempts++
			s.running++
			limit := s.timing.MaxRuntime
			s.active.Go(func() { s.finish(j, s.attempt(j, limit)) })
		case next.IsZero() || j.Start.Before(next):
			next = j.Start
		}
	}
	if !next.IsZero() {
		s.retry = time.AfterFunc(next.Sub(now), func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.startDue()
		})
	}
}

// ending is how an attempt ended; the zero value is success.
type ending struct{ signal, code int }

func (s *Scripts) attempt(j *job, limit time.Duration) ending {
	ctx, cancel := context.WithTimeout(s.ctx, limit)
	defer cancel()
	cmd := exec.CommandContext(ctx, j.Argv[0], j.Argv[1:]...)
	// A bare name is a file in the working directory, not one on the PATH.
	cmd.Path, cmd.Err = j.Argv[0], nil
	// The time limit also ends whatever the script started.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	if err := cmd.Start(); err != nil {
		return ending{code: exitCannotStart}
	}
	pid := cmd.Process.Pid
	s.mu.Lock()
	j.PID = pid
	s.mu.Unlock()
	s.emit(ScriptStarted, "%d", pid)

	if err := cmd.Wait(); err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		s.emit(ScriptTimeout, "%s %d", j.Argv[0], pid)
	}
	end := ending{code: cmd.ProcessState.ExitCode()}
	if status, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		end = ending{signal: int(status.Signal())}
	}
	s.emit(ScriptEnded, "%d %d %d", pid, end.code, end.signal)
	return end
}

func (s *Scripts) finish(j *job, end ending) {
	s.mu.Lock()
	j.running, j.PID = false, 0
	s.running--
	again := (end.signal != 0 || end.code == exitRetry) && j.Attempts < maxScriptAttempts
	if again {
		j.Start = time.Now().Add(s.timing.RetryDelay << (j.Attempts - 1))
	} else {
		s.queue = slices.DeleteFunc(s.queue, func(other *job) bool { return other == j })
	}
	s.startDue()
	s.mu.Unlock()
	if !again && end != (ending{}) {
		s.emit(ScriptError, "%s %d %d", j.Argv[0], end.signal, end.code)
	}
}

func (s *Scripts) emit(kind Kind, format string, args ...any) {
	s.report(Event{Time: time.Now(), Kind: kind, Detail: fmt.Sprintf(format, args...)})
}
