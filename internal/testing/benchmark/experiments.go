package main

import (
	"strconv"
	"strings"
)

const (
	million = 1_000_000
	// depth is the pipeline of every pipelined experiment.
	depth = 16
)

type experiment struct {
	name string
	run  func(*lab)
}

func experiments() []experiment {
	return []experiment{
		{"strings", plainStrings},
		{"replicas", withReplicas},
		{"quorum", replicatedWrites},
		{"aof", withAOF},
		{"io-threads", withIOThreads},
		{"commands", otherCommands},
		{"script", lockRelease},
		{"collections", collectionMemory},
		{"one-and-ten-million-keys", datasets},
		{"large", largeThings},
		{"large-snapshots", largeSnapshots},
		{"churn", churn},
		{"freeing", freeing},
	}
}

func (l *lab) builtIn(test, name string, requests, pipeline int) traffic {
	return traffic{name, l.scaled(requests), pipeline, l.scaled(million), []string{"-t", test}}
}

func (l *lab) startFilled(args ...string) *server {
	s := l.start(serverCore, args...)
	s.fill(l.scaled(million))
	return s
}

func (s *server) measureSetAndGet(suffix string, goal target) {
	for _, test := range []string{"SET", "GET"} {
		s.measure(s.builtIn(test, test+", pipeline 16"+suffix, 2*million, depth), goal)
	}
}

func plainStrings(l *lab) {
	s := l.startFilled()
	s.measureSetAndGet("", ratioAtLeast(1.5))
	for _, test := range []string{"SET", "GET"} {
		o := s.drive(l.builtIn(test, test, million/4, 1))
		l.record(test+", no pipeline, k/s", o.thousandsPerSecond, target{})
		l.record(test+", no pipeline, CPU µs", o.cpuMicros, ratioAtMost(1))
		l.record(test+", no pipeline, p99 ms", o.p99Millis, ratioAtMost(1))
	}
}

func withReplicas(l *lab) {
	s := l.startFilled()
	for range 2 {
		l.start(clientCore).follow(s)
	}
	s.do("WAIT", "2", "0")
	s.measureSetAndGet(", two replicas", ratioAtLeast(1.3))
	s.measure(s.builtIn("SET", "SET, no pipeline, two replicas", million/10, 1), target{})
}

func withAOF(l *lab) {
	l.startFilled("--appendonly", "yes", "--appendfsync", "everysec").measureSetAndGet(", AOF everysec", ratioAtLeast(1.3))
}

// withIOThreads lets the server spread to the clients' core.
func withIOThreads(l *lab) {
	s := l.start(serverCore+","+clientCore, "--io-threads", "2", "--io-threads-do-reads", "yes")
	s.fill(l.scaled(million))
	s.measureSetAndGet(", io-threads 2", target{})
}

func otherCommands(l *lab) {
	s := l.start(serverCore)
	// Each pop finds what the push before it left.
	for _, test := range strings.Fields("PING_INLINE PING_MBULK INCR LPUSH RPUSH LPOP RPOP SADD HSET SPOP ZADD ZPOPMIN") {
		requests := million
		if test == "SPOP" || test == "ZPOPMIN" {
			requests = 600_000 // random members repeat, so only 63% of the adds were new
		}
		s.measure(l.builtIn(test, test, requests, depth), ratioAtLeast(1))
	}
	s.measure(l.builtIn("MSET", "MSET of 10", million/5, depth), ratioAtLeast(1))

	// The built-in LRANGE tests would count their own LPUSH.
	text := noise(0, valueSize)
	s.pipe(600, func(int) []string { return []string{"RPUSH", "list", text} })
	for _, length := range []int{100, 300, 500, 600} {
		s.measure(traffic{
			"LRANGE_" + strconv.Itoa(length), l.scaled(24 * million / length), depth, 1,
			[]string{"LRANGE", "list", "0", strconv.Itoa(length - 1)},
		}, ratioAtLeast(1))
	}
	s.measure(traffic{"XADD", l.scaled(million), depth, 1, []string{"XADD", "stream", "*", "field", text}}, ratioAtLeast(1))
}

func lockRelease(l *lab) {
	s := l.startFilled()
	sha := s.do("SCRIPT", "LOAD", `if redis.call("get", KEYS[1]) == ARGV[1] then return redis.call("del", KEYS[1]) else return 0 end`)
	// Half of the locks are ours, so both branches are taken.
	s.pipe(l.scaled(million/2), func(i int) []string { return []string{"SET", keyName(2 * i), "token"} })
	s.measure(traffic{
		"EVALSHA of the lock release", l.scaled(million / 2), depth, l.scaled(million),
		[]string{"EVALSHA", sha, "1", "key:__rand_int__", "token"},
	}, ratioAtLeast(0.7))
}
