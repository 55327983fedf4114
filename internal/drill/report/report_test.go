package report

import (
	"encoding/json"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

func run(product string, outage Millis, lost Count) Run {
	return Run{
		Subject:  Subject{Scenario: "crash", Product: product, Baseline: product == "Redis"},
		Number:   1,
		Phases:   Phases{Promote: new(outage - 1)},
		Outage:   outage,
		Totals:   Totals{Acknowledged: 1000, Lost: lost, PartialSyncs: 2},
		Duration: 300,
		Writers:  []Writer{{Routing: "following", Buckets: []Bucket{{Kept: 90}, {Kept: 40, Lost: 50}, {}}}},
		Events:   []Event{{100, DrillSource, FaultChannel, "kill"}, {150, "sentinel-1", "+odown", "master m"}},
	}
}

func render(t *testing.T, write func(io.Writer) error) string {
	t.Helper()
	var out strings.Builder
	if err := write(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestTableHasMediansAndSumsOfFinishedRuns(t *testing.T) {
	broken := run("Picket", 60000, 0)
	broken.Error, broken.Number = "no master", 4
	r := New(time.Time{}, "Setup.", []Run{
		run("Picket", 90, 0), run("Redis", 2000, 500), run("Picket", 70, 1), run("Redis", 3000, 520), run("Picket", 400, 0), broken,
	}, Limits{})
	want := `SCENARIO  PRODUCT  RUNS    DETECT  ELECT  PROMOTE   OUTAGE    WORST     WRITES  LOST         FULL SYNCS  PARTIAL
crash     Picket   3 of 4  -       -      89 ms     90 ms     400 ms    3,000   1 (<1%)      0           6
crash     Redis    2       -       -      2,499 ms  2,500 ms  3,000 ms  2,000   1,020 (51%)  0           4

Times are medians, and counts are sums over the runs.
Setup.
FAILED crash on Picket, run 4: no master
`
	if got := render(t, r.WriteTable); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestLimitsHoldEachRunButNotTheBaseline(t *testing.T) {
	resynced := run("Picket", 10, 0)
	resynced.FullSyncs = 1
	r := New(time.Time{}, "", []Run{run("Picket", 100, 0), run("Picket", 100.5, 0), run("Picket", 10, 1), resynced, run("Redis", 3000, 500)},
		Limits{Outage: new(Millis(100)), Lost: new(Count(0)), FullSyncs: new(Count(0))})
	want := []string{
		"crash on Picket, run 1: an outage of 100.5 ms, over the limit of 100 ms",
		"crash on Picket, run 1: 1 acknowledged writes lost, over the limit of 0",
		"crash on Picket, run 1: 1 full syncs, over the limit of 0",
	}
	if !slices.Equal(r.Failures, want) {
		t.Errorf("got %q", r.Failures)
	}
}

func TestJSONTellsAMissingStepFromAnInstantOne(t *testing.T) {
	var decoded struct {
		Runs []map[string]json.RawMessage
	}
	r := New(time.Time{}, "", []Run{run("Picket", 1, 7)}, Limits{})
	if err := json.Unmarshal([]byte(render(t, r.WriteJSON)), &decoded); err != nil {
		t.Fatal(err)
	}
	for field, want := range map[string]string{"detect_ms": "null", "promote_ms": "0", "outage_ms": "1", "lost": "7", "scenario": `"crash"`} {
		if got := string(decoded.Runs[0][field]); got != want {
			t.Errorf("%s is %s, want %s", field, got, want)
		}
	}
}

func TestHostileTextStaysText(t *testing.T) {
	const hostile = "\"></title></svg><script>alert(1)</script>\x1b[2J\r\n"
	bad := run(hostile, 10, 0)
	bad.Description, bad.Error, bad.Writers[0].Routing = hostile, hostile, hostile
	bad.Events = []Event{{1, hostile, hostile, hostile}, {2, DrillSource, FaultChannel, hostile}, {3, "s", "+odown", hostile}}
	r := New(time.Time{}, hostile, []Run{bad}, Limits{})

	if page := render(t, r.WriteHTML); strings.Contains(page, "<script") || !strings.Contains(page, "&lt;script&gt;") {
		t.Error("the page does not show the markup as text")
	}
	if table := render(t, r.WriteTable); strings.ContainsAny(table, "\x1b\r") || !strings.Contains(table, `\x1b[2J\r\n`) {
		t.Errorf("the table does not escape control characters: %q", table)
	}
}

func TestPageIsSelfContainedWhateverTheRuns(t *testing.T) {
	r := New(time.Time{}, "", []Run{run("Picket", 10, 5), run("Picket", 0, 0), {Error: "the load never started"}}, Limits{})
	page := render(t, r.WriteHTML)
	if found := regexp.MustCompile(`src=|href="[^#]|url\(|@import|NaN|\bInf\b|ZgotmplZ`).FindString(page); found != "" {
		t.Errorf("the page contains %q", found)
	}
	if plots := strings.Count(page, "<svg"); plots != 3 {
		t.Errorf("%d plots for 3 runs", plots)
	}
}

func TestPlotStacksLostWritesOnKeptOnes(t *testing.T) {
	p := plot{Left: 0, Right: 300, Bottom: areaHeight, duration: 300}
	p.placeWrites([]Writer{{Routing: "following", Buckets: []Bucket{{Kept: 100}, {Kept: 50, Lost: 50}, {}}}})
	want := []area{
		{"following", "M0 170V0H100V85H200V170H300V170H200V170H100V170H0Z"},
		{"lost", "M0 170V0H100V0H200V170H300V170H200V85H100V0H0Z"},
	}
	if !slices.Equal(p.Areas, want) || p.YTicks[len(p.YTicks)-1] != (tick{0, "1,000"}) {
		t.Errorf("got %v with ticks %v", p.Areas, p.YTicks)
	}
}
