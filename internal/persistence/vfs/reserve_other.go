//go:build !linux

package vfs

// Reserve cannot tell here, so a full disk shows when a write fails.
func (osFile) Reserve(_, _ int64) error { return nil }
