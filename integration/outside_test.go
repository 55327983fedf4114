package integration

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/process"
)

// runInBackground runs an outside program until the test ends.
func runInBackground(t testing.TB, spec process.Spec) {
	t.Helper()
	p, err := process.Start(spec)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if !p.Running() {
			t.Errorf("%s %s ended early", spec.Path, spec.Args)
		}
		p.Kill()
		showLogOnFailure(t, spec.Log)
	})
}

func showLogOnFailure(t testing.TB, path string) {
	if t.Failed() {
		t.Logf("%s:\n%s", filepath.Base(path), process.Tail(path, 1<<10))
	}
}

// outputOf runs a command that must succeed, and returns all that it printed.
func outputOf(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, output)
	}
	return string(output)
}

func expectMentions(t testing.TB, output string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(output, want) {
			t.Errorf("no %q in:\n%.4000s", want, output)
		}
	}
}
