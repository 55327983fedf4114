// Package release gives tests the last release, and holds this tree to the two
// promises made to its users: their programs still compile (api_test.go), and
// their files still open (files_test.go). The upgrade of a running group is
// tested in integration/upgrade_test.go.
//
// After a release, set Commit to it and record the files that it writes:
//
//	go test ./internal/testing/release -run TestRecordFiles -record
//
// Keep the folders of earlier releases in testdata/files. All are opened.
package release

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

// Commit is the last release.
const Commit = "aea75e6"

// Source unpacks the release from the repository's history into a folder that
// lasts as long as the test, and returns the folder.
func Source(t testing.TB) string {
	t.Helper()
	git, root, dir := testenv.Program(t, "git"), testenv.ModuleRoot(t), t.TempDir()
	if _, err := output(root, git, "cat-file", "-e", Commit+"^{commit}"); err != nil {
		t.Log(err)
		testenv.Missing(t, "the released commit "+Commit+" (a shallow clone needs git fetch --unshallow)")
	}
	archive := filepath.Join(t.TempDir(), "source.tar")
	run(t, root, git, "archive", "--output", archive, Commit)
	run(t, dir, testenv.Program(t, "tar"), "-xf", archive)
	return dir
}

// Programs are the paths of the release's programs.
type Programs struct{ Server, Sentinel string }

// Build compiles the release's programs, which last as long as the test.
func Build(t testing.TB) Programs {
	t.Helper()
	dir := t.TempDir()
	// Without -trimpath, the build cache would be of no use in a new folder.
	run(t, Source(t), "go", "build", "-trimpath", "-buildvcs=false", "-o", dir+string(os.PathSeparator), "./cmd/server", "./cmd/sentinel")
	return Programs{Server: filepath.Join(dir, "server"), Sentinel: filepath.Join(dir, "sentinel")}
}

// run returns the standard output of a program that must succeed.
func run(t testing.TB, dir, program string, args ...string) string {
	t.Helper()
	text, err := output(dir, program, args...)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func output(dir, program string, args ...string) (string, error) {
	var complaints bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, &complaints
	text, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, &complaints)
	}
	return string(text), nil
}
