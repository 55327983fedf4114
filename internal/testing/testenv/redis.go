package testenv

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/process"
)

// Redis is a real redis-server or redis-sentinel that lives as long as a test.
// Its log is shown if the test fails.
type Redis struct {
	*process.Process
	Port int
	Addr string
	Dir  string

	t    testing.TB
	spec process.Spec
}

// StartRedis starts redis-server in a new folder, with no save points and no
// delay before a full sync. The arguments, such as "--appendonly", "yes",
// follow those defaults and so override them.
func StartRedis(t testing.TB, args ...string) *Redis {
	t.Helper()
	return StartRedisIn(t, t.TempDir(), args...)
}

// StartRedisIn is StartRedis in a given folder, which may hold data files.
func StartRedisIn(t testing.TB, dir string, args ...string) *Redis {
	t.Helper()
	r := newRedis(t, "redis-server", dir)
	r.spec.Args = append([]string{
		"--port", strconv.Itoa(r.Port), "--bind", "127.0.0.1", "--save", "",
		"--repl-diskless-sync-delay", "0", "--enable-debug-command", "yes",
	}, args...)
	r.Restart()
	return r
}

// StartRedisSentinel starts redis-sentinel on Dir/sentinel.conf, which holds
// its port and the given lines.
func StartRedisSentinel(t testing.TB, lines ...string) *Redis {
	t.Helper()
	r := newRedis(t, "redis-sentinel", t.TempDir())
	path := filepath.Join(r.Dir, "sentinel.conf")
	lines = append([]string{"port " + strconv.Itoa(r.Port), "bind 127.0.0.1"}, lines...)
	if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	r.spec.Args = []string{path}
	r.Restart()
	return r
}

func newRedis(t testing.TB, program, dir string) *Redis {
	t.Helper()
	r := &Redis{t: t, Dir: dir, Port: Port(t)}
	r.Addr = Addr(r.Port)
	r.spec = process.Spec{Path: Program(t, program), Dir: dir, Log: filepath.Join(t.TempDir(), "log")}
	t.Cleanup(func() {
		if r.Process != nil {
			r.Kill()
		}
		if t.Failed() {
			t.Logf("log of %s on port %d:\n%s", program, r.Port, process.Tail(r.spec.Log, 8<<10))
		}
	})
	return r
}

// Restart kills the process if it runs, starts it on the same port and folder,
// and waits until it has loaded its data.
func (r *Redis) Restart() {
	r.t.Helper()
	if r.Process != nil {
		r.Kill()
	}
	seen := len(r.Log())
	started, err := process.Start(r.spec)
	if err != nil {
		r.t.Fatal(err)
	}
	r.Process = started
	// The log tells of readiness whatever passwords or TLS guard the port.
	Eventually(r.t, "Redis is ready", func() bool {
		if !r.Running() {
			r.t.Fatalf("%s exited at start", r.spec.Path)
		}
		log := r.Log()[seen:]
		return strings.Contains(log, "Ready to accept connections") || strings.Contains(log, "Sentinel ID is")
	})
}

// Log returns all that the process has printed, over all its runs.
func (r *Redis) Log() string {
	data, _ := os.ReadFile(r.spec.Log) // absent before the first run
	return string(data)
}
