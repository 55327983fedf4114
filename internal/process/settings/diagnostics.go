package settings

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/picket-ha/picket/conf"
)

// Diagnostics says what the server records about its own speed.
type Diagnostics struct {
	// SlowlogLogSlowerThan is negative when the slow log is off.
	SlowlogLogSlowerThan           time.Duration
	SlowlogMaxLen                  int
	LatencyMonitorThreshold        time.Duration
	LatencyTracking                bool
	LatencyTrackingInfoPercentiles []float64
}

func (s *Diagnostics) directives() []*directive {
	return []*directive{
		define("slowlog-log-slower-than", "10000", microseconds(&s.SlowlogLogSlowerThan, -1, maxInt64), "Run time from which SLOWLOG records a command; -1 records none."),
		define("slowlog-max-len", "128", integer(&s.SlowlogMaxLen, 0, maxInt64), "Entries that SLOWLOG keeps."),
		define("latency-monitor-threshold", "0", milliseconds(&s.LatencyMonitorThreshold, 0, maxInt64), "Delay from which LATENCY records an event; 0 records none."),
		define("latency-tracking", "yes", boolean(&s.LatencyTracking), "Keep a histogram of each command's run time."),
		define("latency-tracking-info-percentiles", "50 99 99.9", list[[]float64]{&s.LatencyTrackingInfoPercentiles, parsePercentiles, percentileWords},
			"Percentiles of those histograms that INFO shows.").is(conf.Variadic),
	}
}

func parsePercentiles(args []string) (percentiles []float64, err error) {
	for _, arg := range args {
		percentile, err := strconv.ParseFloat(arg, 64)
		if err != nil || math.IsNaN(percentile) {
			return nil, Refusal("Invalid latency-tracking-info-percentiles parameters")
		}
		if percentile < 0 || percentile > 100 {
			return nil, errors.New("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]")
		}
		percentiles = append(percentiles, percentile)
	}
	return percentiles, nil
}

func percentileWords(percentiles []float64) []string {
	return mapSlice(percentiles, func(percentile float64) string {
		return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(percentile, 'f', 6, 64), "0"), ".")
	})
}
