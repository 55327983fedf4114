package process_test

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func shell(t *testing.T, script string) (p *process.Process, log string) {
	t.Helper()
	log = filepath.Join(t.TempDir(), "log")
	p, err := process.Start(process.Spec{Path: "/bin/sh", Args: []string{"-c", script}, Env: []string{"WORD=hello"}, Log: log})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Kill)
	return p, log
}

func TestStatusAndBothStreamsAreKept(t *testing.T) {
	p, log := shell(t, `echo $WORD; echo trouble >&2; exit 3`)
	var exit *exec.ExitError
	if err := p.Wait(t.Context()); !errors.As(err, &exit) || exit.ExitCode() != 3 {
		t.Errorf("Wait returned %v, want status 3", err)
	}
	if got := process.Tail(log, 100); got != "hello\ntrouble" {
		t.Errorf("the log is %q", got)
	}
	if got := process.Tail(log, 10); got != "trouble" {
		t.Errorf("the log's last whole line is %q", got)
	}
	if err := p.Signal(syscall.SIGTERM); err != nil {
		t.Errorf("a signal after the end: %v", err)
	}
}

func TestKillEndsAFrozenProcess(t *testing.T) {
	p, _ := shell(t, "exec sleep 600")
	if err := p.Signal(syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := p.Wait(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("Wait returned %v while the process was frozen", err)
	}
	p.Kill()
	if p.Running() {
		t.Error("it still runs")
	}
}

func TestMissingProgramIsNamed(t *testing.T) {
	dir := t.TempDir()
	_, err := process.Start(process.Spec{Path: filepath.Join(dir, "absent"), Log: filepath.Join(dir, "log")})
	if err == nil || !strings.Contains(err.Error(), "absent") {
		t.Errorf("got %v", err)
	}
}

// The test runs itself as the parent. The child's log is a pipe, which reaches
// its end only when the child is gone.
func TestChildDiesWithItsParent(t *testing.T) {
	if pipe := os.Getenv("PICKET_TEST_PIPE"); pipe != "" {
		if _, err := process.Start(process.Spec{Path: "/bin/sh", Args: []string{"-c", "echo; exec sleep 120"}, Log: pipe}); err != nil {
			t.Fatal(err)
		}
		time.Sleep(testenv.Patience)
		return
	}
	pipe := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	parent := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	parent.Env = append(os.Environ(), "PICKET_TEST_PIPE="+pipe)
	if err := parent.Start(); err != nil {
		t.Fatal(err)
	}
	output, err := os.Open(pipe)
	if err != nil {
		t.Fatal(err)
	}
	defer output.Close()
	_ = output.SetReadDeadline(time.Now().Add(testenv.Patience))
	if _, err := output.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	_ = parent.Process.Kill()
	_ = parent.Wait()
	if _, err := io.ReadAll(output); err != nil {
		t.Errorf("the child outlived its parent: %v", err)
	}
}
