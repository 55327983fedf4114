package integration

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// everyKindOfWrite holds commands for every type, among them those that
// replicate as something else. In each, # is a small random number, and a
// semicolon separates commands that are sent together.
var everyKindOfWrite = []string{
	"SET s# v#", "SET s# v# EX 10000", "APPEND s# #", "GETEX s# PX 9000000", "GETDEL s#", "MSET s# a s# b", "SETRANGE s# # x",
	"INCR n#", "INCRBYFLOAT f# 0.#", "EXPIRE n# 10000", "PERSIST n#", "RENAME s# s#", "COPY s# s# REPLACE", "UNLINK l#", "MOVE s# 3",
	"RPUSH l# a# b#", "LPOP l#", "LMOVE l# l# LEFT RIGHT", "RPUSH queue #;BLPOP queue 0", "LTRIM l# 0 #", "SORT l# ALPHA STORE l#",
	"HSET h# f# #", "HINCRBY h# n #", "HINCRBYFLOAT h# x 1.#", "HDEL h# f#",
	"SADD set# # m#", "SPOP set#", "SPOP set# 2", "SUNIONSTORE set# set# set#",
	"ZADD z# #.5 m#", "ZINCRBY z# 0.# m#", "ZPOPMIN z#", "ZUNIONSTORE z# 2 z# z# AGGREGATE MAX",
	"XADD x# MAXLEN ~ 20 * f #", "XGROUP CREATE x# g 0 MKSTREAM", "XREADGROUP GROUP g c# COUNT 2 STREAMS x# >",
	"SETBIT b# ## 1", "BITFIELD b# INCRBY u8 # 7", "GEOADD g# #.1 #.2 p#",
	"SELECT 1", "SELECT 0", "PUBLISH news #", "MULTI;INCR n#;SELECT 2;LPUSH l# #;SELECT 0;SADD set# #;EXEC",
}

// mixedLoad writes to a server from another goroutine.
type mixedLoad struct {
	g       *testGroup
	written atomic.Int64
	// stop returns once the last write has been answered.
	stop func()
}

func (g *testGroup) startMixedLoad(node *group.Node, seed uint64) *mixedLoad {
	var (
		stopped atomic.Bool
		writer  sync.WaitGroup
	)
	load := &mixedLoad{g: g, stop: func() { stopped.Store(true); writer.Wait() }}
	client, random := g.dial(node), rand.New(rand.NewPCG(seed, 0))
	writer.Go(func() {
		for !stopped.Load() {
			if err := writeAtRandom(client, random); err != nil {
				g.t.Errorf("writing to %s: %v", node, err)
				return
			}
			load.written.Add(1)
		}
	})
	g.t.Cleanup(load.stop)
	return load
}

func writeAtRandom(client *wire.Client, random *rand.Rand) error {
	script := everyKindOfWrite[random.IntN(len(everyKindOfWrite))]
	for strings.Contains(script, "#") {
		script = strings.Replace(script, "#", strconv.Itoa(random.IntN(10)), 1)
	}
	for command := range strings.SplitSeq(script, ";") {
		reply, err := client.TryDo(strings.Fields(command)...)
		if err != nil {
			return err
		}
		if strings.HasPrefix(reply.Text, "ERR unknown") || strings.HasPrefix(reply.Text, "READONLY") {
			return fmt.Errorf("%s: %s", command, reply)
		}
	}
	return nil
}

// run returns after so many more writes.
func (l *mixedLoad) run(writes int64) {
	l.g.t.Helper()
	goal := l.written.Load() + writes
	testenv.Eventually(l.g.t, "the load has written", func() bool { return l.written.Load() >= goal || l.g.t.Failed() })
}

// comparableServer lets a test read a server's digest, and keeps PINGs from moving its offset.
func comparableServer(program group.Program) group.Program {
	return program.With("enable-debug-command yes", "repl-ping-replica-period 3600", "repl-backlog-size 16mb")
}

// expectCopies checks that the replicas come to the idle master's very offset and data.
func (g *testGroup) expectCopies(master *group.Node, replicas ...*group.Node) {
	g.t.Helper()
	g.awaitReplication(master, replicas...)
	digest := func(node *group.Node) string {
		client := g.dial(node)
		defer client.Close()
		return client.Must("DEBUG", "DIGEST").Text
	}
	offset, data := g.info(master)["master_repl_offset"], digest(master)
	if strings.Trim(data, "0") == "" {
		g.t.Fatalf("%s has no data to compare", master)
	}
	for _, replica := range replicas {
		info := g.info(replica)
		if info["slave_repl_offset"] != offset || digest(replica) != data || info.Int("unexpected_error_replies") != 0 {
			g.t.Fatalf("%s has %s at offset %s, with %s errors; %s has %s at %s",
				replica, digest(replica), info["slave_repl_offset"], info["unexpected_error_replies"], master, data, offset)
		}
	}
}

func (g *testGroup) expectSyncs(master *group.Node, full, partial int64) {
	g.t.Helper()
	if info := g.info(master); info.Int("sync_full") != full || info.Int("sync_partial_ok") != partial {
		g.t.Fatalf("%s served %s full and %s partial syncs, want %d and %d", master, info["sync_full"], info["sync_partial_ok"], full, partial)
	}
}

// replicaOf makes a server follow master or, given nil, nobody.
func (g *testGroup) replicaOf(node, master *group.Node) {
	g.t.Helper()
	client := g.dial(node)
	defer client.Close()
	if master == nil {
		client.Must("REPLICAOF", "NO", "ONE")
	} else {
		client.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(master.Port))
	}
}
