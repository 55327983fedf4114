package play

import (
	"path"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

// A write is spelled so that it can be found among a file's bytes. That needs no
// decoder, so the product's own does not judge it.
const (
	writePrefix = "<write "
	writeSuffix = ">"
)

func spell(id int) string { return writePrefix + strconv.Itoa(id) + writeSuffix }

func writesIn(content string) (ids []int) {
	for _, rest := range strings.Split(content, writePrefix)[1:] {
		digits, _, whole := strings.Cut(rest, writeSuffix)
		if id, err := strconv.Atoi(digits); whole && err == nil {
			ids = append(ids, id)
		}
	}
	return ids
}

func writesInFiles(files map[string]string, counts func(name string) bool) map[int]bool {
	found := map[int]bool{}
	for name, content := range files {
		if !counts(name) {
			continue
		}
		for _, id := range writesIn(content) {
			found[id] = true
		}
	}
	return found
}

// loadedFrom returns the writes that a server would start with.
func loadedFrom(files map[string]string, persistence scenario.Persistence) map[int]bool {
	manifest, found := files["appendonlydir/appendonly.aof.manifest"]
	return writesInFiles(files, func(name string) bool {
		if found && persistence.IsAOF() {
			return strings.Contains(manifest, "file "+path.Base(name)+" ")
		}
		return name == "dump.rdb"
	})
}

func setAsideIn(files map[string]string) map[int]bool {
	return writesInFiles(files, func(name string) bool { return strings.HasPrefix(name, "aside-") })
}
