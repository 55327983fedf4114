package integration

import (
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/testenv"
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

// awaitPage waits until a local port answers the path with 200, and returns the body.
func awaitPage(t testing.TB, port int, path string) string {
	t.Helper()
	url := "http://" + testenv.Addr(port) + path
	client := http.Client{Timeout: testenv.Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	var body []byte
	testenv.Eventually(t, url+" answers 200", func() bool {
		response, err := client.Get(url)
		if err != nil {
			return false
		}
		defer response.Body.Close()
		body, err = io.ReadAll(response.Body)
		return err == nil && response.StatusCode == http.StatusOK
	})
	return string(body)
}
