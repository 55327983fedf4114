package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/sample"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// expectVerdict runs a file checker, and checks its exit status and output.
func expectVerdict(t *testing.T, sound bool, want, program string, args ...string) {
	t.Helper()
	output, err := exec.CommandContext(patience(t), program, args...).CombinedOutput()
	if (err == nil) != sound || !strings.Contains(string(output), want) {
		t.Fatalf("%s %q: %v, want %q in:\n%s", program, args, err, want, output)
	}
}

func manifestOf(node *group.Node) string {
	return filepath.Join(node.Dir, "appendonlydir", "appendonly.aof.manifest")
}

// TestRedisAndPicketTakeTurnsInOneFolder has each write every type, before and
// after a rewrite, and the other find it all.
func TestRedisAndPicketTakeTurnsInOneFolder(t *testing.T) {
	for name, config := range map[string][]string{
		"RDB":             {"save 3600 1"},
		"plain RDB":       {"save 3600 1", "rdbcompression no", "rdbchecksum no", "maxmemory-policy allkeys-lfu"},
		"AOF":             {"appendonly yes", "aof-timestamp-enabled yes"},
		"AOF of commands": {"appendonly yes", "aof-use-rdb-preamble no"},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.LongIf(t, name != "AOF")
			redis, picket := redisServer(t), picketServer(t)
			g, c := startServer(t, redis.With(config...))
			node, usesAOF := g.Servers[0], slices.Contains(config, "appendonly yes")
			for _, next := range []group.Program{picket, redis, picket} {
				sample.Fill(c)
				if usesAOF {
					c.Must("BGREWRITEAOF")
					g.awaitInfo(node, "aof_rewrite_in_progress", "0")
				}
				c.Must("SELECT", "9")
				sample.Fill(c)
				want := sample.Describe(c)
				g.terminate(node)

				if usesAOF {
					expectVerdict(t, true, "All AOF files and manifest are valid", testenv.Program(t, "redis-check-aof"), manifestOf(node))
					expectVerdict(t, true, "is sound", picket.Path, "check", manifestOf(node))
				} else {
					expectVerdict(t, true, "RDB looks OK", testenv.Program(t, "redis-check-rdb"), filepath.Join(node.Dir, "dump.rdb"))
					expectVerdict(t, true, "is sound", picket.Path, "check", filepath.Join(node.Dir, "dump.rdb"))
				}
				node.Program = next
				g.start(node)
				c = g.dial(node)
				sample.Expect(t, c, want)
			}
		})
	}
}

func TestFunctionLibrariesComeBackToRedis(t *testing.T) {
	g, c := startServer(t, redisServer(t).With("save 3600 1"))
	node := g.Servers[0]
	c.Must("FUNCTION", "LOAD", "#!lua name=kept\nredis.register_function('answer', function() return 42 end)")
	for _, next := range []group.Program{picketServer(t), redisServer(t)} {
		g.terminate(node)
		node.Program = next
		g.start(node)
	}
	g.dial(node).Expect("FCALL answer 0", ":42")
}

// TestASingleAOFIsUpgraded joins Redis's parts into the one file of older versions.
func TestASingleAOFIsUpgraded(t *testing.T) {
	for _, preamble := range []string{"yes", "no"} {
		g, c := startServer(t, redisServer(t).With("appendonly yes", "aof-use-rdb-preamble "+preamble))
		node := g.Servers[0]
		sample.Fill(c)
		c.Must("BGREWRITEAOF")
		g.awaitInfo(node, "aof_rewrite_in_progress", "0")
		c.Must("SET", "after", "the preamble")
		want := sample.Describe(c)
		g.terminate(node)

		var single []byte
		parts, _ := filepath.Glob(filepath.Join(node.Dir, "appendonlydir", "appendonly.aof.2.*"))
		for _, part := range parts {
			content, err := os.ReadFile(part)
			g.must(err)
			single = append(single, content...)
		}
		g.must(os.RemoveAll(filepath.Dir(manifestOf(node))))
		g.must(os.WriteFile(filepath.Join(node.Dir, "appendonly.aof"), single, 0o644))
		for _, next := range []group.Program{picketServer(t), redisServer(t)} {
			node.Program = next
			g.start(node)
			sample.Expect(t, g.dial(node), want)
			g.terminate(node)
		}
	}
}

func TestPublicSnapshotsHoldWhatRedisFindsInThem(t *testing.T) {
	// Redis 7.0 refuses these, so its reading is of the copy that Picket writes.
	newer := []string{"expiration", "function", "set_listpack", "stream_listoacks_3", "tree", "zipmap_big_len"}
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "rdb"), "*.rdb"))
	g := startGroup(t, group.Options{Servers: picketServer(t).With("enable-debug-command yes").Times(1)})
	redis := testenv.StartRedis(t, "--enable-debug-command", "yes")
	ours, theirs := g.dial(g.Servers[0]), wire.Dial(t, redis.Addr)
	ourFile := filepath.Join(g.Servers[0].Dir, "dump.rdb")
	load := func(c *wire.Client, path, dir string) {
		content, err := os.ReadFile(path)
		g.must(err)
		g.must(os.WriteFile(filepath.Join(dir, "dump.rdb"), content, 0o644))
		c.Must("DEBUG", "RELOAD", "NOSAVE")
	}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".rdb")
		if strings.Contains(name, "_hfe") || strings.Contains(name, "_module") {
			continue // The reader's own tests check how these are refused.
		}
		t.Run(name, func(t *testing.T) {
			load(ours, path, g.Servers[0].Dir)
			held := sample.Describe(ours)
			if !slices.Contains(newer, name) {
				load(theirs, path, redis.Dir)
				sample.Expect(t, theirs, held)
			}
			ours.Must("SAVE")
			load(theirs, ourFile, redis.Dir)
			sample.Expect(t, theirs, held)
		})
	}
}

