package integration

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

var (
	faultSeed   = flag.Uint64("faults.seed", 1, "seed of the faults and commands in the tests of linearizability")
	faultRounds = flag.Int("faults.rounds", 1, "how often those tests go through all their faults")
)

// ordeal is a group under load, on which faults act one after another.
type ordeal struct {
	*testGroup
	clients *witnesses
	// master, near and far are the servers as the present fault found them.
	master, near, far *group.Node
}

// fault breaks something, and undoes it once the group has had to cope.
type fault struct {
	name   string
	inject func(*ordeal)
}

// failoverFaults are those that any sentinel answers with a failover, in either mode.
func failoverFaults() []fault {
	return []fault{
		{"cut the master off", func(o *ordeal) {
			o.Partition(o.master)
			o.outlast()
		}},
		{"kill the master", func(o *ordeal) {
			o.master.Kill()
			o.outlast()
			o.start(o.master)
		}},
		{"pause the master", func(o *ordeal) {
			o.master.Freeze()
			o.outlast()
			o.master.Thaw()
		}},
		{"drop what the master sends", func(o *ordeal) {
			for _, node := range group.Without(o.Nodes(), o.master) {
				o.Network.Cut(o.master.Host, node.Host)
			}
			o.outlast()
		}},
		{"drop what the master is sent", func(o *ordeal) {
			for _, node := range group.Without(o.Nodes(), o.master) {
				o.Network.Cut(node.Host, o.master.Host)
			}
			o.outlast()
		}},
	}
}

// memberFaults are those in which the members' own rules decide what comes next.
func memberFaults() []fault {
	return []fault{
		{"cut the master off from the members alone", func(o *ordeal) {
			o.Network.Cut(o.master.Host, o.near.Host)
			o.Network.Cut(o.far.Host, o.master.Host)
			o.outlast()
		}},
		{"promote a member that is behind", func(o *ordeal) {
			o.leaveBehind()
			o.order(o.far, "REPLICAOF", "NO", "ONE")
			o.clients.awaitWrites()
		}},
		{"promote two members at once", func(o *ordeal) {
			o.order(o.near, "REPLICAOF", "NO", "ONE")
			o.order(o.far, "REPLICAOF", "NO", "ONE")
			o.clients.awaitWrites()
		}},
		{"restart the master while a member is behind", func(o *ordeal) {
			o.leaveBehind()
			o.master.Kill()
			o.start(o.master)
		}},
		{"wipe the master", func(o *ordeal) {
			o.must(o.master.Wipe())
			o.start(o.master)
		}},
		{"shut the master down", func(o *ordeal) {
			o.terminate(o.master)
			o.outlast()
			o.start(o.master)
		}},
		{"hand over", func(o *ordeal) {
			o.order(o.Sentinels[0], "SENTINEL", "FAILOVER", o.Name)
			o.clients.awaitWrites()
		}},
	}
}

// diskFaults take more than a minority, which only appendfsync always survives.
func diskFaults() []fault {
	return []fault{
		{"kill every server", func(o *ordeal) {
			for _, server := range o.Servers {
				server.Kill()
			}
			o.start(o.far, o.near)
			o.clients.awaitWrites()
			o.start(o.master)
		}},
		{"kill all that are up to date, and restart one", func(o *ordeal) {
			o.leaveBehind()
			o.master.Kill()
			o.near.Kill()
			o.start(o.near)
			o.outlast()
			o.start(o.master)
		}},
	}
}

// outlast waits until another master has taken writes.
func (o *ordeal) outlast() { o.clients.awaitWrites(o.master) }

// leaveBehind has writes acknowledged that the far member lacks.
func (o *ordeal) leaveBehind() {
	o.Network.Cut(o.master.Host, o.far.Host)
	o.clients.awaitWrites()
}

// order sends a command that may well lose a race with the sentinels.
func (o *ordeal) order(node *group.Node, command ...string) {
	if err := node.Conn().Do(patience(o.t), command...).Err(); err != nil {
		o.t.Logf("%v on %s: %v", command, node, err)
	}
}

// endure puts a group through the faults in a seeded order, and returns what its
// clients saw. The quick suite has the first fault and one other.
func endure(t *testing.T, options group.Options, faults []fault) history {
	options.Partitionable, options.DownAfter, options.RefusedAfter = true, 500*time.Millisecond, 50*time.Millisecond
	g := startGroup(t, options)
	for _, sentinel := range g.Sentinels {
		if !sentinel.Program.Picket {
			// It would take ten seconds to notice each repair, and thirty to get over a stall.
			g.dial(sentinel).Must("SENTINEL", "DEBUG", "info-period", "300", "tilt-period", "1000", "publish-period", "500")
		}
	}
	t.Logf("replay with -faults.seed %d", *faultSeed)
	random := rand.New(rand.NewPCG(*faultSeed, 0))
	if !testenv.LongRun() {
		faults = []fault{faults[0], faults[1+random.IntN(len(faults)-1)]}
	}
	faults = slices.Repeat(faults, *faultRounds)
	random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })

	o := &ordeal{testGroup: g, clients: startWitnesses(g, *faultSeed)}
	for _, f := range faults {
		o.clients.awaitWrites()
		o.master = g.settle()
		others, near := group.Without(g.Servers, o.master), random.IntN(2)
		o.near, o.far = others[near], others[1-near]
		t.Logf("%v: %s (master %s, far %s)", time.Since(o.clients.began).Round(time.Millisecond), f.name, o.master, o.far)
		f.inject(o)
		g.Heal()
	}
	o.clients.awaitWrites()
	return o.clients.finish()
}

func TestQuorumModeIsLinearizable(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name     string
		config   []string
		sentinel func(testing.TB) group.Program
		faults   []fault
	}{
		{"in memory", nil, picketSentinel, slices.Concat(failoverFaults(), memberFaults())},
		{"appendfsync always", []string{"appendonly yes", "appendfsync always"}, picketSentinel, slices.Concat(diskFaults(), memberFaults()[1:])},
		{"under Redis sentinels", nil, redisSentinel, failoverFaults()},
	} {
		t.Run(c.name, func(t *testing.T) {
			testenv.LongIf(t, c.name != "in memory")
			t.Parallel()
			h := endure(t, group.Options{
				QuorumMode: true,
				Servers:    picketServer(t).With("quorum-timeout 1500").With(c.config...).Times(3),
				Sentinels:  c.sentinel(t).Times(3),
			}, c.faults)
			if wrong := h.violation(t); wrong != nil {
				t.Fatalf("not linearizable, with %d APPENDs lost:\n%s", len(h.lostAppends()), wrong)
			}
			unknown := slices.DeleteFunc(slices.Clone(h), func(o operation) bool { return o.answered != never })
			t.Logf("%d operations on %d keys, %d of them unanswered", len(h), len(h.byKey()), len(unknown))
			if len(unknown) == 0 {
				t.Error("no fault caught a command in flight")
			}
		})
	}
}

func TestAsynchronousModeFailsTheSameCheck(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	h := endure(t, group.Options{Servers: picketServer(t).Times(3), Sentinels: picketSentinel(t).Times(3)}, failoverFaults())
	lost := h.lostAppends()
	if len(lost) == 0 {
		t.Fatal("no acknowledged write was lost, so the faults prove nothing about quorum mode")
	}
	if h.byKey()[lost[0].key].violation(t) == nil {
		t.Fatalf("the checker overlooks the loss of %s", lost[0])
	}
	t.Logf("%d acknowledged APPENDs were lost, in %d operations", len(lost), len(h))
}
