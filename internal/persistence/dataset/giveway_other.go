//go:build !linux

package dataset

// giveWay leaves the sharing of a core to the system.
func giveWay() {}
