package settings

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// redisDirectives returns the directives that Redis has too.
func redisDirectives() (shared []*directive) {
	for _, topic := range Default().topics() {
		shared = append(shared, slices.DeleteFunc(topic.directives, func(d *directive) bool { return d.own })...)
	}
	return shared
}

// startRedis runs Redis on a config file of its own that holds text.
func startRedis(t *testing.T, text string) (redis *wire.Client, file string) {
	t.Helper()
	server, file := testenv.StartRedisFrom(t, text)
	return wire.Dial(t, server.Addr), file
}

// compare checks that store and redis agree on every directive but except.
func compare(t *testing.T, store *Store, redis *wire.Client, except ...string) {
	t.Helper()
	for _, d := range redisDirectives() {
		for _, name := range d.Names() {
			want := redis.Must("CONFIG", "GET", name).Strings()
			if got := store.Get(name)[0]; !slices.Contains(except, name) && !slices.Equal([]string{got.Name, got.Value}, want) {
				t.Errorf("got %q, Redis has %q", got, want)
			}
		}
	}
}

func TestDirectivesAndDefaultsAreThoseOfRedis(t *testing.T) {
	redis, file := startRedis(t, "")
	store := NewStore(mustLoad(t, file))
	compare(t, store, redis, "repl-diskless-sync-delay")

	listed := store.Get("*")
	all := redis.Must("CONFIG", "GET", "*").Strings()
	for pair := range slices.Chunk(all, 2) {
		if !slices.ContainsFunc(listed, func(p Pair) bool { return p.Name == pair[0] }) {
			t.Errorf("%s is missing", pair[0])
		}
	}
	for _, d := range redisDirectives() {
		if d.Is(conf.Hidden) == slices.Contains(all, d.Name) {
			t.Errorf("%s is hidden in one and listed in the other", d.Name)
		}
	}
}

func setReply(store *Store, args ...string) string {
	var pairs []Pair
	for pair := range slices.Chunk(args, 2) {
		pairs = append(pairs, Pair{pair[0], pair[1]})
	}
	if err := store.SetUnprotected(pairs...); err != nil {
		return "ERR " + err.Error()
	}
	return "OK"
}

func TestSetAnswersAsRedisDoes(t *testing.T) {
	redis, file := startRedis(t, "")
	store := NewStore(mustLoad(t, file))
	same := func(args ...string) {
		t.Helper()
		want := redis.Do(append([]string{"CONFIG", "SET"}, args...)...).Text
		if got := setReply(store, args...); got != want {
			t.Errorf("%q:\n  got %s\nRedis %s", args, got, want)
		}
	}
	same("Nonsense", "1")
	same("hz", "1", "HZ", "2")
	same("slave-priority", "1", "replica-priority", "2")
	same("SLAVE-priority", "x")
	same("hz", "x", "DataBases", "1")

	// Redis acts on these at once, and so would listen, lock the test out or
	// answer for the machine; or Picket checks them differently on purpose.
	skipped := []string{
		"port", "tls-port", "bind", "tls-replication", "tls-cluster", "requirepass", "maxclients", "maxmemory-clients", "maxmemory",
		"client-output-buffer-limit", "appendonly", "activedefrag", "oom-score-adj", "watchdog-period",
		"bind-source-addr", "replica-announce-ip", "cluster-announce-hostname", "proc-title-template",
	}
	for _, d := range redisDirectives() {
		if slices.Contains(skipped, d.Name) {
			continue
		}
		original := redis.Must("CONFIG", "GET", d.Name).Strings()[1]
		same(d.Name, original)
		for _, value := range sampleValues() {
			same(d.Name, value)
			if got, want := store.Get(d.Name)[0].Value, redis.Must("CONFIG", "GET", d.Name).Strings()[1]; got != want {
				t.Errorf("%s after %q: got %q, Redis has %q", d.Name, value, got, want)
			}
		}
		same(d.Name, original)
	}
	for _, value := range []string{"50%", "101%", "-1%", "x", "1gb"} {
		same("maxmemory-clients", value)
	}
	for _, value := range []string{"slave 1mb 1k 3 pubsub 0 0 0", "master 1 1 1", "normal 1 x 1", "normal 1", ""} {
		same("client-output-buffer-limit", value)
	}
	compare(t, store, redis)
}

const awkwardConfig = `
masterauth "a \"b\"\n\xff"
maxmemory 1500m
save ""
slave-read-only no
notify-keyspace-events Elgn
client-output-buffer-limit slave 1gb 100 7
oom-score-adj-values 1 2 3
shutdown-on-sigterm nosave now
latency-tracking-info-percentiles ""
repl-diskless-sync-delay 3
unixsocketperm 700
io-threads-do-reads yes
maxmemory-clients 40%
user alice on >secret ~app:* +@read (~log:* +set)
`

func TestRedisStartsFromARewrittenFile(t *testing.T) {
	options, err := conf.Parse("options", []byte(awkwardConfig))
	check(t, err)
	args := []string{writeConfig(t, "")}
	for _, option := range options {
		args = append(append(args, "--"+option.Name), option.Args...)
	}
	store := NewStore(mustLoad(t, args...))
	redis, _ := startRedis(t, rewrite(t, store, Owned{"user", [][]string{store.Current().UserLines[0].Args}}))
	compare(t, store, redis, "port", "bind", "dir")
	redis.Must("AUTH", "alice", "secret")
}

func TestAFileThatRedisRewroteLoads(t *testing.T) {
	redis, file := startRedis(t, awkwardConfig)
	redis.Must("CONFIG", "SET", "save", "10 1 20 2", "hz", "50", "latency-tracking-info-percentiles", "1.5 99")
	redis.Must("CONFIG", "REWRITE")
	compare(t, NewStore(mustLoad(t, file)), redis)
}

func TestAFileThatRedisSentinelRewroteLoads(t *testing.T) {
	sentinel := testenv.StartRedisSentinel(t, fmt.Sprint("sentinel monitor m 127.0.0.1 ", testenv.Port(t), " 2"))
	wire.Dial(t, sentinel.Addr).Must("SENTINEL", "FLUSHCONFIG")
	s := mustLoad(t, sentinel.Dir+"/sentinel.conf", "--sentinel")
	if s.Port != sentinel.Port || len(s.UserLines) != 1 || !slices.ContainsFunc(s.SentinelLines, func(l conf.Line) bool { return l.Args[0] == "myid" }) {
		t.Errorf("port %d, users %v, lines %v", s.Port, s.UserLines, s.SentinelLines)
	}
}

func TestDebiansFilesLoadAndKeepEveryCommentThroughARewrite(t *testing.T) {
	comments := func(text string) []string {
		return slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return !strings.HasPrefix(line, "#") })
	}
	for name, mode := range map[string][]string{"redis.conf": nil, "sentinel.conf": {"--sentinel"}} {
		original, err := os.ReadFile("/etc/redis/" + name)
		if err != nil {
			testenv.Missing(t, "a readable copy of Debian's "+name)
		}
		args := append([]string{writeConfig(t, string(original))}, mode...)
		store := NewStore(mustLoad(t, args...))
		text := rewrite(t, store)
		if !store.Current().Daemonize || !slices.Equal(comments(text), comments(string(original))) {
			t.Errorf("%s was misread, or its comments changed", name)
		}
		if lost := differences(store, NewStore(mustLoad(t, args...))); len(lost) > 0 {
			t.Errorf("%s: a restart loses %v", name, lost)
		}
	}
}
