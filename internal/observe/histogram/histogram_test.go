package histogram_test

import (
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/observe/histogram"
)

func TestPercentilesAreCloseAndNeverLow(t *testing.T) {
	for _, unit := range []time.Duration{time.Nanosecond, time.Microsecond, 50 * time.Millisecond} {
		var h histogram.Histogram
		for i := range 1000 {
			h.Add(time.Duration(i+1) * unit)
		}
		for percent, rank := range map[float64]int{0: 1, 50: 500, 99: 990, 100: 1000} {
			if got, exact := h.Percentile(percent), time.Duration(rank)*unit; got < exact || got > exact+exact/30 {
				t.Errorf("p%v is %v, want about %v", percent, got, exact)
			}
		}
		if h.Count() != 1000 || h.CountUpTo(10*unit) != 10 {
			t.Errorf("%d in all, %d up to ten units", h.Count(), h.CountUpTo(10*unit))
		}
	}
}
