// Package process runs child processes that can be killed, frozen and stopped,
// and that do not outlive their parent.
package process

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
)

// Spec says what to run.
type Spec struct {
	Path string
	Args []string
	// Env is added to the parent's environment.
	Env []string
	Dir string
	// Log is the file to which both output streams are appended.
	Log string
}

// Process is one run of a program.
type Process struct {
	cmd    *exec.Cmd
	exited chan struct{}
	err    error // set before exited closes
}

// Start runs the program in a process group of its own, so that a terminal's
// Ctrl-C reaches only the parent, which decides how its children end.
func Start(spec Spec) (*Process, error) {
	log, err := os.OpenFile(spec.Log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()

	cmd := exec.Command(spec.Path, spec.Args...)
	cmd.Dir = spec.Dir
	cmd.Env = append(cmd.Environ(), spec.Env...)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	p := &Process{cmd: cmd, exited: make(chan struct{})}
	started := make(chan error)
	go p.run(started)
	if err := <-started; err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Process) run(started chan<- error) {
	// Linux ties the child's life to the thread that forked it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	untie, err := startTied(p.cmd)
	started <- err
	if err != nil {
		return
	}
	p.err = p.cmd.Wait()
	untie()
	close(p.exited)
}

// Pid returns the process ID.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Exited is closed once the process has ended.
func (p *Process) Exited() <-chan struct{} { return p.exited }

// Running reports whether the process has not ended. A frozen one has not.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Wait waits for the end of the process. It returns nil for exit status 0, an
// *exec.ExitError for any other end, or the context's error.
func (p *Process) Wait(ctx context.Context) error {
	select {
	case <-p.exited:
		return p.err
	case <-ctx.Done():
		return fmt.Errorf("process %d still runs: %w", p.Pid(), context.Cause(ctx))
	}
}

// Signal sends a signal. It is no error that the process has already ended.
func (p *Process) Signal(signal syscall.Signal) error {
	if err := p.cmd.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return fmt.Errorf("signal process %d: %w", p.Pid(), err)
	}
	return nil
}

// Kill ends the process as kill -9 does, with any children that it forked,
// and waits until it is gone.
func (p *Process) Kill() {
	if p.Running() {
		_ = syscall.Kill(-p.Pid(), syscall.SIGKILL)
		_ = p.cmd.Process.Kill()
	}
	<-p.exited
}

// Tail returns the last whole lines of a log that fit in limit bytes. It is
// meant for messages, so a failure to read is described in the result.
func Tail(path string, limit int64) string {
	file, err := os.Open(path)
	if err != nil {
		return err.Error()
	}
	defer file.Close()
	// Seeking before the start fails, and leaves a short file to be read whole.
	_, err = file.Seek(-limit, io.SeekEnd)
	cut := err == nil
	data, err := io.ReadAll(io.LimitReader(file, limit))
	if err != nil {
		return err.Error()
	}
	text := strings.TrimSpace(string(data))
	if _, rest, found := strings.Cut(text, "\n"); cut && found {
		return rest
	}
	return text
}
