package release

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9/logging"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/sample"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

var record = flag.Bool("record", false, "have the release write testdata/files/"+Commit)

// TestRecordFiles runs two groups of the release, stops them, and keeps each
// process's folder with what the process said that it held.
func TestRecordFiles(t *testing.T) {
	if !*record {
		t.Skip("it writes to testdata: ask for it with -record")
	}
	logging.Disable()
	programs := Build(t)
	must(t, os.RemoveAll(filepath.Join(filesDir, Commit)))
	// The low limits give each type its large encoding with little data.
	server := group.Program{Picket: true, Path: programs.Server}.With(
		"# A comment, which a rewrite keeps.", "repl-ping-replica-period 3600", "aof-timestamp-enabled yes",
		"hash-max-listpack-entries 4", "zset-max-listpack-entries 4", "set-max-intset-entries 4",
		"list-max-listpack-size 4", "stream-node-max-entries 4")
	recordAsynchronous(t, server, group.Program{Picket: true, Path: programs.Sentinel})
	recordQuorum(t, server)
}

func recordAsynchronous(t *testing.T, server, sentinel group.Program) {
	r := startRecorder(t, asynchronous, group.Options{
		Servers: []group.Program{
			server.With("appendonly yes"),
			server.With("save 3600 1", "replica-priority 1"),
			server.With("appendonly yes", "aof-use-rdb-preamble no"),
		},
		Sentinels: sentinel.Times(3),
		DownAfter: testenv.Patience,
	})
	// With a config that it cannot write, a sentinel keeps a state file.
	readOnly := r.Sentinels[2]
	must(t, readOnly.Terminate(r.ctx))
	must(t, os.Chmod(readOnly.ConfigFile, 0o400))
	must(t, readOnly.Start(r.ctx))

	// A failover leaves epochs, a vote and a master that no config began with.
	first := r.settle()
	r.dial(r.Sentinels[0]).Must("SENTINEL", "FAILOVER", r.Name)
	_, err := r.AwaitFailover(r.ctx, first)
	must(t, err)
	master := r.settle()
	r.fill(master)
	for _, node := range r.Sentinels {
		r.noteSentinel(node)
	}
	for _, node := range r.Sentinels {
		must(t, node.Terminate(r.ctx))
	}
	for _, node := range r.Servers {
		r.noteServer(node)
	}
	r.held[master.Name].Info["restart_state"] = "unconfirmed"
	must(t, master.Terminate(r.ctx))
	for _, replica := range group.Without(r.Servers, master) {
		r.noteInfo(replica, "master_replid", "master_repl_offset", "master_port")
		must(t, replica.Terminate(r.ctx))
	}
	r.keep()
}

func recordQuorum(t *testing.T, server group.Program) {
	r := startRecorder(t, quorumMode, group.Options{
		Servers: []group.Program{
			server.With("appendonly yes", "appendfsync always"),
			server.With("save 3600 1"),
			server.With("appendonly yes"),
		},
		QuorumMode: true,
	})
	// A second term, so that no count is still at its first value.
	killed, snapshot, master := r.Servers[0], r.Servers[1], r.Servers[2]
	r.dial(r.settle()).Must("FAILOVER", "TO", "127.0.0.1", strconv.Itoa(master.Port))
	testenv.Eventually(t, "the master has changed", func() bool { return r.dial(master).Info("quorum_role") == "master" })
	r.fill(r.settle())
	for _, node := range r.Servers {
		r.noteServer(node)
	}
	r.awaitCopies(master)
	for _, node := range r.Servers {
		r.noteInfo(node, "quorum_group", "quorum_members", "quorum_term", "quorum_promised_term", "quorum_blank", "quorum_intact")
	}
	r.noteInfo(snapshot, "quorum_offset")
	must(t, snapshot.Terminate(r.ctx))
	// Its AOF has no last annotation, so the position comes from the earlier ones.
	killed.Kill()
	must(t, master.Terminate(r.ctx))
	r.keep()
}

// recorder is a running group of the release.
type recorder struct {
	*group.Group
	t    *testing.T
	ctx  context.Context
	dir  string
	held map[string]holdings
}

func startRecorder(t *testing.T, name string, options group.Options) *recorder {
	ctx, cancel := context.WithTimeout(t.Context(), 3*testenv.Patience)
	t.Cleanup(cancel)
	options.Dir = t.TempDir()
	g, err := group.Start(ctx, options)
	must(t, err)
	t.Cleanup(g.Close)
	return &recorder{Group: g, t: t, ctx: ctx, dir: filepath.Join(filesDir, Commit, name), held: map[string]holdings{}}
}

func (r *recorder) dial(node *group.Node) *wire.Client { return wire.Dial(r.t, node.Addr) }

func (r *recorder) settle() *group.Node {
	master, err := r.Settle(r.ctx)
	must(r.t, err)
	return master
}

func (r *recorder) awaitCopies(master *group.Node) {
	leader := r.dial(master)
	for _, node := range r.Servers {
		c := r.dial(node)
		testenv.Eventually(r.t, node.Name+" catches up", func() bool {
			return c.Info("master_repl_offset") == leader.Info("master_repl_offset")
		})
	}
}

// fill puts every type into each AOF twice: in its base, and in its increment.
func (r *recorder) fill(master *group.Node) {
	c := r.dial(master)
	c.Must("FUNCTION", "LOAD", "#!lua name=library\nredis.register_function('one', function() return 1 end)")
	writeEveryType(c)
	r.awaitCopies(master)
	for _, node := range r.Servers {
		if c := r.dial(node); c.Info("aof_enabled") == "1" {
			c.Must("BGREWRITEAOF")
			testenv.Eventually(r.t, "the AOF is rewritten", func() bool {
				return c.Info("aof_rewrite_in_progress") == "0" && c.Info("aof_rewrite_scheduled") == "0"
			})
		}
	}
	c.Must("SELECT", "9")
	writeEveryType(c)
	r.awaitCopies(master)
}

