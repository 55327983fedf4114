package main

import (
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
)

const megabyte = 1 << 20

// addMembers returns a command that adds members first to first+count-1 to a collection.
func addMembers(kind, key string, first, count int) []string {
	command := []string{map[string]string{"hash": "HSET", "list": "RPUSH", "set": "SADD", "sorted set": "ZADD"}[kind], key}
	for i := first; i < first+count; i++ {
		switch member := noise(i, 16); kind {
		case "hash":
			command = append(command, member, noise(-i, 16))
		case "sorted set":
			command = append(command, strconv.Itoa(i*7919%million), member)
		default:
			command = append(command, member)
		}
	}
	return command
}

func (s *server) fillCollection(kind, key string, members int) {
	const step = 100
	s.pipe(max(members/step, 1), func(i int) []string { return addMembers(kind, key, i*step, step) })
}

func collectionMemory(l *lab) {
	empty := l.start(serverCore)
	l.record("RSS, no data, MB", empty.settledResident()/megabyte, target{})
	empty.kill()
	for _, kind := range []string{"hash", "list", "set", "sorted set"} {
		many, one := l.start(serverCore), l.start(serverCore)
		many.pipe(l.scaled(100_000), func(i int) []string { return addMembers(kind, keyName(i), 10*i, 10) })
		one.fillCollection(kind, "large", l.scaled(million))
		l.record("RSS, 100k of a 10-member "+kind+", MB", many.settledResident()/megabyte, ratioAtMost(1))
		l.record("RSS, one "+kind+" of 1M members, MB", one.resident()/megabyte, ratioAtMost(1))
		many.kill()
		one.kill()
	}
}

// dataset measures what grows with the number of keys, for each key.
func dataset(name string, size int) func(*lab) {
	return func(l *lab) {
		keys := l.scaled(size)
		perKey := func(seconds float64) float64 { return seconds * 1e6 / float64(keys) }
		s := l.start(serverCore)
		s.fill(keys)
		resident := s.settledResident()
		l.record(name+": RSS, bytes a key", resident/float64(keys), atMost(115))

		replica := l.start(clientCore)
		l.record(name+": full sync, µs a key", perKey(seconds(func() { replica.follow(s) })), ratioAtMost(0.5))
		replica.kill()
		s.await("connected_slaves", "0")

		// Without a pipeline, so that a wait is the server's doing and not the queue's.
		writes := traffic{"SET", 1 << 30, 1, keys, []string{"-t", "set"}}
		s.beside(writes, func() {
			waits := s.stalls(func() { l.check(remote.Sleep(l.ctx, 3*time.Second)) })
			l.record(name+": p99.9 of PING under writes, ms", waits[len(waits)*999/1000], target{})
			measureSave(s, name)
		})

		s.kill()
		l.record(name+": loading the RDB, µs a key", perKey(seconds(func() { l.start(serverCore, "--dir", s.dir) })), ratioAtMost(1))
	}
}

func measureSave(s *server, name string) {
	before, peak := s.resident(), 0.0
	s.record(name+": BGSAVE under writes, longest stall, ms", s.longestStall(func() {
		s.do("BGSAVE")
		for saving := true; saving && s.check(remote.Sleep(s.ctx, 20*time.Millisecond)); {
			fields := s.info()
			saving, peak = fields["rdb_bgsave_in_progress"] == "1", max(peak, float64(fields.Int("used_memory_rss")))
		}
	}), atMost(10))
	// Redis grows in its child, which reports the pages that it had to keep.
	peak += float64(s.info().Int("rdb_last_cow_size"))
	s.record(name+": BGSAVE under writes, RSS growth, %", 100*max(peak-before, 0)/before, atMost(10))
}

// largeThings takes each size and a tenth of it, so that costs can be compared for each unit.
func largeThings(l *lab) {
	s := l.start(serverCore)
	for _, size := range []int{10, 100} {
		text := noise(0, l.scaled(size*megabyte))
		took := seconds(func() {
			s.pipe(1, func(int) []string { return []string{"SET", "value", text} })
			l.check(s.conn.Do(l.ctx, "GET", "value").Err())
		})
		l.record("SET and GET of "+strconv.Itoa(size)+" MB, ms a MB", 1000*took/float64(size), target{})
	}
	for _, thousands := range []int{100, 1000} {
		count := l.scaled(1000 * thousands)
		took := seconds(func() { s.pipe(count, func(int) []string { return []string{"INCR", "counter"} }) })
		l.record("One pipeline of "+strconv.Itoa(thousands)+"k commands, µs each", 1e6*took/float64(count), target{})
	}
	for _, thousands := range []int{500, 5000} {
		members, name := l.scaled(1000*thousands), "BGSAVE of a changing sorted set of "+strconv.Itoa(thousands)+"k"
		s.do("FLUSHALL")
		s.fillCollection("sorted set", "large", members)
		var took float64
		stall := s.longestStall(func() {
			took = seconds(func() {
				s.do("BGSAVE")
				s.do("ZADD", "large", "0", "newcomer")
				s.await("rdb_bgsave_in_progress", "0")
			})
		})
		l.record(name+", µs a member", 1e6*took/float64(members), target{})
		l.record(name+", longest stall, ms", stall, atMost(1000))
	}
}

// churn overwrites a full cache several times, with the mix of sizes shifting as it goes.
func churn(l *lab) {
	limit := l.scaled(256 * megabyte)
	s := l.start(serverCore, "--maxmemory", strconv.Itoa(limit), "--maxmemory-policy", "allkeys-lru")
	text, peak, next := noise(0, 128<<10), 0.0, 0
	for _, largest := range []int{1 << 10, 16 << 10, 128 << 10, 4 << 10, 64 << 10, 1 << 9} {
		const steps = 8
		for range steps {
			count := 2 * limit / largest / steps
			s.pipe(count, func(i int) []string { return []string{"SET", keyName(next + i), text[:(next+i)*7919%largest]} })
			next, peak = next+count, max(peak, s.resident())
		}
	}
	l.record("Peak RSS under churn, over maxmemory", peak/float64(limit), atMost(1.3))
	s.do("FLUSHALL")
	l.record("RSS after FLUSHALL, MB", s.settledResident()/megabyte, target{})
}

func freeing(l *lab) {
	s := l.start(serverCore)
	s.do("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	s.fill(l.scaled(million), "PX", "1")
	l.record("1M keys expire at once, longest stall, ms", s.longestStall(func() {
		s.do("DEBUG", "SET-ACTIVE-EXPIRE", "1")
		s.await("db0", "")
	}), target{})

	s.fillCollection("set", "large", l.scaled(5*million))
	l.record("UNLINK of a set of 5M, longest stall, ms", s.longestStall(func() {
		s.do("UNLINK", "large")
		s.settledResident()
	}), target{})
}
