package testenv

import (
	"os"
	"testing"
)

// LongRun reports whether the long suites are wanted, as they are by `make test-long`.
// That finds its packages by searching _test.go files for the functions in this
// file, so call them from nowhere else.
func LongRun() bool { return os.Getenv("PICKET_LONG") == "1" }

// Long skips a test that belongs to the long suites, unless they are wanted.
func Long(t testing.TB) {
	t.Helper()
	if !LongRun() {
		t.Skip("a long suite: run make test-long, or set PICKET_LONG=1")
	}
}

// LongIf is Long for the cases of a table. Leave one typical case quick.
func LongIf(t testing.TB, long bool) {
	t.Helper()
	if long {
		Long(t)
	}
}
