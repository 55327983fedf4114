package main

import "strconv"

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

func collectionKinds() []string { return []string{"hash", "list", "set", "sorted set"} }

func collectionMemory(l *lab) {
	empty := l.start(serverCore)
	l.record("Memory, no data, MB", empty.settledMemory()/megabyte, target{})
	empty.kill()
	for _, kind := range collectionKinds() {
		many, one := l.start(serverCore), l.start(serverCore)
		many.pipe(l.scaled(100_000), func(i int) []string { return addMembers(kind, keyName(i), 10*i, 10) })
		one.fillCollection(kind, "large", l.scaled(million))
		l.record("Memory, 100k of a 10-member "+kind+", MB", many.settledMemory()/megabyte, ratioAtMost(1))
		l.record("Memory, one "+kind+" of 1M members, MB", one.memory()/megabyte, ratioAtMost(1))
		many.kill()
		one.kill()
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
			next, peak = next+count, max(peak, s.memory())
		}
	}
	l.record("Peak memory under churn, over maxmemory", peak/float64(limit), atMost(1.3))
	s.do("FLUSHALL")
	l.record("Memory after FLUSHALL, MB", s.settledMemory()/megabyte, target{})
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
		s.settledMemory()
	}), target{})
}
