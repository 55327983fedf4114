// Package clock is the source of time for code whose tests need to control it.
package clock

import (
	"sync/atomic"
	"time"
)

// Clock tells the time.
type Clock interface {
	Now() time.Time
	// Since is Now().Sub(t), at half the cost: it skips the wall clock.
	Since(t time.Time) time.Duration
}

// System is the machine's clock.
type System struct{}

// Now implements Clock.
func (System) Now() time.Time { return time.Now() }

// Since implements Clock.
func (System) Since(t time.Time) time.Duration { return time.Since(t) }

// Manual is a clock that moves only when told to. It is safe for concurrent use.
type Manual struct {
	unixNanos atomic.Int64
}

// NewManual returns a clock that stands at start.
func NewManual(start time.Time) *Manual {
	m := new(Manual)
	m.unixNanos.Store(start.UnixNano())
	return m
}

// Advance moves the clock on.
func (m *Manual) Advance(d time.Duration) { m.unixNanos.Add(int64(d)) }

// Now implements Clock.
func (m *Manual) Now() time.Time { return time.Unix(0, m.unixNanos.Load()) }

// Since implements Clock.
func (m *Manual) Since(t time.Time) time.Duration { return m.Now().Sub(t) }
