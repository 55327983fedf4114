package transport

import "slices"

// Held reports whether some of the output waits at a gate.
func (c *Conn) Held() bool {
	c.outputLock.Lock()
	defer c.outputLock.Unlock()
	return slices.ContainsFunc(c.output.holds, func(hold Hold) bool { return hold.Gate.Passed() < hold.Offset })
}
