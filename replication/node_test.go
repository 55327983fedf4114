package replication_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/replication"
)

func inBothFramings(t *testing.T, test func(t *testing.T, framing func(*replication.Config))) {
	for _, diskless := range []bool{true, false} {
		t.Run(fmt.Sprint("diskless=", diskless), func(t *testing.T) {
			test(t, func(c *replication.Config) { c.Diskless = diskless })
		})
	}
}

func TestChainSharesOneHistory(t *testing.T) {
	inBothFramings(t, func(t *testing.T, framing func(*replication.Config)) {
		master, middle, last := startJournal(t, framing), startJournal(t, framing), startJournal(t)
		master.add("before")
		last.follow(middle)
		middle.follow(master)
		for i := range 1000 {
			master.add(fmt.Sprint(i))
		}
		master.awaitCopies(middle, last)
		master.expectSyncs(1, 0)
	})
}

func TestPromotionLeavesEveryoneAPartialSync(t *testing.T) {
	old, promoted, other := startJournal(t), startJournal(t), startJournal(t)
	promoted.follow(old)
	other.follow(old)
	old.add("first")
	old.awaitCopies(promoted, other)

	promoted.do(func() { promoted.node.Promote() })
	promoted.add("second")
	other.follow(promoted)
	old.follow(promoted)
	promoted.awaitCopies(old, other)
	promoted.expectSyncs(0, 2)
}

func TestDivergedMasterNeedsAFullSync(t *testing.T) {
	old, promoted := startJournal(t), startJournal(t)
	promoted.follow(old)
	old.awaitCopies(promoted)
	promoted.do(func() { promoted.node.Promote() })
	old.add("lost")
	promoted.add("kept")
	old.follow(promoted)
	promoted.awaitCopies(old)
	promoted.expectSyncs(1, 0)
}

func TestFailoverSwapsRolesWithNoFullSync(t *testing.T) {
	master, target, other := startJournal(t), startJournal(t), startJournal(t)
	target.follow(master)
	other.follow(master)
	for round := range 20 {
		master.awaitCopies(target, other)
		master.add(fmt.Sprint(round))
		master.do(func() {
			if err := master.node.Failover(replication.FailoverPlan{Target: &target.address}); err != nil {
				t.Fatal(err)
			}
		})
		master.await("the failover ends", func() bool { return master.node.FailoverState() == replication.NoFailover })
		master, target = target, master
	}
	master.awaitCopies(target, other)
	if full := master.stats().FullSyncs + target.stats().FullSyncs; full != 2 {
		t.Errorf("%d full syncs, want only the first 2", full)
	}
}

func TestReplicasThatArriveTogetherShareASnapshot(t *testing.T) {
	master := startJournal(t, func(c *replication.Config) { c.SyncDelay, c.SyncReplicas = time.Hour, 2 })
	master.add("entry")
	first, second := startJournal(t), startJournal(t)
	first.follow(master)
	second.follow(master)
	master.awaitCopies(first, second)
	if stats := master.stats(); stats.FullSyncs != 2 || stats.Snapshots != 1 {
		t.Errorf("%d snapshots for %d full syncs", stats.Snapshots, stats.FullSyncs)
	}
}

// overflowDuringSync writes far past the output limit while a replica is loading.
func overflowDuringSync(t *testing.T, configure ...func(*replication.Config)) (master *journal) {
	master = startJournal(t, append(configure, func(c *replication.Config) { c.OutputLimit.Hard = 256 << 10 })...)
	replica := startJournal(t)
	replica.loading.Lock()
	replica.follow(master)
	master.await("the snapshot is sent", func() bool {
		replicas := master.node.Status().Replicas
		return len(replicas) == 1 && replicas[0].Online()
	})
	for i := range 300 {
		master.add(fmt.Sprint(i, strings.Repeat("x", 64<<10)))
	}
	testenv.Eventually(t, "the stream is spilled or the replica dropped", func() bool {
		stats := master.stats()
		return stats.LimitDrops > 0 || stats.BytesSpilled > 4<<20
	})
	replica.loading.Unlock()
	master.awaitCopies(replica)
	master.await("the disk space is free", func() bool { return master.node.Status().Spilled == 0 })
	return master
}

func TestLongSyncSpillsItsStreamAndFinishes(t *testing.T) {
	inBothFramings(t, func(t *testing.T, framing func(*replication.Config)) {
		overflowDuringSync(t, framing, func(c *replication.Config) { c.SpillLimit = 1 << 30 }).expectSyncs(1, 0)
	})
}

func TestOutputLimitAppliesOnceTheSpillIsFull(t *testing.T) {
	master := overflowDuringSync(t, func(c *replication.Config) { c.SpillLimit = 1 << 20 })
	if stats := master.stats(); stats.LimitDrops != 1 || stats.BytesSpilled > 1<<20 {
		t.Errorf("%d drops after spilling %d bytes", stats.LimitDrops, stats.BytesSpilled)
	}
}

func TestLonelyMasterFreesItsBacklogAndChangesItsID(t *testing.T) {
	master := startJournal(t, func(c *replication.Config) { c.BacklogTTL = time.Millisecond })
	replica := startJournal(t)
	replica.follow(master)
	master.awaitCopies(replica)
	replica.do(func() { replica.node.Promote() })
	master.await("the backlog is freed", func() bool { return !master.node.Recording() })
	master.add("uncounted")
	master.follow(replica)
	replica.awaitCopies(master)
	replica.expectSyncs(1, 0)
}
