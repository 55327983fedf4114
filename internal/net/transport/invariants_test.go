//go:build invariants

package transport

import (
	"sync"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestAGateThatGoesWrongIsCaught(t *testing.T) {
	for want, spoil := range map[string]func(*Gate){
		"where a gate was": func(g *Gate) { g.passed.Store(4) },
		"will not wake it": func(g *Gate) { g.waiters = []waiter{{offset: 5}} },
	} {
		var gate Gate
		gate.Open(5)
		spoil(&gate)
		testenv.ExpectBrokenInvariant(t, want, func() { gate.Open(1) })
	}
}

func TestOutputThatGoesWrongIsCaught(t *testing.T) {
	var gate Gate
	at := func(places ...int64) (holds []Hold) {
		for _, place := range places {
			holds = append(holds, Hold{At: place, Gate: &gate, Offset: 1})
		}
		return holds
	}
	for name, c := range map[string]struct {
		want   string
		misuse func(*Conn)
	}{
		"a hold past its buffer": {"the end of their buffer", func(c *Conn) { c.Send([]byte("four"), at(5)) }},
		"holds out of order":     {"a hold, the next", func(c *Conn) { c.Send([]byte("four"), at(2, 1)) }},
		"a write past a hold":    {"what is written, the first hold", func(c *Conn) { c.Send([]byte("four"), at(2)); c.advance(3) }},
		"a wrong count":          {"queued output", func(c *Conn) { c.queued.Add(1); c.Send([]byte("four"), nil) }},
	} {
		t.Run(name, func(t *testing.T) {
			conn := &Conn{meter: new(Meter), chunks: new(sync.Pool)}
			testenv.ExpectBrokenInvariant(t, c.want, func() { c.misuse(conn) })
		})
	}
}
