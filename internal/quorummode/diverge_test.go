package quorummode_test

import "testing"

func TestAMemberThatCannotApplyTheStreamStopsCounting(t *testing.T) {
	for name, commands := range map[string][]string{
		"plain":       {"SELECT 9", "SET k 1"},
		"transaction": {"MULTI", "SET first 1", "SELECT 9", "SET k 1", "EXEC"},
		"move":        {"MULTI", "SET k 1", "MOVE k 9", "EXEC"},
		"copy":        {"MULTI", "SET k 1", "COPY k db REPLACE DB 9", "EXEC"},
		"swap":        {"MULTI", "SET k 1", "COPY k other", "SWAPDB 0 9", "EXEC"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g, a, b, c := startGroup(t, always)
			b.shutDown()
			b.start("--databases 4")
			g.settle()
			fullSyncs := a.number("sync_full")

			g.network.Cut(a.host, c.host)
			send(a.dial(), commands...)
			b.await("repl_apply_errors", "1")
			// A candidate may still fetch this data, so none of the failed write may be in it.
			b.expectInfo("db0", "")
			b.expectInfo("quorum_intact", "0")
			b.expectInfo("slave_priority", "0")
			b.watcher.Expect("REPLICAOF NO ONE", "+OK")
			b.awaitText("needs a full sync first")
			a.await("quorum_held_replies", "1")
			if acknowledged := a.number("quorum_majority_offset"); acknowledged > b.number("quorum_offset") {
				t.Errorf("offset %d counts as acknowledged, though only the master has it", acknowledged)
			}

			// Once the data fits again, a snapshot makes the member whole.
			send(a.dial(), "MULTI", "FLUSHALL", "SET after 1", "EXEC")
			b.await("quorum_intact", "1")
			if a.number("sync_full") == fullSyncs {
				t.Error("it carried on without a full sync")
			}
			b.promote()
			b.dial().Expect("EXISTS after", ":1")
		})
	}
}
