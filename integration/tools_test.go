package integration

import (
	"encoding/csv"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// redisTool returns a command of redis-cli or redis-benchmark for the node.
func redisTool(t testing.TB, name string, node *group.Node, args ...string) *exec.Cmd {
	t.Helper()
	access := []string{"-h", "127.0.0.1", "-p", strconv.Itoa(node.Port), "-a", node.Direct.Password}
	if name == "redis-cli" {
		access = append(access, "--no-auth-warning")
	}
	return exec.CommandContext(patience(t), testenv.Program(t, name), append(access, args...)...)
}

// startToolTarget returns a lone server with a password.
func startToolTarget(t *testing.T) (*testGroup, *group.Node) {
	t.Helper()
	g := startGroup(t, group.Options{Servers: picketServer(t).Times(1), Password: "secret"})
	return g, g.Servers[0]
}

func TestRedisCliModes(t *testing.T) {
	t.Parallel()
	_, server := startToolTarget(t)

	var input strings.Builder
	var keys []string
	for i := range 2000 {
		keys = append(keys, fmt.Sprint("item:", i))
		input.WriteString(wire.Encode("SET", keys[i], "v"))
	}
	input.WriteString("SET text 12345\r\nRPUSH list a b c d\r\nSADD set a b c\r\nHSET hash a 1 b 2\r\nZADD zset 1 a\r\nXADD stream * a 1\r\n")
	pipe := redisTool(t, "redis-cli", server, "--pipe")
	pipe.Stdin = strings.NewReader(input.String())
	expectMentions(t, outputOf(t, pipe), "errors: 0, replies: 2006")

	scanned := strings.Fields(outputOf(t, redisTool(t, "redis-cli", server, "--scan", "--pattern", "item:*")))
	if !slices.Equal(slices.Sorted(slices.Values(scanned)), slices.Sorted(slices.Values(keys))) {
		t.Errorf("--scan gave %d keys, which are not the %d that match", len(scanned), len(keys))
	}

	expectMentions(t, outputOf(t, redisTool(t, "redis-cli", server, "--bigkeys")), "Sampled 2006 keys",
		`"text"' has 5 bytes`, `"list"' has 4 items`, `"set"' has 3 members`,
		`"hash"' has 2 fields`, `"zset"' has 1 members`, `"stream"' has 1 entries`)

	// --stat never ends, and flushes only full buffers into a file.
	stat := redisTool(t, "redis-cli", server, "--stat", "-i", "0.001")
	log := filepath.Join(t.TempDir(), "stat.log")
	runInBackground(t, process.Spec{Path: stat.Path, Args: stat.Args[1:], Log: log})
	row := regexp.MustCompile(`(?m)^2006 +[\d.]+[KMG] +[1-9]\d* +0 +\d+ \(\+[1-9]\d*\) +[1-9]\d*`)
	testenv.Eventually(t, "--stat shows keys, memory, clients and requests", func() bool {
		output, err := os.ReadFile(log)
		return err == nil && row.Match(output)
	})
}

func TestRedisBenchmarkRunsEveryDefaultTest(t *testing.T) {
	t.Parallel()
	g, server := startToolTarget(t)
	const requests = "500"

	// A warning or an error would not parse as a row.
	output := outputOf(t, redisTool(t, "redis-benchmark", server, "-n", requests, "--csv"))
	rows, err := csv.NewReader(strings.NewReader(output)).ReadAll()
	if err != nil || len(rows) < 21 {
		t.Fatalf("want a heading and 20 results (%v):\n%s", err, output)
	}
	expectMentions(t, output, "PING_INLINE", "ZPOPMIN", "LRANGE_600", "MSET")
	client := g.dial(server)
	client.Expect("GET counter:__rand_int__", strconv.Quote(requests))
	if stats := client.Must("INFO", "errorstats").String(); regexp.MustCompile(`errorstat_(ERR|WRONGTYPE)`).MatchString(stats) {
		t.Errorf("the server refused commands: %s", stats)
	}
}

func TestRedisExporterReadsServersAndSentinels(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	exporter := testenv.Program(t, "prometheus-redis-exporter")
	g := startGroup(t, group.Options{
		Servers: picketServer(t).Times(3), Sentinels: picketSentinel(t).Times(3),
		Password: "secret", SentinelPassword: "another",
	})
	master := g.settle()
	g.dial(master).Must("MSET", "a", "1", "b", "2")
	g.awaitReplication(master)

	for node, samples := range map[*group.Node][]string{
		master: {
			`instance_info{.*redis_version="7.0.15",role="master".*} 1`, `connected_slaves 2`, `db_keys{db="db0"} 2`,
			`commands_total{cmd="mset"} 1`, `config_maxclients \d+`, `memory_used_bytes [1-9].*`,
			`connected_slave_offset_bytes{.*slave_state="online"} [1-9].*`, `slowlog_length \d+`,
			`latency_percentiles_usec_count{cmd="mset"} 1`,
		},
		g.Servers[1]: {`instance_info{.*role="slave".*} 1`, `master_link_up{.*} 1`, `db_keys{db="db0"} 2`},
		g.Sentinels[0]: {
			`sentinel_masters 1`, `sentinel_tilt 0`, `sentinel_master_status{.*master_status="ok"} 1`,
			`sentinel_master_ok_slaves{.*} 2`, `sentinel_master_ok_sentinels{.*} 3`,
		},
	} {
		t.Run(node.Name, func(t *testing.T) {
			port, log := testenv.Port(t), filepath.Join(t.TempDir(), "exporter.log")
			runInBackground(t, process.Spec{Path: exporter, Log: log, Env: []string{
				"REDIS_ADDR=" + node.Addr, "REDIS_PASSWORD=" + node.Direct.Password,
				"REDIS_EXPORTER_WEB_LISTEN_ADDRESS=" + testenv.Addr(port),
			}})
			testenv.Eventually(t, "the exporter listens", func() bool { return isListening(port) })
			page := testenv.AwaitBody(t, port, "/metrics", 200, "redis_up")
			for _, sample := range append(samples, `up 1`, `exporter_last_scrape_error{err=""} 0`) {
				if !regexp.MustCompile(`(?m)^redis_` + sample + `$`).MatchString(page) {
					t.Errorf("no sample matches redis_%s", sample)
				}
			}
			for line := range strings.Lines(process.Tail(log, 64<<10)) {
				// Redis Sentinel has no LATENCY either.
				expected := node.IsSentinel() && strings.Contains(line, "unknown command 'LATENCY'")
				if strings.Contains(line, "level=error") && !expected {
					t.Errorf("the exporter logged: %s", line)
				}
			}
		})
	}
}
