// Package testenv gives tests what they need from the machine: outside
// programs, ports, real Redis processes, and a way to wait for a condition.
package testenv

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/net/ports"
)

// Patience bounds every wait in a test. It is far above what any wait needs
// on a busy machine, and only a failing test spends it.
const Patience = 60 * time.Second

// Program returns the path of an outside program. Without it the test is
// Missing what it needs.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name)
	}
	return path
}

// Missing ends a test that needs something not installed: it skips, or fails
// when CI=true, where everything must run.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed, and CI=true allows no skipping", what)
	}
	t.Skipf("%s is not installed", what)
}

// Port returns a loopback TCP port that is the test's own until it ends,
// whether or not anything listens on it.
func Port(t testing.TB) int {
	t.Helper()
	lease, err := ports.Reserve()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(lease.Release)
	return lease.Port
}

// Addr returns the loopback address of a port.
func Addr(port int) string {
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
}

// Eventually waits until the condition holds, and fails the test if it has not
// within Patience. What completes the sentence "timed out waiting until ...".
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !condition(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
		time.Sleep(pause)
	}
}

// ModuleRoot returns the folder that holds go.mod.
func ModuleRoot(t testing.TB) string {
	t.Helper()
	dir, err := moduleRoot()
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

func moduleRoot() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", errors.New("no go.mod above the working directory")
}

// Shared returns a path in the optional folder of sample data, ../shared from
// the module's root. A clone does not include it, so its absence always skips.
func Shared(t testing.TB, elements ...string) string {
	t.Helper()
	path := filepath.Join(ModuleRoot(t), "..", "shared", filepath.Join(elements...))
	if _, err := os.Stat(path); err != nil {
		t.Skipf("no sample data: %v", err)
	}
	return path
}
