package engine_test

import (
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestInfoCountsTheTimeSpentOverMaxmemory(t *testing.T) {
	b := newBench(t, "--maxmemory", "1")
	testenv.Eventually(t, "the time is counted", func() bool {
		b.now.Advance(time.Second)
		return b.Info("current_eviction_exceeded_time") != "0"
	})
	b.Must("CONFIG", "SET", "maxmemory", "0")
	testenv.Eventually(t, "the spell has ended", func() bool { return b.Info("current_eviction_exceeded_time") == "0" })
	if b.Info("total_eviction_exceeded_time") == "0" {
		t.Error("the total ended with the spell")
	}
	b.Must("CONFIG", "RESETSTAT")
	if total := b.Info("total_eviction_exceeded_time"); total != "0" {
		t.Errorf("the total is %s after a reset", total)
	}
}
