package session

import (
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/observe/histogram"
)

// maxErrorCodes bounds the codes that are counted apart, since scripts can invent them.
const maxErrorCodes = 128

// Stats are the counters that CONFIG RESETSTAT clears.
type Stats struct {
	Connections, RejectedConnections              int64
	InputLimitDisconnects, OutputLimitDisconnects int64
	EvictedClients                                int64
	Calls, Errors                                 int64
	ErrorsByCode                                  map[string]int64
	// Commands is indexed by Spec.ID.
	Commands []CommandStats

	CallRate, InputRate, OutputRate Rate
}

// CommandStats describes the use of one command.
type CommandStats struct {
	Calls, Rejected, Failed int64
	Time                    time.Duration
	// Latency is nil until a call has been tracked.
	Latency *histogram.Histogram
}

func (s *Stats) reset(commands int) {
	*s = Stats{ErrorsByCode: map[string]int64{}, Commands: make([]CommandStats, commands)}
}

func (s *Stats) countCall(spec *command.Spec, took time.Duration, failed, trackLatency bool) {
	s.Calls++
	stats := &s.Commands[spec.ID]
	stats.Calls++
	stats.Time += took
	if failed {
		stats.Failed++
	}
	if trackLatency {
		if stats.Latency == nil {
			stats.Latency = new(histogram.Histogram)
		}
		stats.Latency.Add(took)
	}
}

func (s *Stats) countError(code string) {
	s.Errors++
	if _, known := s.ErrorsByCode[code]; known || len(s.ErrorsByCode) < maxErrorCodes {
		s.ErrorsByCode[code]++
	}
}

// OnResetStats has reset called by ResetStats.
func (h *Hub) OnResetStats(reset func()) { h.hooks.resetStats = append(h.hooks.resetStats, reset) }

// ResetStats clears every counter, as CONFIG RESETSTAT does.
func (h *Hub) ResetStats() {
	h.Stats.reset(len(h.handlers))
	h.Meter.BytesRead.Store(0)
	h.Meter.BytesWritten.Store(0)
	h.Meter.Reads.Store(0)
	h.Meter.Writes.Store(0)
	for _, reset := range h.hooks.resetStats {
		reset()
	}
}

// Rate is how fast a counter has grown over its last few samples.
type Rate struct {
	samples [16]rateSample
	taken   int
}

type rateSample struct {
	at    time.Time
	total int64
}

// Sample records the counter's value.
func (r *Rate) Sample(now time.Time, total int64) {
	r.samples[r.taken%len(r.samples)] = rateSample{now, total}
	r.taken++
}

// PerSecond returns the rate.
func (r *Rate) PerSecond() float64 {
	if r.taken < 2 {
		return 0
	}
	oldest, newest := r.samples[max(r.taken-len(r.samples), 0)%len(r.samples)], r.samples[(r.taken-1)%len(r.samples)]
	if !newest.at.After(oldest.at) {
		return 0
	}
	return float64(newest.total-oldest.total) / newest.at.Sub(oldest.at).Seconds()
}
