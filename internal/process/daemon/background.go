package daemon

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"

	"github.com/picket-ha/picket/internal/process/settings"
)

// A Go program cannot fork, so it reaches the background by starting itself
// again. The copy finds starterVariable set, and reports through starterFD
// either startedMessage or why it failed.
const (
	starterVariable = "PICKET_DAEMONIZED"
	starterFD       = 3
	startedMessage  = "started"
	maxReportBytes  = 64 << 10
)

func startInBackground(s *settings.Settings, input []byte) error {
	if info, err := os.Stat(s.File); err == nil && !info.Mode().IsRegular() {
		// The copy would find the pipe drained, and run with no configuration.
		return fmt.Errorf("daemonize: %s cannot be read twice; pipe it to the argument - instead", s.File)
	}
	program, err := os.Executable()
	if err != nil {
		return fmt.Errorf("daemonize: %w", err)
	}
	reports, reportEnd, err := os.Pipe()
	if err != nil {
		return fmt.Errorf("daemonize: %w", err)
	}
	defer reports.Close()
	child := &exec.Cmd{
		Path: program, Args: os.Args, Env: append(os.Environ(), starterVariable+"=1"),
		Stdin: bytes.NewReader(input), ExtraFiles: []*os.File{reportEnd},
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	err = child.Start()
	reportEnd.Close()
	if err != nil {
		return fmt.Errorf("daemonize: %w", err)
	}
	report, _ := io.ReadAll(io.LimitReader(reports, maxReportBytes))
	if string(report) == startedMessage {
		return child.Process.Release()
	}
	_ = child.Wait()
	if len(report) == 0 {
		return fmt.Errorf("the background process ended before it had started (%s)", child.ProcessState)
	}
	return errors.New(string(report))
}

// starter is the process that put this one in the background. It is nil if
// there is none.
type starter struct {
	pipe *os.File
	once sync.Once
}

func findStarter() *starter {
	if os.Getenv(starterVariable) == "" {
		return nil
	}
	// Programs that this one runs must inherit neither.
	os.Unsetenv(starterVariable)
	syscall.CloseOnExec(starterFD)
	return &starter{pipe: os.NewFile(starterFD, "starter")}
}

// report tells the starter the outcome, the first time that it is called.
func (s *starter) report(err error) {
	if s == nil {
		return
	}
	s.once.Do(func() {
		message := startedMessage
		if err != nil {
			message = err.Error()
		}
		// The starter may have been interrupted, which is no reason to stop.
		_, _ = s.pipe.WriteString(message)
		s.pipe.Close()
	})
}
