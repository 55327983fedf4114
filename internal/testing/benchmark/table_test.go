package main

import "testing"

func TestTheTableGivesMediansSpreadsAndMisses(t *testing.T) {
	var results table
	for _, run := range []struct {
		side       int
		rate, size float64
	}{
		{redisSide, 100, 170}, {picketSide, 140, 110}, {redisSide, 400, 170}, {picketSide, 150, 111.44},
		{redisSide, 90, 170}, {picketSide, 1200, 120},
	} {
		results.add(run.side, []reading{{"rate", run.rate, ratioAtLeast(1.6)}, {"size", run.size, atMost(115)}})
	}
	const want = "| rate | 100 (90.0–400) | 150 (140–1200) | 1.50 | ≥ 1.6× **missed** |\n" +
		"| size | 170 (170–170) | 111 (110–120) | 0.66 | ≤ 115 |\n"
	if got := results.String(); got != want {
		t.Errorf("got:\n%swant:\n%s", got, want)
	}
}
