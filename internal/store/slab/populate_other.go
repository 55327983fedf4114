//go:build !linux

package slab

// populate leaves memory to become resident as it is touched.
func populate([]byte) {}
