package role

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestFreeMemoryIsTheTightestLimit(t *testing.T) {
	const meminfo = "MemTotal: 9000 kB\nMemAvailable:    4 kB\n"
	for want, files := range map[int64]map[string]string{
		math.MaxInt64: {},
		4096:          {"proc/meminfo": meminfo, "proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"},
		700: {
			"proc/meminfo": meminfo, "proc/self/cgroup": "0::/pod/server\n", "sys/fs/cgroup/pod/server/memory.max": "max\n",
			"sys/fs/cgroup/pod/memory.max": "1000\n", "sys/fs/cgroup/pod/memory.stat": "anon_thp 5\nanon 300\nfile 600\n",
		},
		900: {
			"proc/self/cgroup":                           "5:cpu:/x\n4:memory:/docker/abc\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "1000\n", "sys/fs/cgroup/memory/memory.stat": "total_rss 100\n",
		},
	} {
		root := fstest.MapFS{}
		for name, content := range files {
			root[name] = &fstest.MapFile{Data: []byte(content)}
		}
		if got := freeMemory(root); got != want {
			t.Errorf("free memory is %d, want %d, given %q", got, want, files)
		}
	}
}

func TestFitsBeside(t *testing.T) {
	for _, c := range []struct {
		old, incoming, maxmemory, free int64
		want                           bool
	}{
		{500, 300, 0, 400, true}, {500, 301, 0, 400, false}, {500, 300, 800, 4000, true}, {500, 301, 800, 4000, false},
	} {
		if got := fitsBeside(c.old, c.incoming, c.maxmemory, c.free); got != c.want {
			t.Errorf("%+v: got %t", c, got)
		}
	}
}
