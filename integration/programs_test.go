package integration

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9/logging"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testenv"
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
		builds[name] = sync.OnceValues(func() (string, error) { return build(name, dir) })
	}
	m.Run()
}

func build(name, dir string) (string, error) {
	path := filepath.Join(dir, "picket-"+name)
	args := []string{"build", "-buildvcs=false", "-o", path}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	if output, err := exec.Command("go", append(args, "../cmd/"+name)...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("build cmd/%s: %w\n%s", name, err, output)
	}
	return path, dependOnSources()
}

// dependOnSources lists the module's folders. The go command notes what a test
// reads, and would otherwise reuse a result after the programs had changed.
func dependOnSources() error {
	return filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != ".." && (strings.HasPrefix(entry.Name(), ".") || entry.Name() == "node_modules") {
			return fs.SkipDir
		}
		return err
	})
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
