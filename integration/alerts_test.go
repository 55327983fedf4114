package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "promtool"), args...)
	cmd.Dir, cmd.Stdin = filepath.Join(testenv.ModuleRoot(t), "deploy", "prometheus"), strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", args, err, output)
	}
}

// namesIn returns the distinct first groups of a pattern in a file of the module.
func namesIn(t *testing.T, path, pattern string) []string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), path))
	if err != nil {
		t.Fatal(err)
	}
	return namesMatching(t, string(content), pattern)
}

func namesMatching(t *testing.T, text, pattern string) (names []string) {
	t.Helper()
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		names = append(names, match[1])
	}
	if len(names) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

func expectAmong(t *testing.T, names, others []string, complaint string) {
	t.Helper()
	for _, name := range names {
		if !slices.Contains(others, name) {
			t.Errorf("%s %s", name, complaint)
		}
	}
}

func TestAlertRulesPassPromtool(t *testing.T) {
	promtool(t, "", "check", "config", "prometheus.yml")
	promtool(t, "", "test", "rules", "alerts_test.yml")
	expectAmong(t, namesIn(t, "deploy/prometheus/alerts.yml", `alert: (\w+)`),
		namesIn(t, "deploy/prometheus/alerts_test.yml", `- alertname: (\w+)`), "has no test in which it fires")
}

func TestAlertsAndManualNameTheMetricsThatAreServed(t *testing.T) {
	w := startWatchedGroup(t, group.Options{Name: markupName, Configure: inQuorumMode})
	w.awaitReady(w.Nodes()...)
	c := w.dial(w.settle())
	c.Must("SET", "k", "v")
	c.Do("INCR", "k")
	var scrapes string
	for _, node := range w.Nodes() {
		scrape := testenv.AwaitBody(t, w.httpPort[node], "/metrics", 200, "\npicket_responsive 1\n")
		promtool(t, scrape, "check", "metrics")
		scrapes += scrape
	}
	served := namesMatching(t, scrapes, `(?m)^(picket_\w+)`)
	documented := namesIn(t, "docs/monitoring.md", "`(picket_\\w+)[`{]")
	expectAmong(t, namesIn(t, "deploy/prometheus/alerts.yml", `(picket_\w+)`), served, "is used by an alert, but not served")
	expectAmong(t, documented, served, "is in the manual, but not served")
	expectAmong(t, served, documented, "is served, but not in the manual")
	expectAmong(t, namesIn(t, "deploy/prometheus/alerts.yml", `\$labels\.(\w+)`),
		append(namesMatching(t, scrapes, `[{,](\w+)="`), "instance"), "is a label in an alert, but of no metric")
}
