package keyspace

// Access is 24 bits that describe how a key has been used. Under an LFU policy
// they hold a logarithmic counter and the minute of its last change; otherwise
// the second of the last use. Times are Unix milliseconds, and both clocks wrap.
type Access uint32

const (
	accessMask = 1<<24 - 1
	minuteMask = 1<<16 - 1
)

// UsedAt returns the LRU form.
func UsedAt(when int64) Access { return Access(when / 1000 & accessMask) }

// IdleSeconds reads the LRU form.
func (a Access) IdleSeconds(now int64) int64 { return int64((UsedAt(now) - a) & accessMask) }

// CountedAt returns the LFU form.
func CountedAt(when int64, counter uint8) Access {
	return Access(when/60_000&minuteMask)<<8 | Access(counter)
}

// Frequency reads the LFU form. The counter loses one for every decayMinutes
// without use, or never if that is zero.
func (a Access) Frequency(now int64, decayMinutes int) uint8 {
	counter := int(uint8(a))
	if decayMinutes > 0 {
		counter -= int((CountedAt(now, 0)>>8-a>>8)&minuteMask) / decayMinutes
	}
	return uint8(max(counter, 0))
}
