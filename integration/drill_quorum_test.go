package integration

import (
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestDrillCheckKnowsQuorumMode(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	g := startGroup(t, group.Options{
		QuorumMode: true,
		Servers:    picketServer(t).With("quorum-timeout 5000").Times(3),
		Sentinels:  picketSentinel(t).With("sentinel down-after-milliseconds mymaster 5000").Times(3),
	})
	access := []string{"--sentinel", g.Sentinels[0].Addr}
	awaitFindings(t, access).expect(0, "quorum mode, term ")

	// A member without its state file cannot rejoin while another is away.
	others := group.Without(g.Servers, g.settle())
	others[0].Kill()
	g.must(others[1].Wipe())
	mark := g.Events.Mark()
	g.start(others[1])
	awaitFindings(t, access, "majority-lost", "majority-at-risk", "no-eligible-replica",
		"member-unreachable", "member-not-intact", "replica-ineligible").expect(1, "it has no state file")
	g.awaitEvent(mark, "+ineligible")

	g.start(others[0])
	awaitFindings(t, access).expect(0, `"ready": true`)
}
