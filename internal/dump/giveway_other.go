//go:build !linux

package dump

// giveWay leaves the sharing of a core to the system.
func giveWay() {}
