package scenario

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/drill/workload"
)

// The load runs this long before the first fault and after the group has healed.
const (
	warmUp   = time.Second
	coolDown = 500 * time.Millisecond
)

const healInterval = 50 * time.Millisecond

// recording measures one run, on a throwaway group or a live one.
type recording struct {
	options workload.Options
	journal *remote.Journal
	// roster returns the members that should be up now.
	roster func() remote.Roster
	// progress is told of each of the drill's actions.
	progress func(string)

	load  *workload.Workload
	syncs syncCounter
}

// measure runs the script under load, and fills in what it cost.
func (r *recording) measure(ctx context.Context, run *report.Run, script func(context.Context) error) (err error) {
	r.syncs = syncCounter{}
	r.countSyncs(ctx)
	before := r.syncs.total()
	mark, start := r.journal.Mark(), time.Now()
	r.load, err = workload.Start(ctx, r.options)
	if err != nil {
		return fmt.Errorf("start the load: %w", err)
	}
	master, err := r.play(ctx, script)
	histories := r.load.Stop()
	if err == nil {
		r.countSyncs(ctx)
		after := r.syncs.total()
		run.FullSyncs, run.PartialSyncs = after.full-before.full, after.partial-before.partial
		err = workload.MarkLost(ctx, master, r.options.Key, histories)
	}
	describeWrites(run, start, histories)
	run.Events = timeline(r.journal.Since(mark), start, r.options.Name)
	run.Phases = phases(run.Events)
	return err
}

func (r *recording) play(ctx context.Context, script func(context.Context) error) (*remote.Conn, error) {
	if err := remote.Sleep(ctx, warmUp); err != nil {
		return nil, err
	}
	if err := script(ctx); err != nil {
		return nil, err
	}
	if _, err := r.roster().Await(ctx, remote.Healed, healInterval); err != nil {
		return nil, err
	}
	if err := r.load.AwaitWrite(ctx); err != nil {
		return nil, err
	}
	r.repair("the group has healed")
	if err := remote.Sleep(ctx, coolDown); err != nil {
		return nil, err
	}
	master, err := r.roster().Await(ctx, remote.Healed, healInterval)
	return master.Conn, err
}

func (r *recording) fault(format string, args ...any) {
	r.act(report.FaultChannel, fmt.Sprintf(format, args...))
}

func (r *recording) repair(format string, args ...any) {
	r.act(report.RepairChannel, fmt.Sprintf(format, args...))
}

func (r *recording) act(channel, text string) {
	if r.progress != nil {
		r.progress(text)
	}
	r.journal.Add(report.DrillSource, channel, text)
}

// countSyncs notes the servers' counters, which must be done before a server
// is stopped, since they end with its process.
func (r *recording) countSyncs(ctx context.Context) {
	for _, server := range r.roster().Servers {
		// The second try gets past a connection that a sentinel has just killed.
		for range 2 {
			if info, err := server.Conn.Info(ctx); err == nil {
				r.syncs[info["run_id"]] = syncs{report.Count(info.Int("sync_full")), report.Count(info.Int("sync_partial_ok"))}
				break
			}
		}
	}
}

type syncs struct{ full, partial report.Count }

// syncCounter has the syncs that each run of each server has served, by run ID.
type syncCounter map[string]syncs

func (c syncCounter) total() (sum syncs) {
	for _, served := range c {
		sum.full += served.full
		sum.partial += served.partial
	}
	return sum
}

func describeWrites(run *report.Run, start time.Time, histories []workload.History) {
	for _, history := range histories {
		duration := history.End.Sub(start)
		gapStart, gap := history.LongestGap()
		writer := report.Writer{
			Routing:      string(history.Routing),
			Acknowledged: report.Count(len(history.Writes)),
			Failed:       report.Count(history.Failed),
			LongestGap:   report.ToMillis(gap),
			// The last, partial bucket would plot as a dip, and is left out.
			Buckets: make([]report.Bucket, duration/report.BucketWidth),
		}
		for _, write := range history.Writes {
			bucket := &report.Bucket{}
			if i := int(write.At.Sub(start) / report.BucketWidth); i < len(writer.Buckets) {
				bucket = &writer.Buckets[i]
			}
			if write.Lost {
				writer.Lost++
				bucket.Lost++
			} else {
				bucket.Kept++
			}
		}
		if history.Routing == workload.Following {
			run.Duration = report.ToMillis(duration)
			run.Outage, run.OutageStart = writer.LongestGap, report.ToMillis(gapStart.Sub(start))
		}
		run.Acknowledged += writer.Acknowledged
		run.Lost += writer.Lost
		run.Writers = append(run.Writers, writer)
	}
}

// timeline returns the events that are not about some other group.
func timeline(events []remote.Event, start time.Time, name string) []report.Event {
	var kept []report.Event
	for _, e := range events {
		if e.Source == report.DrillSource || cmp.Or(groupOf(e), name) == name {
			kept = append(kept, report.Event{At: report.ToMillis(e.At.Sub(start)), Source: e.Source, Channel: e.Channel, Text: e.Payload})
		}
	}
	return kept
}

// groupOf returns the master's name in an event, or "" if it has none.
func groupOf(e remote.Event) string {
	words := strings.Fields(e.Payload)
	switch {
	case len(words) > 0 && e.Channel == "+switch-master":
		return words[0]
	case len(words) > 1 && words[0] == "master":
		return words[1]
	case len(words) > 5 && words[4] == "@":
		return words[5]
	}
	return ""
}

// phases times the run's first failover, from the last fault before it.
func phases(events []report.Event) report.Phases {
	on := func(channels ...string) func(report.Event) bool {
		return func(e report.Event) bool { return slices.Contains(channels, e.Channel) }
	}
	promoted := on("+promoted-slave", "+switch-master")
	begun := slices.IndexFunc(events, on("+odown", "+elected-leader", "+promoted-slave", "+switch-master"))
	fault := begun
	for fault >= 0 && events[fault].Channel != report.FaultChannel {
		fault--
	}
	if fault < 0 {
		return report.Phases{}
	}
	events = events[fault:]
	if end := slices.IndexFunc(events, promoted); end >= 0 {
		events = events[:end+1]
	}
	first := func(match func(report.Event) bool) *report.Millis {
		if i := slices.IndexFunc(events, match); i >= 0 {
			return new(report.Millis(math.Round(float64(events[i].At-events[0].At)*10) / 10))
		}
		return nil
	}
	return report.Phases{Detect: first(on("+odown")), Elect: first(on("+elected-leader")), Promote: first(promoted)}
}
