package main

import (
	"slices"
	"testing"
)

func TestGrowthSetsTheLastCostAgainstTheOneBefore(t *testing.T) {
	var l lab
	for i, name := range []string{"old, µs", "small, µs", "other, ms", "large, µs"} {
		l.record(name, float64(i+1), target{})
	}
	l.recordGrowth("µs", "time")
	if want := (reading{"Growth: time", 2, atMost(levelGrowth)}); !slices.Contains(l.readings, want) {
		t.Errorf("the readings are %v", l.readings)
	}
}
