package role_test

import (
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

// Redis before 7.0 may send a script in place of its effects.
func TestAReplicaRunsAnOldMastersScripts(t *testing.T) {
	_, link, replica := syncedWithScript(t)
	link.Send("EVAL", "return redis.call('incr', KEYS[1])", "1", "n")
	link.Send("EVALSHA", "2bab3b661081db58bd2341920e0ba7cf5dc77b25", "1", "n")
	c := replica.Client
	testenv.Eventually(t, "both have run", func() bool { return c.Do("GET", "n").Text == "2" })
}
