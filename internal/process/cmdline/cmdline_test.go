package cmdline

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/process/daemon"
)

// invoke runs a command line whose roles only report what they were given.
func invoke(t *testing.T, sentinel bool, stdin string, args ...string) (status int, output string) {
	t.Helper()
	var out strings.Builder
	role := func(name string) daemon.Role {
		return func(p *daemon.Process) error {
			s := p.Settings.Current()
			fmt.Fprintf(&out, "%s port=%d replicaof=%s", name, s.Port, s.ReplicaOf)
			return nil
		}
	}
	programs := Programs{Server: role("server"), Sentinel: role("sentinel"), Check: func(path string, fix bool, renamed []string, report io.Writer) error {
		if path == "bad" {
			return errors.New("damaged")
		}
		fmt.Fprintf(report, "check %s fix=%v %v", path, fix, renamed)
		return nil
	}}
	status = run(programs, sentinel, append([]string{"program"}, args...), streams{strings.NewReader(stdin), &out, &out})
	return status, out.String()
}

func TestCommandLines(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{"redis.conf": "port 7000\nactivedefrag no", "sentinel.conf": "sentinel monitor m 127.0.0.1 1 2", "typo.conf": "\nprot 1"} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct {
		sentinel bool
		args     string
		status   int
		want     string
	}{
		{false, "", 0, "server port=6379"},
		{false, "--port 7777 --replicaof 127.0.0.1 8888", 0, "server port=7777 replicaof=127.0.0.1:8888"},
		{false, "redis.conf", 0, "no effect in Picket: directives=activedefrag"},
		{false, "redis.conf -", 0, "server port=7001"},
		{false, "--requirepass --help", 0, "server port=6379"},
		{false, "sentinel.conf --sentinel", 0, "sentinel port=26379"},
		{true, "sentinel.conf --port 26380", 0, "sentinel port=26380"},
		{true, "", 1, "picket-sentinel: a sentinel needs a config file"},
		{false, "typo.conf", 1, `typo.conf:2: unknown directive "prot"; did you mean "port"?`},
		{false, "absent.conf", 1, "absent.conf: no such file"},
		{false, "--port", 1, "command line: port: wrong number of arguments"},
		{false, "--help", 0, "picket-server check FILE [--fix]"},
		{true, "-h", 0, "picket-sentinel sentinel.conf"},
		{false, "--version", 0, "Redis v=7.0.15"},
		{true, "-v", 0, "picket-sentinel version"},
		{false, "check dump.rdb", 0, "check dump.rdb fix=false"},
		{false, "check dump.rdb --fix", 0, "check dump.rdb fix=true"},
		{false, "check --fix dump.rdb", 0, "check dump.rdb fix=true"},
		{false, "check --renamed wipe a.aof", 0, "check a.aof fix=false [wipe]"},
		{false, "check bad", 1, "picket-server: damaged"},
		{false, "check a b", 1, "usage: picket-server check"},
	} {
		if status, output := invoke(t, c.sentinel, "port 7001", strings.Fields(c.args)...); status != c.status || !strings.Contains(output, c.want) {
			t.Errorf("%q: status %d, want %d and %q in:\n%s", c.args, status, c.status, c.want, output)
		}
	}
}
