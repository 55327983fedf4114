//go:build invariants

package session

import "testing"

func TestAFlushOutOfOrderBreaksAnInvariant(t *testing.T) {
	var order FlushOrder
	for _, to := range []Destination{ToAOF, ToAOF, ToReplicas, ToClients, ToReplicas, ToClients, ToAOF} {
		order.Reach(to)
	}
	defer func() {
		if recover() == nil {
			t.Error("clients were written to before the replicas, and nothing objected")
		}
	}()
	order.Reach(ToClients)
}
