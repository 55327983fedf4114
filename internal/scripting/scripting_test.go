package scripting_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const (
	counterLibrary = "#!lua name=counter\nredis.register_function('bump', function(keys) return redis.call('incr', keys[1]) end)"
	releaseLock    = "if redis.call('get', KEYS[1]) == ARGV[1] then return redis.call('del', KEYS[1]) else return 0 end"
	moveDue        = `
		local due = redis.call('zrangebyscore', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, 7)
		if #due > 0 then
			redis.call('zrem', KEYS[1], unpack(due))
			redis.call('rpush', KEYS[2], unpack(due))
		end
		return #due`
)

func TestOnlyTheHolderReleasesALock(t *testing.T) {
	s := servertest.Start(t)
	first, second := s.Dial(), s.Dial()
	release := "EVALSHA " + first.Must("SCRIPT", "LOAD", releaseLock).Text + " 1 lock "
	first.Expect("SET lock one NX PX 600000", "+OK")
	second.Expect("EXISTS lock", ":1")
	second.Expect(release+"two", ":0")
	first.Expect(release+"one", ":1")

	first.Expect("SET lock one NX PX 1", "+OK")
	testenv.Eventually(t, "the lock expires", func() bool {
		return second.Must("SET", "lock", "two", "NX", "PX", "600000").Text == "OK"
	})
	first.Expect(release+"one", ":0")
	first.Expect("GET lock", `"two"`)
}

func TestADelayQueueMovesEachDueJobOnce(t *testing.T) {
	const jobs, due = 300, 200
	s := servertest.Start(t)
	producer, worker := s.Dial(), s.Dial()
	for job := 1; job <= jobs; job++ {
		producer.Must("ZADD", "delayed", strconv.Itoa(job), strconv.Itoa(job))
	}
	worker.Send("BLPOP", "ready", "0")
	movers, rounds := []*wire.Client{s.Dial(), s.Dial(), s.Dial()}, 20
	for _, mover := range movers {
		mover.SendRaw(strings.Repeat(wire.Encode("EVAL", moveDue, "2", "delayed", "ready", strconv.Itoa(due)), rounds))
	}
	for job := 1; job <= due; job++ {
		if job > 1 {
			worker.Send("BLPOP", "ready", "0")
		}
		worker.ExpectNext(fmt.Sprintf(`["ready" "%d"]`, job))
	}
	var moved int64
	for i := range rounds * len(movers) {
		moved += movers[i%len(movers)].Receive().Int()
	}
	if moved != due {
		t.Errorf("moved %d jobs, want %d", moved, due)
	}
	producer.Expect("ZCARD delayed", fmt.Sprint(":", jobs-due))
}

func TestLibrariesSurviveARestart(t *testing.T) {
	for name, keep := range map[string]string{"snapshot": "no", "AOF": "yes"} {
		t.Run(name, func(t *testing.T) {
			args := []string{"--dir", t.TempDir(), "--appendonly", keep}
			s := servertest.Start(t, args...)
			c := s.Dial()
			c.Must("FUNCTION", "LOAD", counterLibrary)
			c.Expect("FCALL bump 1 n", ":1")
			c.Must("SAVE")
			s.Stop()
			servertest.Dial(t, args...).Expect("FCALL bump 1 n", ":2")
		})
	}
}

func TestLibrariesAndEffectsReachAReplica(t *testing.T) {
	master := servertest.Start(t, "--repl-diskless-sync-delay", "0")
	c := master.Dial()
	c.Must("FUNCTION", "LOAD", counterLibrary)
	replica := servertest.Dial(t, "--replicaof", "127.0.0.1", strconv.Itoa(master.Port))
	testenv.Eventually(t, "the replica is in sync", func() bool { return replica.Info("master_link_status") == "up" })
	c.Must("FUNCTION", "LOAD", "#!lua name=reader\nredis.register_function{function_name='read', flags={'no-writes'},"+
		"callback=function(keys) return redis.call('get', keys[1]) end}")
	c.Expect("FCALL bump 1 n", ":1")
	testenv.Eventually(t, "the effect arrives", func() bool { return replica.Do("FCALL", "read", "1", "n").Text == "1" })
	replica.Expect("REPLICAOF NO ONE", "+OK")
	replica.Expect("FCALL bump 1 n", ":2")
}

