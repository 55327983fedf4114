//go:build !invariants

package invariants

// Enabled reports whether the build checks invariants.
const Enabled = false

// State holds what only checks need to remember. In this build it takes no
// room, unless it is the last field of a struct, which Go pads.
type State[T any] struct{}

// Get must be called only under `if Enabled`.
func (*State[T]) Get() *T { return nil }
