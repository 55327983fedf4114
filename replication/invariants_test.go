//go:build invariants

package replication

import (
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/replication/internal/backlog"
)

// overeagerGroup would acknowledge more than any test's stream holds.
type overeagerGroup struct{ Group }

func (overeagerGroup) Acknowledgeable() int64 { return maxOffset }

func TestEachWrongOffsetIsCaught(t *testing.T) {
	for want, spoil := range map[string]func(*Node){
		"against its stream":          func(n *Node) { n.log.Append([]byte("uncounted")) },
		"what is flushed":             func(n *Node) { n.flushed = 101 },
		"where the history branched":  func(n *Node) { n.history.BranchOffset = 101 },
		"the last change":             func(n *Node) { n.changedAt = 101 },
		"request for acknowledgement": func(n *Node) { n.acksAskedAt = 101 },
		"a replica's acknowledgement": func(n *Node) { n.replicas = []*Replica{{acked: 101}} },
		"a replica's cursor":          func(n *Node) { n.replicas = []*Replica{{cursor: backlog.New(101, 0).Open(101)}} },
		"what a member acknowledges":  func(n *Node) { n.group = overeagerGroup{}; n.acknowledgeable() },
	} {
		n := &Node{stream: stream{history: History{Offset: 100}, log: backlog.New(100, 0)}}
		n.Flush()
		testenv.ExpectBrokenInvariant(t, want, func() {
			spoil(n)
			n.Flush()
		})
	}
}
