package drill

import (
	"fmt"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/drill/scenario"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// target is what a fault may cost Picket: the median outage at most so long,
// and no run over twice that.
type target struct {
	name, scenario string
	refusedAfter   time.Duration
	outage         report.Millis
	lossless       bool
	// inBothModes gives quorum mode no allowance.
	inBothModes bool
	quorumMode  bool
}

// quorumAllowance is what quorum mode may add to the median outage.
const quorumAllowance report.Millis = 100

// BenchmarkFailover times each fault on Picket, in both modes, and on real Redis,
// one fresh group an iteration. Nine iterations or more are held to Picket's targets:
//
//	go test ./internal/drill -run '^$' -bench Failover -benchtime 9x -timeout 30m
func BenchmarkFailover(b *testing.B) {
	picket, err := testenv.Build("server", b.TempDir())
	if err != nil {
		b.Fatal(err)
	}
	for _, target := range []target{
		{name: "kill", scenario: "crash", outage: 1100},
		{name: "kill-refused-after-50", scenario: "crash", refusedAfter: 50 * time.Millisecond, outage: 100},
		{name: "sigstop", scenario: "freeze", outage: 1100},
		{name: "sigterm", scenario: "shutdown", outage: 50, lossless: true},
		{name: "sentinel-failover", scenario: "planned", outage: 40, lossless: true, inBothModes: true},
	} {
		inQuorumMode := target
		inQuorumMode.quorumMode = true
		if !target.inBothModes {
			inQuorumMode.outage += quorumAllowance
		}
		b.Run(target.name+"/picket", func(b *testing.B) {
			summary := measure(b, picket, target)
			target.hold(b, summary)
			if !target.inBothModes {
				inQuorumMode.outage = *summary.Outage + quorumAllowance
			}
		})
		b.Run(target.name+"/picket-quorum", func(b *testing.B) { inQuorumMode.hold(b, measure(b, picket, inQuorumMode)) })
		if target.refusedAfter == 0 {
			b.Run(target.name+"/redis", func(b *testing.B) { measure(b, testenv.Program(b, "redis-server"), target) })
		}
	}
}

func measure(b *testing.B, binary string, target target) report.Summary {
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	server, err := group.FindServer(b.Context(), binary)
	must(err)
	sentinel, err := group.FindSentinel(b.Context(), binary)
	must(err)
	drill, err := scenario.Named(target.scenario)
	must(err)

	var runs []report.Run
	for b.Loop() {
		run, err := drill.Run(b.Context(), scenario.Options{Timeout: testenv.Patience, LeaveDown: true, Group: group.Options{
			Servers:      server.Times(serverCount),
			Sentinels:    sentinel.Times(sentinelCount),
			QuorumMode:   target.quorumMode,
			DownAfter:    time.Second,
			RefusedAfter: target.refusedAfter,
		}})
		must(err)
		if run.Error != "" {
			b.Fatal(run.Error)
		}
		runs = append(runs, run)
	}
	summary := report.New(time.Now(), "", runs, report.Limits{}).Summaries[0]
	b.ReportMetric(0, "ns/op") // mostly the time to start a group
	b.ReportMetric(float64(*summary.Outage), "median-ms")
	b.ReportMetric(float64(*summary.WorstOutage), "worst-ms")
	b.ReportMetric(float64(summary.Lost), "lost")
	b.ReportMetric(100*float64(summary.Lost)/float64(summary.Acknowledged), "lost-%")
	b.ReportMetric(float64(summary.FullSyncs), "full-syncs")
	return summary
}

func (t target) hold(b *testing.B, s report.Summary) {
	got := fmt.Sprintf("median %s, worst %s, %s lost, %s full syncs", s.Outage, s.WorstOutage, s.Lost, s.FullSyncs)
	if t.quorumMode && s.Lost > 0 {
		b.Errorf("%s; quorum mode must lose nothing", got)
	}
	if s.Runs < 9 {
		return
	}
	if *s.Outage > t.outage || *s.WorstOutage > 2*t.outage {
		b.Errorf("%s; the target is %s, with no run over twice that", got, t.outage)
	}
	if t.lossless && s.Lost+s.FullSyncs > 0 {
		b.Errorf("%s; the target is no loss and no full sync", got)
	}
}
