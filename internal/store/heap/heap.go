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
	// While nearly all that is allocated is new data, a collection finds nothing.
	fillingPercent = 100

	calmPeriod = 100 * time.Millisecond
	busyPeriod = 10 * time.Millisecond
	// A release costs a collection, so it has to be worth minRelease, and this
	// fraction of the data.
	minRelease    = 8 << 20
	wasteFraction = 32
	// A change in the data's size of that fraction, and of minChange, is followed by
	// a release once the size has only trembled for settledAfter.
	minChange      = 1 << 20
	minTremor      = 128 << 10
	tremorFraction = 4096
	settledAfter   = 800 * time.Millisecond
)

// Usage is the state of the Go runtime's memory, in bytes.
type Usage struct {
	// Live is what the last collection found in use.
	Live int64
	// Idle is free heap that has not been given back to the system.
	Idle int64
	// Allocated is all that has ever been taken from the heap.
	Allocated int64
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
		{Name: "/gc/heap/allocs:bytes"},
	}
	metrics.Read(samples)
	bytes := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	return Usage{Live: bytes(0), Idle: bytes(1), Allocated: bytes(4), Resident: bytes(2) - bytes(3)}
}

// Data is the size of what a server stores, in bytes.
type Data struct {
	Total int64
	// OnHeap is the part of Total that is in the Go heap.
	OnHeap int64
}

// Govern tunes the collector of the whole process until ctx ends. It also gives
// back the memory of data that has left the heap: with nothing being allocated
// there, the runtime would take minutes. Setting GOGC turns all this off.
func Govern(ctx context.Context, measure func() Data) {
	if os.Getenv("GOGC") != "" {
		return
	}
	timer := time.NewTimer(calmPeriod)
	defer timer.Stop()
	for p := (pacer{percent: 100}); ; {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
		}
		usage, data := Read(), measure()
		percent, pause := p.pace(data, usage)
		if percent != p.percent {
			p.percent = percent
			debug.SetGCPercent(percent)
		}
		if p.shouldRelease(data, usage, pause) {
			started := time.Now()
			debug.FreeOSMemory()
			pause = max(pause, time.Since(started))
		}
		timer.Reset(pause)
	}
}

func collectorPercent(live int64) int {
	const step = 5 // each change stops the world, so small ones are not made
	return int(min(max(minHeadroom*100/max(live, 1)/step*step, headroomPercent), 100))
}

type pacer struct {
	percent                   int
	lastOnHeap, lastAllocated int64
	peak                      Data // since the last release

	// The total has kept near calmTotal for calm. It was settledTotal when it last settled.
	calmTotal, settledTotal int64
	calm                    time.Duration
}

// pace returns the collector's percent and how long it holds, which is briefly
// while the data in the heap is changing.
func (p *pacer) pace(data Data, usage Usage) (percent int, period time.Duration) {
	grown, allocated := data.OnHeap-p.lastOnHeap, usage.Allocated-p.lastAllocated
	p.lastOnHeap, p.lastAllocated = data.OnHeap, usage.Allocated
	percent = collectorPercent(max(usage.Live, data.OnHeap))
	switch {
	case grown == 0:
		return percent, calmPeriod
	case grown > 0 && allocated-grown <= grown*headroomPercent/100:
		return fillingPercent, busyPeriod
	}
	return percent, busyPeriod
}

// shouldRelease is in a hurry only when the process would otherwise grow. While
// data is merely leaving, or has just arrived, it waits for that to end.
func (p *pacer) shouldRelease(data Data, usage Usage, period time.Duration) bool {
	p.peak = Data{max(p.peak.Total, data.Total), max(p.peak.OnHeap, data.OnHeap)}
	gone, leftHeap := p.peak.Total-data.Total, p.peak.OnHeap-data.OnHeap
	// The collector is about to use its headroom again, so that is not waste.
	unused := usage.Idle - usage.Live*headroomPercent/100

	halved := gone > max(minRelease, data.Total)
	displaced := max(leftHeap, unused)-gone > max(minRelease, data.Total/wasteFraction)
	if p.hasSettled(data, period) {
		p.settledTotal = data.Total
	} else if !halved && !displaced {
		return false
	}
	p.peak = data
	return true
}

// hasSettled reports whether a change in the size of the data has ended. The
// garbage that it left would stay for the two minutes that the runtime lets
// pass between collections.
func (p *pacer) hasSettled(data Data, period time.Duration) bool {
	p.calm += period
	if distance(data.Total, p.calmTotal) > max(minTremor, data.Total/tremorFraction) {
		p.calmTotal, p.calm = data.Total, 0
	}
	return p.calm >= settledAfter && distance(data.Total, p.settledTotal) > max(minChange, data.Total/wasteFraction)
}

func distance(a, b int64) int64 { return max(a-b, b-a) }
