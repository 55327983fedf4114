package integration

import (
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9/logging"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// builds has, for each folder under cmd, a function that builds it on first use.
var builds = map[string]func() (string, error){}

func TestMain(m *testing.M) {
	logging.Disable()
	dir, err := os.MkdirTemp("", "picket-integration-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(dir)
	for _, name := range []string{"server", "sentinel", "drill"} {
		builds[name] = sync.OnceValues(func() (string, error) { return testenv.Build(name, dir) })
	}
	m.Run()
}

// binary returns the path of "server", "sentinel" or "drill", built once for
// all tests, with the race detector if the tests have it.
func binary(t testing.TB, name string) string {
	t.Helper()
	path, err := builds[name]()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func picketServer(t testing.TB) group.Program {
	t.Helper()
	return picket(binary(t, "server"))
}

func picketSentinel(t testing.TB) group.Program {
	t.Helper()
	return picket(binary(t, "sentinel"))
}

func picket(path string) group.Program {
	// The race detector otherwise sleeps for a second at each exit.
	return group.Program{Product: "Picket", Picket: true, Path: path, Env: []string{"GORACE=atexit_sleep_ms=0"}}
}

func redisServer(t testing.TB) group.Program {
	t.Helper()
	return group.Program{Product: "Redis", Path: testenv.Program(t, "redis-server")}
}

func redisSentinel(t testing.TB) group.Program {
	t.Helper()
	return group.Program{Product: "Redis", Path: testenv.Program(t, "redis-sentinel")}
}
