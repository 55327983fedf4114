// Package invariants switches on checks that are too costly for production.
// Build with -tags invariants to have them.
//
// Put each check under `if invariants.Enabled`, and what only checks need to
// remember in a State, so that an ordinary build compiles none of it.
package invariants

import (
	"bytes"
	"fmt"
	"slices"
)

// Check panics unless the invariant holds. Format and args say what was found instead.
// Args are allocated even if it holds, so on a hot path use Equal, Ascending or Fail.
func Check(holds bool, format string, args ...any) {
	if !holds {
		Fail(format, args...)
	}
}

// Fail panics with what was found.
func Fail(format string, args ...any) { panic("broken invariant: " + fmt.Sprintf(format, args...)) }

// Equal panics unless a figure that is kept up to date is what a recount found.
func Equal[T comparable](what string, kept, found T) {
	if kept != found {
		Fail("%s: %v is on record, but %v was found", what, kept, found)
	}
}

// Ascending panics if a value is less than the one before it. Names lists them.
func Ascending(names string, values ...int64) {
	if !slices.IsSorted(values) {
		Fail("%s: %v are out of order", names, slices.Clone(values))
	}
}

// poison is not valid in UTF-8 or RESP, and repeated it is no valid varint, so
// whatever reads it soon goes wrong in plain sight.
const poison = 0xDB

// Poison overwrites memory that nobody may use any more.
func Poison(memory []byte) {
	if len(memory) == 0 {
		return
	}
	memory[0] = poison
	for filled := 1; filled < len(memory); filled *= 2 {
		copy(memory[filled:], memory[:filled])
	}
}

// Poisoned reports whether memory is as Poison left it.
func Poisoned(memory []byte) bool { return bytes.Count(memory, []byte{poison}) == len(memory) }
