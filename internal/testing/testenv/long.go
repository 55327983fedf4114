package testenv

import (
	"os"
	"testing"
)

// LongRun reports whether the long suites are wanted, as they are by `make test-long`.
func LongRun() bool { return os.Getenv("PICKET_LONG") == "1" }

// Long skips a test that belongs to the long suites, unless they are wanted.
func Long(t testing.TB) {
	t.Helper()
	if !LongRun() {
		t.Skip("a long suite: run make test-long, or set PICKET_LONG=1")
	}
}
