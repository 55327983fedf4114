package role

import (
	"io/fs"
	"math"
	"path"
	"strconv"
	"strings"
)

// fitsBeside decides whether a snapshot can be loaded while the old data is
// still in memory. A maxmemory of zero is no limit.
func fitsBeside(old, incoming, maxmemory, free int64) bool {
	return (maxmemory == 0 || incoming <= maxmemory-old) && incoming <= free/4*3
}

// freeMemory returns what this process can still take, by Linux's figures for
// the machine and for each control group around the process. Without any, it
// assumes that there is enough.
func freeMemory(root fs.FS) int64 {
	free := int64(math.MaxInt64)
	if kilobytes, found := readFigure(root, "proc/meminfo", "MemAvailable:"); found {
		free = kilobytes << 10
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		switch {
		case len(fields) < 3:
		case fields[1] == "":
			free = min(free, cgroupFiles{"sys/fs/cgroup", "memory.max", "anon"}.free(root, fields[2]))
		case strings.Contains(fields[1], "memory"):
			free = min(free, cgroupFiles{"sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"}.free(root, fields[2]))
		}
	}
	return free
}

// cgroupFiles says where one version of control groups keeps its figures. Use
// leaves out the page cache, which gives way when memory is needed.
type cgroupFiles struct{ mount, limitFile, useLabel string }

func (c cgroupFiles) free(root fs.FS, group string) int64 {
	free := int64(math.MaxInt64)
	for group = path.Clean("/" + group); ; group = path.Dir(group) {
		if limit, found := readFigure(root, path.Join(c.mount, group, c.limitFile), ""); found {
			used, _ := readFigure(root, path.Join(c.mount, group, "memory.stat"), c.useLabel+" ")
			free = min(free, limit-used)
		}
		if group == "/" {
			return free
		}
	}
}

// readFigure returns the number that follows label at the start of a line.
func readFigure(root fs.FS, file, label string) (int64, bool) {
	content, _ := fs.ReadFile(root, file)
	for line := range strings.Lines(string(content)) {
		if rest, found := strings.CutPrefix(line, label); found {
			digits, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
			figure, err := strconv.ParseInt(digits, 10, 64)
			return figure, err == nil
		}
	}
	return 0, false
}
