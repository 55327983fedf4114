package main

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
)

// The ends of the names of the figures that should not grow with the number of keys.
const (
	memoryRow  = ": memory, bytes a key"
	syncRow    = ": full sync, µs a key"
	latencyRow = ": p99.9 of PING under writes, ms"
	loadRow    = ": loading the RDB, µs a key"
)

func datasets(l *lab) {
	measureDataset(l, "1M keys", l.scaled(million))
	measureDataset(l, "10M keys", l.scaled(10*million))
	l.recordGrowth(memoryRow, "memory a key")
	l.recordGrowth(syncRow, "full sync a key")
	l.recordGrowth(latencyRow, "p99.9")
	l.recordGrowth(loadRow, "loading a key")
}

func measureDataset(l *lab, name string, keys int) {
	perKey := func(seconds float64) float64 { return seconds * 1e6 / float64(keys) }
	s := l.start(serverCore)
	s.fill(keys)
	l.record(name+memoryRow, s.settledMemory()/float64(keys), atMost(115))

	// Without a pipeline, so that a wait is the server's doing and not the queue's.
	s.beside(traffic{"SET", 1 << 30, 1, keys, []string{"-t", "set"}}, func() {
		waits := s.stalls(func() { l.check(remote.Sleep(l.ctx, 8*time.Second)) })
		l.record(name+latencyRow, waits[len(waits)*999/1000], target{})
		l.record(name+": longest PING under writes, ms", slices.Max(waits), target{})
		measureSave(s, name+": BGSAVE under writes")
	})

	// The sync comes after the waits, which the kernel's clearing up of a replica would lengthen.
	replica := l.start(clientCore)
	l.record(name+syncRow, perKey(seconds(func() { replica.follow(s) })), ratioAtMost(0.5))
	replica.kill()

	s.kill()
	l.record(name+loadRow, perKey(seconds(s.run)), ratioAtMost(1))
	s.kill()
}

func measureSave(s *server, name string) {
	before, peak := s.memory(), 0.0
	commands, started := s.info().Int("total_commands_processed"), time.Now()
	s.record(name+", longest stall, ms", s.longestStall(func() {
		s.do("BGSAVE")
		for saving := true; saving && s.check(remote.Sleep(s.ctx, 20*time.Millisecond)); {
			saving, peak = s.info()["rdb_bgsave_in_progress"] == "1", max(peak, s.memory())
		}
	}), atMost(10))
	took, fields := time.Since(started).Seconds(), s.info()
	// Redis grows in its child, which reports the pages that it had to keep.
	peak += float64(fields.Int("rdb_last_cow_size"))
	s.record(name+", memory growth, %", 100*max(peak-before, 0)/before, atMost(10))
	s.record(name+", s", took, target{})
	s.record(name+", commands meanwhile, k/s", float64(fields.Int("total_commands_processed")-commands)/took/1000, target{})
}
