package scripting_test

import (
	"testing"

	"github.com/picket-ha/picket/internal/scripting"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// loadHoarder loads a function, hoard, that runs body and returns how often it has been called.
func loadHoarder(t *testing.T, body string) *wire.Client {
	s := servertest.Start(t, "--hz", "500")
	s.Hub.Do(func() { s.Persistence.Libraries.(*scripting.Libraries).LimitVariables(1 << 20) })
	c := s.Dial()
	c.Must("FUNCTION", "LOAD", "#!lua name=hoarder\nlocal calls, kept = 0, {}\n"+
		"redis.register_function('hoard', function() calls = calls + 1; local text = ('x'):rep(1e5) .. calls; "+body+"; return calls end)")
	return c
}

func TestLibrariesThatHoldTooMuchStartAfresh(t *testing.T) {
	for name, body := range map[string]string{
		"values":       "kept[calls] = text",
		"removed keys": "kept[text] = true; kept[text] = nil",
		"closures":     "local before = kept; kept = function() return before, text end",
		"metatables":   "kept = setmetatable({text}, kept)",
	} {
		t.Run(name, func(t *testing.T) {
			c := loadHoarder(t, body)
			var calls int64
			testenv.Eventually(t, "the count starts again", func() bool {
				calls++
				return c.Must("FCALL", "hoard", "0").Int() < calls
			})
			if calls <= 10 {
				t.Errorf("the library was reset before call %d, within its limit", calls)
			}
		})
	}
}

func TestGarbageAndSharedValuesDoNotResetALibrary(t *testing.T) {
	c := loadHoarder(t, "kept.self = kept; for i = 1, 100 do kept[i] = text end")
	for calls := int64(1); calls <= 200; calls++ {
		if got := c.Must("FCALL", "hoard", "0").Int(); got != calls {
			t.Fatalf("call %d counted as %d", calls, got)
		}
	}
}
