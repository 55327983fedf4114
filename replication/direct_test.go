package replication_test

import (
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestSendWritesTheStreamBeforeItReturns(t *testing.T) {
	master, replica := startJournalThat(t, true), startJournal(t)
	replica.follow(master)
	master.awaitCopies(replica)
	size := int64(len(resp.AppendCommand(nil, "ADD", "x")))
	// Until the replica's goroutine has nothing to do, it may be the one that writes.
	testenv.Eventually(t, "a hundred batches in a row have left when the lock is released", func() bool {
		before := master.stats().BytesSent
		for i := range int64(100) {
			master.add("x")
			if master.stats().BytesSent != before+(i+1)*size {
				return false
			}
		}
		return true
	})
	master.awaitCopies(replica)
}

func TestSendNeitherWaitsForAStalledReplicaNorLeavesItAGap(t *testing.T) {
	master, stalled, healthy := startJournalThat(t, true), startJournal(t), startJournal(t)
	stalled.follow(master)
	healthy.follow(master)
	for _, size := range []int{50 << 10, 4 << 20} {
		master.awaitCopies(stalled, healthy)
		stalled.do(func() {
			for i := range 24 << 20 / size {
				master.add(strings.Repeat(string(rune('a'+i%26)), size))
			}
			master.awaitCopies(healthy)
		})
	}
	master.awaitCopies(stalled, healthy)
	master.expectSyncs(2, 0)
}

func TestADroppedReplicaGetsNothingOfTheNextHistory(t *testing.T) {
	for _, callsSend := range []bool{true, false} {
		first, middle, last := startJournal(t), startJournalThat(t, callsSend), startJournal(t)
		middle.follow(first)
		first.awaitCopies(middle)
		last.follow(middle)
		const rounds = 20
		for range rounds {
			middle.awaitCopies(last)
			middle.do(func() {
				middle.node.Follow(first.address)
				middle.node.Promote()
				middle.entries = append(middle.entries, "new")
				middle.node.Append(resp.AppendCommand(nil, "ADD", "new"))
			})
		}
		middle.awaitCopies(last)
		middle.expectSyncs(1, rounds)
	}
}
