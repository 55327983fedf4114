package testenv

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// StartRedisFrom starts redis-server on a config file that holds text, then
// lines that give it its own port and folder. It returns the file's path too.
func StartRedisFrom(t testing.TB, text string) (r *Redis, file string) {
	t.Helper()
	r = newRedis(t, "redis-server", t.TempDir())
	file = filepath.Join(r.Dir, "redis.conf")
	if err := os.WriteFile(file, fmt.Appendf(nil, "%s\nport %d\nbind 127.0.0.1\ndir %q\n", text, r.Port, r.Dir), 0o600); err != nil {
		t.Fatal(err)
	}
	r.spec.Args = []string{file}
	r.Restart()
	return r, file
}
