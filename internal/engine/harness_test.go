package engine_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// epoch is when every test starts: 2,000,000,000,000 in Unix milliseconds.
const epoch = 2_000_000_000

// bench is a server on a manual clock, whose effects are recorded.
type bench struct {
	*servertest.Server
	*wire.Client
	t       *testing.T
	now     *clock.Manual
	effects []string
}

func newBench(t *testing.T, args ...string) *bench {
	b := &bench{t: t, now: clock.NewManual(time.Unix(epoch, 0))}
	b.Server = servertest.StartWith(t, servertest.Options{Clock: b.now}, append([]string{"--hz", "100"}, args...)...)
	b.Client = b.Dial()
	b.Hub.Do(func() { b.Engine.Attach(engine.ToAOF, b) })
	return b
}

func (b *bench) Append(effects []byte, _ *engine.Call) {
	for len(effects) > 0 {
		args, size, err := new(resp.Parser).Next(nil, effects, resp.Limits{MaxBulkLength: 1 << 30})
		if size == 0 {
			b.t.Errorf("malformed effects %q: %v", effects, err)
			return
		}
		b.effects = append(b.effects, string(bytes.Join(args, []byte(" "))))
		effects = effects[size:]
	}
}

// takeEffects returns the effects since the last call.
func (b *bench) takeEffects() (joined string) {
	b.Hub.Do(func() { joined, b.effects = strings.Join(b.effects, "; "), nil })
	return joined
}

// run sends commands that are separated by semicolons, and returns the last reply.
func run(c *wire.Client, commands string) (last string) {
	for command := range strings.SplitSeq(commands, ";") {
		last = c.Do(strings.Fields(command)...).String()
	}
	return last
}
