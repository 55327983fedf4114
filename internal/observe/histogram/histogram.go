// Package histogram counts durations cheaply enough to be fed by every command.
package histogram

import (
	"math"
	"math/bits"
	"time"
)

const (
	// Each power of two has 1<<stepBits bins, so a reading is within about 3%.
	stepBits = 5
	maxBits  = 36 // a little over a minute, in nanoseconds
	binCount = (maxBits - stepBits + 1) << stepBits
)

// Histogram is a distribution of durations. The zero value is empty.
type Histogram struct {
	bins [binCount]int64
}

// Add records a duration.
func (h *Histogram) Add(d time.Duration) { h.bins[binOf(d)]++ }

func binOf(d time.Duration) int {
	nanos := uint64(min(max(d, 0), 1<<maxBits-1))
	shift := max(bits.Len64(nanos)-stepBits-1, 0)
	return shift<<stepBits + int(nanos>>shift)
}

// upperEdge is the longest duration that falls in a bin.
func upperEdge(bin int) time.Duration {
	shift := max(bin>>stepBits-1, 0)
	return time.Duration(bin-shift<<stepBits+1)<<shift - 1
}

// Count returns how many durations were recorded.
func (h *Histogram) Count() int64 { return h.CountUpTo(math.MaxInt64) }

// CountUpTo returns how many of the durations were about limit or less.
func (h *Histogram) CountUpTo(limit time.Duration) int64 {
	var count int64
	for _, n := range h.bins[:binOf(limit)+1] {
		count += n
	}
	return count
}

// Percentile returns the duration that percent of the records do not exceed.
func (h *Histogram) Percentile(percent float64) time.Duration {
	wanted := max(int64(math.Ceil(percent/100*float64(h.Count()))), 1)
	for bin, n := range h.bins {
		wanted -= n
		if wanted <= 0 {
			return upperEdge(bin)
		}
	}
	return 0
}
