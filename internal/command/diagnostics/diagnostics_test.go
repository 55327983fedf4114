package diagnostics_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
)

func TestMonitorShowsCommandsAsTextAndNoPassword(t *testing.T) {
	s := servertest.Start(t)
	monitor, c := s.Dial(), s.Dial()
	monitor.Expect("MONITOR", "+OK")
	c.Must("SELECT", "2")
	c.Do("AUTH", "someone", "hunter2")
	c.Must("CONFIG", "SET", "masterauth", "hunter2")
	c.Must("SET", "k", "a\r\n+forged")
	source := "[2 " + c.Conn.LocalAddr().String() + "] "
	for _, want := range []string{`"SELECT" "2"`, `"AUTH" "(redacted)" "(redacted)"`, `"SET" "k" "a\r\n+forged"`} {
		if line := monitor.Receive().Text; !strings.HasSuffix(line, source+want) {
			t.Errorf("got %s, want %s", line, want)
		}
	}
	monitor.Expect("GET k", "-ERR Replica can't interact with the keyspace")
	monitor.Expect("RESET", "+RESET")
	monitor.Expect("GET k", "nil")
}

func TestSlowLogKeepsTheNewestCommandsAbridged(t *testing.T) {
	c := servertest.Dial(t, "--slowlog-log-slower-than", "0", "--slowlog-max-len", "2")
	c.Must("CLIENT", "SETNAME", "app")
	c.Must("CONFIG", "SET", "masterauth", "hunter2")
	c.Must(append([]string{"DEL", strings.Repeat("k", 130)}, slices.Repeat([]string{"k"}, 40)...)...)
	entries := c.Must("SLOWLOG", "GET", "-1")
	if len(entries.Items) != 2 || strings.Contains(entries.String(), "hunter2") {
		t.Fatalf("the log is %s", entries)
	}
	newest := entries.Items[0].Items
	if args := newest[3].Strings(); newest[0].Int() != 2 || newest[5].Text != "app" ||
		!strings.HasSuffix(args[1], "k... (2 more bytes)") || args[31] != "... (11 more arguments)" {
		t.Errorf("the newest entry is %s", entries.Items[0])
	}
	c.Must("CONFIG", "SET", "slowlog-log-slower-than", "-1")
	c.Must("SLOWLOG", "RESET")
	c.Expect("SLOWLOG LEN", ":0")
}

func TestLatencyRecordsASlowCommand(t *testing.T) {
	c := servertest.Dial(t)
	c.Must("DEBUG", "SLEEP", "0.01")
	c.Expect("LATENCY LATEST", "[]")
	c.Must("CONFIG", "SET", "latency-monitor-threshold", "5")
	c.Must("DEBUG", "SLEEP", "0.01")
	c.Must("CONFIG", "SET", "latency-monitor-threshold", "0")
	if spikes := c.Must("LATENCY", "HISTORY", "command").Items; len(spikes) == 0 || spikes[0].Items[1].Int() < 5 {
		t.Errorf("the history is %v", spikes)
	}
	for _, report := range [][]string{{"LATENCY", "DOCTOR"}, {"LATENCY", "GRAPH", "command"}, {"LATENCY", "LATEST"}} {
		if text := c.Must(report...).String(); !strings.Contains(text, "command") {
			t.Errorf("%v gave %s", report, text)
		}
	}
	if histogram := c.Must("LATENCY", "HISTOGRAM", "debug").Field("debug"); histogram.Field("calls").Int() != 2 ||
		histogram.Field("histogram_usec").Items[0].Int() < 10_000 {
		t.Errorf("the histogram is %s", histogram)
	}
	c.Expect("LATENCY RESET command other", ":1")
}
