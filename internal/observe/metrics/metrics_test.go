package metrics

import (
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/observe/info"
)

func TestSeriesAreGroupedAndLabelsEscaped(t *testing.T) {
	calls, size := Metric{"calls_total", "Calls."}, Metric{"size_bytes", "Size."}
	var set Set
	set.Add(calls, 1, "name", "a\"b\\c\nd", "kind", "é")
	set.Add(size, 1<<40)
	set.Flag(calls, false, "name", "\xff")
	set.Add(calls, 0.25, "name", "\xfe")
	const want = `# HELP calls_total Calls.
# TYPE calls_total counter
calls_total{name="a\"b\\c\nd",kind="é"} 1
calls_total{name="\\xff"} 0
calls_total{name="\\xfe"} 0.25
# HELP size_bytes Size.
# TYPE size_bytes gauge
size_bytes 1099511627776
`
	if got := string(set.Text()); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestServerMetricsComeFromInfo(t *testing.T) {
	var set Set
	set.AddServer(info.Parse(strings.Join([]string{
		"role:master", "master_repl_offset:1000", "aof_last_write_status:err", "rdb_last_bgsave_status:ok",
		"slave0:ip=::1,port=7000,state=online,offset=400,lag=3",
		"slave1:ip=::1,port=7000,state=online,offset=900,lag=0",
		"slave2:ip=::1,port=7001,state=send_bulk,offset=0,lag=0",
		"db3:keys=5,expires=2,avg_ttl=0", "cmdstat_config|get:calls=2,usec=1500000,rejected_calls=1,failed_calls=0",
		"quorum_intact:1", "quorum_members:a:1,b:2,c:3", "quorum_intact_members:",
	}, "\r\n")))
	text := string(set.Text())
	for _, series := range []string{
		`picket_master 1`, `picket_replica_lag_bytes{replica="[::1]:7000"} 600`, `picket_replica_lag_seconds{replica="[::1]:7000"} 3`,
		`picket_persistence_failing{operation="aof_write"} 1`, `picket_persistence_failing{operation="snapshot"} 0`,
		`picket_db_keys{db="3"} 5`, `picket_command_seconds_total{command="config|get"} 1.5`,
		`picket_quorum_members 3`, `picket_quorum_intact_members 0`,
	} {
		if !strings.Contains(text, "\n"+series+"\n") {
			t.Errorf("no %s in:\n%s", series, text)
		}
	}
	if n := strings.Count(text, "picket_replica_lag_bytes{"); n != 1 {
		t.Errorf("%d lags; want none for a repeated address or a replica that is syncing", n)
	}
	if strings.Contains(text, "picket_replication_link_up") || strings.Contains(text, "picket_aof_size_bytes") {
		t.Errorf("a metric has no field behind it:\n%s", text)
	}
}