// Redis before 7.0 may log and replicate a script in place of its effects.
func TestScriptsInAnOldAOFAreRun(t *testing.T) {
	dir := t.TempDir()
	log := wire.Encode("SELECT", "2") + wire.Encode("EVAL", "redis.call('set', KEYS[1], ARGV[1])", "1", "k", "v")
	if err := os.WriteFile(filepath.Join(dir, "appendonly.aof"), []byte(log), 0o600); err != nil {
		t.Fatal(err)
	}
	c := servertest.Dial(t, "--dir", dir, "--appendonly", "yes", "--maxmemory", "1")
	c.Must("SELECT", "2")
	c.Expect("GET k", `"v"`)
}

func TestMonitorShowsAScriptBeforeItsCalls(t *testing.T) {
	s := servertest.Start(t)
	monitor := s.Dial()
	monitor.Must("MONITOR")
	s.Dial().Must("EVAL", "redis.call('get', 'k')", "0")
	for _, want := range []string{`"EVAL"`, `[0 lua] "get" "k"`} {
		if line := monitor.Receive().Text; !strings.Contains(line, want) {
			t.Errorf("got %q, want %q in it", line, want)
		}
	}
}

func TestTheCacheEvictsOnlyScriptsThatEvalSent(t *testing.T) {
	c := servertest.Dial(t)
	loaded := c.Must("SCRIPT", "LOAD", "return 1").Text
	const sent = 18
	filler := strings.Repeat("x", 4<<20)
	for i := range sent {
		c.Must("EVAL", fmt.Sprintf("return #'%s%d'", filler, i), "0")
	}
	if kept, _ := strconv.Atoi(c.Info("number_of_cached_scripts")); kept < 2 || kept >= sent {
		t.Errorf("%d scripts are cached", kept)
	}
	c.Expect("EVALSHA "+loaded+" 0", ":1")
	c.Must("SCRIPT", "FLUSH")
	if size := c.Info("used_memory_scripts_eval"); size != "0" {
		t.Errorf("an empty cache takes %s bytes", size)
	}
}

func TestRunawayScriptsGetAnError(t *testing.T) {
	c := servertest.Dial(t)
	for script, want := range map[string]string{
		"local t = {}; t[1] = t; t[2] = t; return t":   "reached lua stack limit",
		"return string.rep('x', 2^40)":                 "string length overflow",
		"return cmsgpack.unpack(('\\145'):rep(1e5))":   "nested more than",
		"return ('a'):rep(1e4):find(('a?'):rep(1e4))":  "pattern too complex",
		"local function f() f() end f()":               "stack overflow",
		"return 1 +":                                   "Error compiling script (new function): user_script:1:",
		"\x1bLuaQ":                                     "Error compiling script",
		"local t = {}\nreturn t.a.b":                   "on @user_script:2.",
		"return " + strings.Repeat("{", 1e6):           "at most",
		"return " + strings.Repeat("not ", 5000) + "1": "too many syntax levels",
	} {
		if reply := c.Do("EVAL", script, "0"); !reply.IsError() || !strings.Contains(reply.Text, want) {
			t.Errorf("%.60s: got %.200s, want %q", script, reply, want)
		}
	}
	c.Expect("SCRIPT DEBUG YES", "-ERR Picket has no Lua debugger; use redis.log, or MONITOR to see a script's calls")
}

func BenchmarkReleaseLock(b *testing.B) {
	const pipeline = 64
	c := servertest.Dial(b)
	request := wire.Encode("SET", "lock", "token") +
		wire.Encode("EVALSHA", c.Must("SCRIPT", "LOAD", releaseLock).Text, "1", "lock", "token")
	batch, replies := strings.Repeat(request, pipeline), len("+OK\r\n:1\r\n")*pipeline
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if i%pipeline == 0 {
			c.SendRaw(batch)
			if _, err := c.Reader.Discard(replies); err != nil {
				b.Fatal(err)
			}
		}
	}
}
