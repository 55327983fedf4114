package integration

import (
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// The harness is held against real Redis, so that a fault in it cannot pass
// for one in Picket.
func TestHarnessPartitionsRealRedis(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	g := startGroup(t, group.Options{
		Servers:          redisServer(t).Times(3),
		Sentinels:        redisSentinel(t).Times(3),
		Partitionable:    true,
		Password:         `pass "word"`,
		SentinelPassword: "other",
	})
	old := g.settle()
	g.dial(old).Must("SET", "k", "before")
	g.awaitReplication(old)

	mark := g.Events.Mark()
	g.Partition(old)
	master := g.awaitFailover(old)
	g.awaitEvent(mark, "+switch-master")
	g.dial(old).Expect("SET k stranded", "+OK")
	g.dial(master).Expect("GET k", `"before"`)

	g.Heal()
	g.awaitInfo(old, "role", "slave")
	g.awaitReplication(master, old)
	g.dial(old).Expect("GET k", `"before"`)
}
