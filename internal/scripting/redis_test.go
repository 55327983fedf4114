package scripting_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestCommandsReplyAndReplicateAsInRedis(t *testing.T) {
	transcript.Check(t, servertest.Start(t).Addr, "testdata/commands.txt")
}

// twins sends each command to Picket and to Redis, and compares the replies.
type twins struct {
	t             *testing.T
	picket, redis *wire.Client
}

func startTwins(t *testing.T) twins {
	return twins{t, servertest.Dial(t), wire.Dial(t, testenv.StartRedis(t).Addr)}
}

func (w twins) same(args ...string) {
	w.t.Helper()
	if got, want := w.picket.Do(args...).String(), w.redis.Do(args...).String(); got != want {
		w.t.Errorf("%s\n got %s\nwant %s", strings.Join(args, " "), got, want)
	}
}

func (w twins) must(args ...string) {
	w.picket.Must(args...)
	w.redis.Must(args...)
}

func (w twins) sameInfo(fields ...string) {
	w.t.Helper()
	for _, field := range fields {
		if got, want := w.picket.Info(field), w.redis.Info(field); got != want {
			w.t.Errorf("%s is %q, want %q", field, got, want)
		}
	}
}

func sampleScripts(t testing.TB) (scripts []string) {
	paths, _ := filepath.Glob("testdata/*.lua")
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		scripts = append(scripts, strings.Split(strings.TrimSpace(string(text)), "\n")...)
	}
	if len(scripts) == 0 {
		t.Fatal("no scripts in testdata")
	}
	return scripts
}

func TestScriptsGiveWhatRedisGives(t *testing.T) {
	w := startTwins(t)
	w.same("EVAL", "return {math.random(1e6), math.random(1e6)}", "0")
	w.same("EVAL", "return math.random(1e6)", "0")
	for _, protocol := range []string{"2", "3"} {
		w.must("HELLO", protocol)
		for _, script := range sampleScripts(t) {
			w.same("EVAL", script, "1", "key", "first", "")
		}
		for _, kind := range strings.Fields("string integer double bignum null array set map attrib verbatim true false") {
			w.same("EVAL", "redis.setresp(3); return redis.pcall('debug', 'protocol', ARGV[1])", "0", kind)
		}
	}
}

func TestCallsHaveTheCallersRights(t *testing.T) {
	w := startTwins(t)
	w.must("ACL", "SETUSER", "app", "on", "nopass", "~app:*", "&app", "+@all", "-del")
	w.must("AUTH", "app", "any")
	for _, call := range []string{"'get', 'app:1'", "'get', 'other'", "'del', 'app:1'", "'publish', 'other', 'm'"} {
		w.same("EVAL", "return redis.call("+call+")", "0")
		w.same("EVAL", "return redis.acl_check_cmd("+call+")", "0")
	}
	if entry := w.picket.Must("ACL", "LOG").Items[0]; entry.Field("context").Text != "lua" {
		t.Errorf("ACL LOG has %s", entry)
	}
}

func TestFlagsDecideWhatRunsInEachState(t *testing.T) {
	nowhere := testenv.Addr(testenv.Port(t))
	host, port, _ := strings.Cut(nowhere, ":")
	w := startTwins(t)
	for _, change := range [][]string{
		{"CONFIG", "SET", "maxmemory", "1"},
		{"CONFIG", "SET", "maxmemory", "0", "min-replicas-to-write", "1"},
		{"REPLICAOF", host, port},
		{"CONFIG", "SET", "replica-serve-stale-data", "no"},
	} {
		w.must(change...)
		for _, first := range []string{"", "#!lua", "#!lua flags=no-writes", "#!lua flags=allow-oom", "#!lua flags=no-writes,allow-stale"} {
			for _, body := range []string{
				"return 1", "return redis.call('exists', 'none')", "return redis.call('set', 'k', 'v')",
				"redis.call('del', 'k'); return redis.call('set', 'k', 'v')",
			} {
				w.same("EVAL", first+"\n"+body, "0")
			}
		}
	}
}

func TestErrorsAndScriptsAreCountedAsInRedis(t *testing.T) {
	w := startTwins(t)
	w.must("LPUSH", "list", "x")
	for _, script := range []string{"redis.call('get', 'list')", "redis.pcall('get')", "error('x')", "return {err='MINE x'}"} {
		w.same("EVAL", script, "0")
	}
	w.must("FUNCTION", "LOAD", counterLibrary)
	w.sameInfo("total_error_replies", "errorstat_WRONGTYPE", "errorstat_ERR", "errorstat_MINE",
		"number_of_cached_scripts", "number_of_functions", "number_of_libraries")
}

func TestFunctionDumpsPassBothWays(t *testing.T) {
	w := startTwins(t)
	w.must("FUNCTION", "LOAD", counterLibrary)
	for _, source := range []*wire.Client{w.picket, w.redis} {
		payload := source.Must("FUNCTION", "DUMP").Text
		for _, policy := range []string{"APPEND", "REPLACE", "FLUSH"} {
			w.same("FUNCTION", "RESTORE", payload, policy)
			w.same("FCALL", "bump", "1", "n")
		}
		w.same("FUNCTION", "DELETE", "counter")
		w.same("FUNCTION", "RESTORE", payload)
		w.same("FUNCTION", "LIST", "WITHCODE")
	}
}
