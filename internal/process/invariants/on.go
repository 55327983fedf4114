//go:build invariants

package invariants

// Enabled reports whether the build checks invariants.
const Enabled = true

// State holds what only checks need to remember.
type State[T any] struct{ value T }

// Get returns the value, which starts as zero.
func (s *State[T]) Get() *T { return &s.value }
