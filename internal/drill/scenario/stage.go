package scenario

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/network"
	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/drill/remote"
)

// stage is a throwaway group under load, on which a script acts.
type stage struct {
	recording
	group     *group.Group
	seed      uint64
	leaveDown bool
	// stopped has the nodes that the script means to be down.
	stopped []*group.Node
}

// A fault does something to a node, and returns how to undo it.
type fault func(s *stage, ctx context.Context, node *group.Node) (undo func() error, err error)

// checkRunning reports a node that has died of its own accord, which the others
// may well have covered for.
func (s *stage) checkRunning() error {
	for _, node := range group.Without(s.group.Nodes(), s.stopped...) {
		if !node.Running() {
			return fmt.Errorf("%s exited by itself; its log ends: %s", node, process.Tail(node.LogFile(), 1<<10))
		}
	}
	return nil
}

func (s *stage) kill(ctx context.Context, node *group.Node) (func() error, error) {
	s.countSyncs(ctx)
	s.fault("kill -9 %s", node)
	node.Kill()
	return s.restarter(ctx, node), nil
}

func (s *stage) terminate(ctx context.Context, node *group.Node) (func() error, error) {
	s.countSyncs(ctx)
	s.fault("SIGTERM %s", node)
	return s.restarter(ctx, node), node.Terminate(ctx)
}

// restarter notes that a node is down on purpose, and returns how to start it.
func (s *stage) restarter(ctx context.Context, node *group.Node) func() error {
	s.stopped = append(s.stopped, node)
	return func() error {
		s.stopped = group.Without(s.stopped, node)
		s.repair("start %s", node)
		return node.Start(ctx)
	}
}

func (s *stage) freeze(_ context.Context, node *group.Node) (func() error, error) {
	s.fault("SIGSTOP %s", node)
	node.Freeze()
	return func() error {
		s.repair("SIGCONT %s", node)
		node.Thaw()
		return nil
	}, nil
}

func (s *stage) isolate(_ context.Context, node *group.Node) (func() error, error) {
	return s.partition(node), nil
}

// partition cuts nodes off from the others and from the following writer. The
// sticky writer is on the first server's host, whichever side that is on.
func (s *stage) partition(side ...*group.Node) (undo func() error) {
	names := make([]string, len(side))
	for i, node := range side {
		names[i] = node.Name
	}
	s.fault("cut off %s", strings.Join(names, " and "))
	s.group.Partition(side...)
	for _, node := range side {
		s.group.Network.Cut(network.Outside(), node.Host)
		s.group.Network.Cut(node.Host, network.Outside())
	}
	return func() error {
		s.repair("end the partition")
		s.group.Heal()
		return nil
	}
}

// awaitFailover waits until the sentinels name a new master and it takes writes.
func (s *stage) awaitFailover(ctx context.Context, old *group.Node, ignore ...*group.Node) error {
	if _, err := s.group.AwaitFailover(ctx, old, ignore...); err != nil {
		return err
	}
	return s.load.AwaitWrite(ctx)
}

// depose applies a fault to the master, and undoes it once a replica has taken over.
func (s *stage) depose(ctx context.Context, apply fault) error {
	master, err := s.group.Settle(ctx)
	if err != nil {
		return err
	}
	undo, err := apply(s, ctx, master)
	if err != nil {
		return err
	}
	if err := s.awaitFailover(ctx, master); err != nil || s.leaveDown {
		return err
	}
	return undo()
}

// disturb applies a fault to a node for a time, and waits for the group to heal.
func (s *stage) disturb(ctx context.Context, apply fault, node *group.Node, hold time.Duration) error {
	undo, err := apply(s, ctx, node)
	if err != nil {
		return err
	}
	if err := remote.Sleep(ctx, hold); err != nil {
		return err
	}
	if err := undo(); err != nil {
		return err
	}
	_, err = s.group.Settle(ctx)
	return err
}
