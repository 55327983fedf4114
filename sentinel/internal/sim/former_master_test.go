package sim

import (
	"testing"
	"time"

	"github.com/picket-ha/picket/sentinel/internal/core"
)

func TestFormerMasterIsReachedWithinTheGraceOfAnEmptyStart(t *testing.T) {
	forSeeds(t, func(t *testing.T, seed uint64) {
		s := startScenario(t, standard(seed))
		s.first.kill()
		s.replaced(s.first, 2*time.Second)
		s.run(5*time.Second + s.upTo(time.Second))
		s.first.wipe()
		clear(s.first.received)
		s.first.start()
		s.within(100*time.Millisecond, "a sentinel reached it", func() bool { return s.first.received[core.Ping] > 0 })
	})
}
