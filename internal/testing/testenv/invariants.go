package testenv

import (
	"fmt"
	"strings"
	"testing"
)

// ExpectBrokenInvariant requires that do panics over an invariant whose message has the given text.
func ExpectBrokenInvariant(t testing.TB, text string, do func()) {
	t.Helper()
	defer func() {
		t.Helper()
		if got := fmt.Sprint(recover()); !strings.HasPrefix(got, "broken invariant: ") || !strings.Contains(got, text) {
			t.Errorf("want a broken invariant about %q, got the panic %s", text, got)
		}
	}()
	do()
}
