// Package heap keeps the Go heap close to the size of what lives in it.
//
// Large values live there, and by default the collector lets the heap grow to
// twice their size. They hold few pointers, so collecting often is cheap.
package heap

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// The heap may pass its live size by a tenth, or by minHeadroom if that is more.
	headroomPercent = 10
	minHeadroom     = 4 << 20

	period = 100 * time.Millisecond
	// A release costs a collection, so it has to be worth this much.
	minRelease = 8 << 20
)

// Usage is the state of the Go runtime's memory, in bytes.
type Usage struct {
	// Live is what the last collection found in use.
	Live int64
	// Idle is free heap that has not been given back to the system.
	Idle int64
	// Resident is all that the runtime holds, stacks and bookkeeping included.
	Resident int64
}

// Read returns the present usage.
func Read() Usage {
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	bytes := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	return Usage{Live: bytes(0), Idle: bytes(1), Resident: bytes(2) - bytes(3)}
}

// Govern tunes the collector of the whole process until ctx ends. Used reports
// the size of the data; when that has fallen, memory is given back at once
// instead of minutes later. Setting GOGC turns all this off.
func Govern(ctx context.Context, used func() int64) {
	if os.Getenv("GOGC") != "" {
		return
	}
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for g := (governor{percent: 100}); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		usage := Read()
		if percent := collectorPercent(usage.Live); percent != g.percent {
			g.percent = percent
			debug.SetGCPercent(percent)
		}
		if g.shouldRelease(used(), usage) {
			debug.FreeOSMemory()
		}
	}
}

func collectorPercent(live int64) int {
	const step = 5 // each change stops the world, so small ones are not made
	return int(min(max(minHeadroom*100/max(live, 1)/step*step, headroomPercent), 100))
}

type governor struct {
	percent  int
	peakUsed int64 // since the last release
	rest     int   // periods until the next may happen
}

func (g *governor) shouldRelease(used int64, usage Usage) bool {
	g.peakUsed = max(g.peakUsed, used)
	if g.rest--; g.rest > 0 {
		return false
	}
	dataShrank := g.peakUsed-used > max(minRelease, g.peakUsed/8) && usage.Resident > 2*minRelease
	if !dataShrank && usage.Idle <= max(minRelease, used/8) {
		return false
	}
	g.peakUsed, g.rest = used, int(time.Second/period)
	return true
}
