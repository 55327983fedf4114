//go:build !linux

package heap

// ShedProgram does nothing on this system.
func ShedProgram() {}
