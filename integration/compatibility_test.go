package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// compatibilityPage returns the quoted names in the part of docs/compatibility.md
// that starts with from and ends before until.
func compatibilityPage(t *testing.T, from, until string) (names []string) {
	page, err := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "docs", "compatibility.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, part, found := strings.Cut(string(page), from)
	if !found {
		t.Fatalf("docs/compatibility.md has no %q", from)
	}
	part, _, _ = strings.Cut(part, until)
	for _, quoted := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(part, -1) {
		names = append(names, strings.ReplaceAll(strings.ToLower(quoted[1]), " ", "|"))
	}
	slices.Sort(names)
	return names
}

func onlyIn(names, others []string) []string {
	return slices.DeleteFunc(slices.Sorted(slices.Values(names)), func(name string) bool { return slices.Contains(others, name) })
}

func TestCompatibilityPageListsMissingAndAddedCommands(t *testing.T) {
	g := startGroup(t, group.Options{Servers: picketServer(t).Times(1), Sentinels: picketSentinel(t).Times(1)})
	for program, pair := range map[string][2]*wire.Client{
		"server":   {g.dial(g.Servers[0]), wire.Dial(t, testenv.StartRedis(t).Addr)},
		"sentinel": {g.dial(g.Sentinels[0]), wire.Dial(t, testenv.StartRedisSentinel(t).Addr)},
	} {
		ours, theirs := pair[0].Must("COMMAND", "LIST").Strings(), pair[1].Must("COMMAND", "LIST").Strings()
		for verb, want := range map[string][]string{"lacks": onlyIn(theirs, ours), "adds": onlyIn(ours, theirs)} {
			row := "Commands that the " + program + " " + verb
			if listed := compatibilityPage(t, row, "\n"); !slices.Equal(listed, want) {
				t.Errorf("%s: the page lists %q, want %q", row, listed, want)
			}
		}
	}
}

func TestCompatibilityPageListsAbsentInfoFields(t *testing.T) {
	_, picket := startServer(t, picketServer(t))
	_, redis := startServer(t, redisServer(t))
	var fields [2][]string
	for i, server := range []*wire.Client{picket, redis} {
		// Some fields appear only with an AOF, and others only on a replica.
		server.Must("CONFIG", "SET", "appendonly", "yes")
		report := server.Must("INFO").Text
		server.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(testenv.Port(t)))
		for line := range strings.Lines(report + server.Must("INFO", "replication").Text) {
			if name, _, isField := strings.Cut(line, ":"); isField && !strings.HasPrefix(name, "errorstat_") {
				fields[i] = append(fields[i], name)
			}
		}
	}
	absent, listed := slices.Compact(onlyIn(fields[1], fields[0])), compatibilityPage(t, "| Absent subject", "\n\n")
	if !slices.Equal(absent, listed) {
		t.Errorf("absent but not listed: %q\nlisted but not absent: %q", onlyIn(absent, listed), onlyIn(listed, absent))
	}
}
