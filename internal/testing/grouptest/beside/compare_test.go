package main

import (
	"testing"

	"github.com/picket-ha/picket/internal/testing/grouptest/judge"
	"github.com/picket-ha/picket/internal/testing/grouptest/play"
)

func lost(old, confirmed, others int) play.Verdict {
	return play.Verdict{Loss: judge.Loss{Old: old, Confirmed: confirmed, Others: others}}
}

func TestWorse(t *testing.T) {
	fine, down := play.Verdict{}, play.Verdict{Unhealthy: judge.ErrNoMaster.Broken("")}
	for name, c := range map[string]struct {
		picket, redis outcome
		worse         bool
	}{
		"alike":                     {outcome{fine, fine}, outcome{fine, fine}, false},
		"only Redis heals":          {outcome{fine, down}, outcome{fine, fine, down}, true},
		"neither heals":             {outcome{fine, down}, outcome{fine, down}, false},
		"Redis failed earlier":      {outcome{fine, fine, down}, outcome{fine, down}, false},
		"old data":                  {outcome{lost(1, 0, 0)}, outcome{lost(0, 50, 50)}, true},
		"a confirmed write":         {outcome{lost(0, 1, 0)}, outcome{lost(0, 0, 50)}, true},
		"both lose everything":      {outcome{lost(90, 90, 90)}, outcome{lost(10, 10, 0)}, false},
		"other faults":              {outcome{lost(1, 0, 0)}, outcome{{Dealt: "fewer"}}, false},
		"many more":                 {outcome{lost(0, 0, 51)}, outcome{lost(0, 0, 10)}, true},
		"more, but within a chance": {outcome{lost(0, 0, 20)}, outcome{fine}, false},
	} {
		if how := (pair{picket: c.picket, redis: c.redis}).worse(); (how != "") != c.worse {
			t.Errorf("%s: got %q", name, how)
		}
	}
}

func TestADifferenceCountsOnlyIfItShowsAgain(t *testing.T) {
	alike, worse := pair{}, pair{picket: outcome{lost(1, 0, 0)}, redis: outcome{{}}}
	for _, c := range []struct {
		plays                []pair
		needsPlay, confirmed bool
	}{
		{nil, true, false},
		{[]pair{alike}, false, false},
		{[]pair{worse}, true, false},
		{[]pair{worse, worse}, false, true},
		{[]pair{worse, alike}, true, false},
		{[]pair{worse, alike, worse}, false, true},
		{[]pair{worse, alike, alike}, false, false},
	} {
		if got := (trial{plays: c.plays}); got.needsPlay() != c.needsPlay || got.confirmed() != c.confirmed {
			t.Errorf("needs a play: %v, confirmed: %v, after\n%v", got.needsPlay(), got.confirmed(), got)
		}
	}
}
