package main

import (
	"strconv"

	"github.com/picket-ha/picket/internal/drill/remote"
)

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
	l.recordGrowth("ms a MB", "a value's time a MB")
	for _, thousands := range []int{100, 1000} {
		count := l.scaled(1000 * thousands)
		took := seconds(func() { s.pipe(count, func(int) []string { return []string{"INCR", "counter"} }) })
		l.record("One pipeline of "+strconv.Itoa(thousands)+"k commands, µs each", 1e6*took/float64(count), target{})
	}
	l.recordGrowth("µs each", "a pipeline's time a command")
}

// largeSnapshots saves one collection while a client keeps adding to it.
func largeSnapshots(l *lab) {
	for _, kind := range collectionKinds() {
		for _, size := range []struct {
			name    string
			members int
		}{{"500k", l.scaled(million / 2)}, {"5M", l.scaled(5 * million)}} {
			s, name := l.start(serverCore), "BGSAVE of a changing "+kind+" of "+size.name
			s.fillCollection(kind, "large", size.members)
			var took float64
			stall := s.longestStall(func() { took = seconds(func() { s.saveWhileAdding(kind, size.members) }) })
			l.record(name+", µs a member", 1e6*took/float64(size.members), target{})
			if size.name == "5M" {
				l.record(name+", longest stall, ms", stall, atMost(1000))
			}
			s.kill()
		}
		l.recordGrowth("µs a member", "a "+kind+"'s time a member")
	}
}

func (s *server) saveWhileAdding(kind string, next int) {
	s.do("BGSAVE")
	for s.info()["rdb_bgsave_in_progress"] == "1" && s.check(remote.Sleep(s.ctx, pollInterval)) {
		s.do(addMembers(kind, "large", next, 1)...)
		next++
	}
}
