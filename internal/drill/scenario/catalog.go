package scenario

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/remote"
)

// How long the partitions last, in multiples of down-after-milliseconds.
const (
	masterPartitionLength   = 6
	minorityPartitionLength = 4
)

// Scenario is one way to break a group.
type Scenario struct {
	Name        string
	Description string

	script     func(*stage, context.Context) error
	partitions bool
	seeded     bool
}

// All returns every scenario.
func All() []Scenario {
	return []Scenario{
		{Name: "crash", script: deposeBy((*stage).kill),
			Description: "The master gets kill -9, and is restarted after the failover."},
		{Name: "freeze", script: deposeBy((*stage).freeze),
			Description: "The master gets SIGSTOP, and SIGCONT after the failover."},
		{Name: "shutdown", script: deposeBy((*stage).terminate),
			Description: "The master gets SIGTERM, and is restarted after the failover."},
		{Name: "planned", script: (*stage).plannedFailover,
			Description: "A sentinel is sent SENTINEL FAILOVER."},
		{Name: "partition", script: (*stage).partitionMaster, partitions: true,
			Description: "The master and one sentinel are cut off, with a client beside them."},
		{Name: "minority", script: (*stage).partitionMinority, partitions: true,
			Description: "One sentinel is cut off, and must not cause a failover."},
		{Name: "leader-crash", script: (*stage).crashLeader,
			Description: "The master gets kill -9, and the elected sentinel dies in mid-failover."},
		{Name: "empty-restart", script: (*stage).restartEmpty,
			Description: "The master gets kill -9, and is back at once with no data."},
		{Name: "rolling", script: (*stage).restartAll,
			Description: "Every process is restarted in turn by SIGTERM, the master last."},
		{Name: "random", script: (*stage).mixFaults, partitions: true, seeded: true,
			Description: "A seeded mix of faults on the master, the replicas and the sentinels."},
	}
}

// Named returns the scenario of that name.
func Named(name string) (Scenario, error) {
	var names []string
	for _, s := range All() {
		if strings.EqualFold(s.Name, name) {
			return s, nil
		}
		names = append(names, s.Name)
	}
	return Scenario{}, fmt.Errorf("no scenario is named %q; choose from %s", name, strings.Join(names, ", "))
}

func deposeBy(apply fault) func(*stage, context.Context) error {
	return func(s *stage, ctx context.Context) error { return s.depose(ctx, apply) }
}

func (s *stage) plannedFailover(ctx context.Context) error {
	master, err := s.group.Settle(ctx)
	if err != nil {
		return err
	}
	sentinel := s.group.Sentinels[0]
	if err := s.requestFailover(ctx, sentinel.Name, sentinel.Conn()); err != nil {
		return err
	}
	return s.awaitFailover(ctx, master)
}

func (r *recording) requestFailover(ctx context.Context, name string, sentinel *remote.Conn) error {
	r.fault("SENTINEL FAILOVER on %s", name)
	if err := sentinel.Do(ctx, "SENTINEL", "FAILOVER", r.options.Name).Err(); err != nil {
		return fmt.Errorf("SENTINEL FAILOVER on %s: %w", name, err)
	}
	return nil
}

func (s *stage) partitionMaster(ctx context.Context) error {
	master, sentinel := s.group.Servers[0], s.group.Sentinels[0]
	end := time.Now().Add(masterPartitionLength * s.group.DownAfter)
	heal := s.partition(master, sentinel)
	if err := s.awaitFailover(ctx, master, sentinel); err != nil {
		return err
	}
	if err := remote.Sleep(ctx, time.Until(end)); err != nil {
		return err
	}
	return heal()
}

func (s *stage) partitionMinority(ctx context.Context) error {
	mark := s.journal.Mark()
	if err := s.disturb(ctx, (*stage).isolate, s.group.Sentinels[0], minorityPartitionLength*s.group.DownAfter); err != nil {
		return err
	}
	for _, event := range s.journal.Since(mark) {
		if event.Channel == "+switch-master" {
			return errors.New("a healthy master was replaced while a minority of sentinels was cut off")
		}
	}
	return nil
}

// crashLeader has the leader crash itself just after it promotes a replica,
// before it tells anyone. No signal from outside could hit that moment.
func (s *stage) crashLeader(ctx context.Context) error {
	master, leader, others := s.group.Servers[0], s.group.Sentinels[0], s.group.Sentinels[1:]
	if err := tell(ctx, s.group.Sentinels[:1], "SENTINEL", "SIMULATE-FAILURE", "crash-after-promotion"); err != nil {
		return err
	}
	setQuorum := func(quorum int) error {
		return tell(ctx, others, "SENTINEL", "SET", s.group.Name, "quorum", strconv.Itoa(quorum))
	}
	// With a quorum that cannot be met, the others vote but do not stand.
	if err := setQuorum(len(s.group.Sentinels) + 1); err != nil {
		return err
	}
	restartMaster, err := s.kill(ctx, master)
	if err != nil {
		return err
	}
	select {
	case <-leader.Process().Exited():
	case <-ctx.Done():
		return fmt.Errorf("%s promoted no replica: %w", leader, context.Cause(ctx))
	}
	s.fault("%s, the leader, has crashed", leader)
	restartLeader := s.restarter(ctx, leader)
	if err := setQuorum(s.group.Quorum); err != nil {
		return err
	}
	if err := s.awaitFailover(ctx, master); err != nil {
		return err
	}
	return errors.Join(restartLeader(), restartMaster())
}

func tell(ctx context.Context, nodes []*group.Node, command ...string) error {
	for _, node := range nodes {
		if err := node.Conn().Do(ctx, command...).Err(); err != nil {
			return fmt.Errorf("%s on %s: %w", strings.Join(command, " "), node, err)
		}
	}
	return nil
}

func (s *stage) restartEmpty(ctx context.Context) error {
	master := s.group.Servers[0]
	restart, err := s.kill(ctx, master)
	if err != nil {
		return err
	}
	if err := master.Wipe(); err != nil {
		return err
	}
	return restart()
}

func (s *stage) restartAll(ctx context.Context) error {
	for _, node := range group.Without(s.group.Nodes(), s.group.Servers[0]) {
		if err := s.disturb(ctx, (*stage).terminate, node, 0); err != nil {
			return err
		}
	}
	return s.depose(ctx, (*stage).terminate)
}