// TestKillUnderLoadLosesNoAcknowledgedWrite kills amid writes, saves and rewrites.
func TestKillUnderLoadLosesNoAcknowledgedWrite(t *testing.T) {
	const writers, rounds, writesPerRound = 8, 3, 400
	for _, policy := range []string{"always", "everysec", "no"} {
		t.Run(policy, func(t *testing.T) {
			testenv.LongIf(t, policy != "always")
			g, c := startServer(t, picketServer(t).With("appendonly yes", "appendfsync "+policy, "save 1 1",
				"auto-aof-rewrite-min-size 1", "auto-aof-rewrite-percentage 1", "hz 100"))
			node := g.Servers[0]
			for round := range int64(rounds) {
				var acknowledged [writers]int64
				var running sync.WaitGroup
				for i := range writers {
					writer := g.dial(node)
					running.Go(func() { acknowledged[i] = countUntilCutOff(writer, strconv.Itoa(i)) })
				}
				testenv.Eventually(t, "writes and rewrites have run", func() bool {
					return c.Must("GET", "0").Int() > (round+1)*writesPerRound/writers && g.info(node).Int("aof_rewrites") > round
				})
				node.Kill()
				running.Wait()
				g.start(node)
				c = g.dial(node)
				for i, want := range acknowledged {
					if got := c.Must("GET", strconv.Itoa(i)).Int(); want > 0 && got != want && got != want+1 {
						t.Fatalf("writer %d was told %d, and the restart found %d", i, want, got)
					}
				}
			}
		})
	}
}

func countUntilCutOff(c *wire.Client, key string) (last int64) {
	for {
		reply, err := c.TryDo("INCR", key)
		if err != nil {
			return last
		}
		last = max(last, reply.Int())
	}
}

func TestADamagedAOFIsNamedAndThenRepaired(t *testing.T) {
	g, c := startServer(t, picketServer(t).With("appendonly yes"))
	node, program := g.Servers[0], picketServer(t).Path
	c.Must("SET", "kept", "1")
	c.Must("SET", "dropped", "2")
	g.terminate(node)
	increment := filepath.Join(node.Dir, "appendonlydir", "appendonly.aof.1.incr.aof")
	content, err := os.ReadFile(increment)
	g.must(err)
	damaged := strings.Replace(string(content), "$7\r\ndropped", "$x\r\ndropped", 1)
	g.must(os.WriteFile(increment, []byte(damaged), 0o644))

	const place = "appendonly.aof.1.incr.aof: offset 53"
	expectVerdict(t, false, place, program, node.ConfigFile, "--dir", node.Dir)
	expectVerdict(t, false, place, program, "check", manifestOf(node))
	expectVerdict(t, true, "is repaired", program, "check", manifestOf(node), "--fix")
	if original, err := os.ReadFile(increment + ".orig"); err != nil || string(original) != damaged {
		t.Errorf("the original was not kept: %v", err)
	}
	g.start(node)
	g.dial(node).Expect("MGET kept dropped", `["1" nil]`)
}

// TestARealLimitOnFileSizeRefusesWrites stands in for a full disk, which takes
// privileges to make.
func TestARealLimitOnFileSizeRefusesWrites(t *testing.T) {
	g, c := startServer(t, picketServer(t).With("appendonly yes"))
	setLimit := func(bytes string) {
		expectVerdict(t, true, "", testenv.Program(t, "prlimit"), "--pid", strconv.Itoa(g.Servers[0].Process().Pid()), "--fsize="+bytes+":")
	}
	// The last write that fits leaves under 64 kB, so no retry of the log lets another in.
	setLimit("9950000")
	pushed, reply := int64(0), wire.Reply{}
	for ; !reply.IsError(); reply = c.Do("RPUSH", "log", strings.Repeat("x", 100_000)) {
		pushed = reply.Int()
	}
	if reply.Text != "MISCONF Errors writing to the AOF file: File too large" {
		t.Errorf("got %s", reply)
	}
	setLimit("unlimited")
	g.awaitInfo(g.Servers[0], "aof_last_write_status", "ok")
	c.Must("RPUSH", "log", "x")
	g.Servers[0].Kill()
	g.start(g.Servers[0])
	g.dial(g.Servers[0]).Expect("LLEN log", ":"+strconv.FormatInt(pushed+1, 10))
}