func writeEveryType(c *wire.Client) {
	c.Must("SET", "\x00 binary\r\nkey", "\xff\r\n#END:")
	c.Must("SET", "compressed", strings.Repeat("again ", 20))
	for line := range strings.Lines(`MSET text hello int8 -7 int16 300 int32 70000 int64 -9223372036854775808 padded 007
		SET expiring v PXAT 99999999999999
		SETBIT bitmap 70 1
		PFADD hyperloglog a b c
		GEOADD geo 2.35 48.85 paris
		MULTI
		RPUSH list:small a 1
		RPUSH list:large a b c d e 1 -300 70000 z
		EXEC
		SADD set:integers 1 -70000
		SADD set:large a b c d e 1
		HSET hash:small f v n 1
		HSET hash:large a 1 b 2 c 3 d 4 e five
		PEXPIREAT hash:large 88888888888888
		ZADD zset:small 1 a 2.5 b
		ZADD zset:large -inf a 0 b 0.1 c 1e300 d inf e
		XADD stream 1-1 f a
		XADD stream 1-2 f b
		XADD stream 2-0 g c h d
		XADD stream 3-0 f e
		XADD stream 4-0 f f
		XADD stream 5-0 f g
		XDEL stream 3-0
		XGROUP CREATE stream group 0
		XGROUP CREATECONSUMER stream group idle
		XREADGROUP GROUP group reader COUNT 2 STREAMS stream >
		XACK stream group 1-1
		XGROUP CREATE stream:empty group $ MKSTREAM`) {
		c.Must(strings.Fields(line)...)
	}
}

func (r *recorder) noteServer(node *group.Node) {
	c := r.dial(node)
	c.Must("CONFIG", "SET", "maxmemory", "100mb", "maxmemory-policy", "volatile-lfu", "notify-keyspace-events", "Ex",
		"client-output-buffer-limit", "pubsub 1mb 512kb 30", "proc-title-template", `{title} "quoted" é`)
	c.Must("ACL", "SETUSER", "app", "on", ">example", "~app:*", "&news", "+@read", "-keys", "(%W~log:* +xadd)")
	c.Must("CONFIG", "REWRITE")
	questions := []string{"ACL LIST", "FUNCTION LIST WITHCODE"}
	for _, line := range readConfig(r.t, node.ConfigFile) {
		if line.Name != "dir" && line.Name != "user" {
			questions = append(questions, "CONFIG GET "+line.Name)
		}
	}
	r.note(node, sample.Describe(c), questions)
}

func (r *recorder) noteSentinel(node *group.Node) {
	c := r.dial(node)
	c.Must("SENTINEL", "SET", r.Name, "parallel-syncs", "2", "quorum", "3")
	c.Must("SENTINEL", "CONFIG", "SET", "resolve-hostnames", "yes")
	c.Must("ACL", "SETUSER", "watcher", "on", ">example", "+ping")
	c.Must("SENTINEL", "FLUSHCONFIG")
	r.note(node, nil, []string{
		"ACL LIST", "SENTINEL MYID", "SENTINEL CONFIG GET resolve-hostnames", "SENTINEL GET-MASTER-ADDR-BY-NAME " + r.Name,
		"SENTINEL MASTERS", "SENTINEL REPLICAS " + r.Name, "SENTINEL SENTINELS " + r.Name,
	})
}

func (r *recorder) note(node *group.Node, data sample.Description, questions []string) {
	c := r.dial(node)
	held := holdings{
		Config: filepath.Base(node.ConfigFile), Sentinel: node.IsSentinel(), Addr: node.Addr,
		Data: data, Replies: map[string]string{}, Info: map[string]string{},
	}
	for _, question := range questions {
		held.Replies[question] = ask(c, question)
	}
	r.held[node.Name] = held
}

func (r *recorder) noteInfo(node *group.Node, fields ...string) {
	c := r.dial(node)
	for _, field := range fields {
		value := c.Info(field)
		if value == "" {
			r.t.Fatalf("%s has no %s in INFO", node, field)
		}
		r.held[node.Name].Info[field] = value
	}
}

// keep copies the stopped processes' folders. Its one edit is to a config's
// `dir`, which names a folder of the machine that it ran on.
func (r *recorder) keep() {
	for _, node := range r.Nodes() {
		kept := filepath.Join(r.dir, node.Name)
		must(r.t, os.CopyFS(kept, os.DirFS(node.Dir)))
		for _, name := range []string{filepath.Base(node.LogFile()), ".picket-drill"} {
			must(r.t, os.Remove(filepath.Join(kept, name)))
		}
		config := filepath.Join(kept, filepath.Base(node.ConfigFile))
		text, err := os.ReadFile(config)
		must(r.t, err)
		lines := slices.Collect(bytes.Lines(text))
		for i, line := range lines {
			if bytes.HasPrefix(line, []byte("dir ")) {
				lines[i] = []byte("dir .\n")
			}
		}
		must(r.t, os.WriteFile(config, bytes.Join(lines, nil), 0o644))
	}
	text, err := json.MarshalIndent(r.held, "", "\t")
	must(r.t, err)
	must(r.t, os.WriteFile(filepath.Join(r.dir, holdingsFile), append(text, '\n'), 0o644))
}

func readConfig(t *testing.T, path string) []conf.Line {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	lines, err := conf.Parse(path, text)
	must(t, err)
	return lines
}
