// Package invariants switches on checks that are too costly for production.
// Build with -tags invariants to have them.
//
// Put each check under `if invariants.Enabled`, so that an ordinary build
// compiles none of it.
package invariants

import "fmt"

// Check panics unless the invariant holds. Format and args say what was found instead.
func Check(holds bool, format string, args ...any) {
	if !holds {
		panic("broken invariant: " + fmt.Sprintf(format, args...))
	}
}
