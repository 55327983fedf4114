// Package report holds what drills measured, and shows it as a table, as JSON
// and as a web page.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"runtime"
	"slices"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// Millis is a length of time in milliseconds.
type Millis float64

// ToMillis converts a duration, to the nearest tenth of a millisecond.
func ToMillis(d time.Duration) Millis {
	return Millis(math.Round(float64(d.Microseconds())/100) / 10)
}

func (m Millis) String() string { return Count(math.Round(float64(m))).String() + " ms" }

// Count is a number that prints with its thousands separated.
type Count int64

func (c Count) String() string { return message.NewPrinter(language.English).Sprint(int64(c)) }

// Report is the outcome of one invocation.
type Report struct {
	Started time.Time `json:"started"`
	Machine string    `json:"machine"`
	// Setup describes the group and the load in a sentence.
	Setup     string    `json:"setup"`
	Summaries []Summary `json:"summaries"`
	// Failures are the runs that did not finish or that broke a limit.
	Failures []string `json:"failures"`
	Runs     []Run    `json:"runs"`
}

// Subject is what a run tests.
type Subject struct {
	Scenario    string `json:"scenario"`
	Description string `json:"description"`
	Product     string `json:"product"`
	// Baseline marks a product that is there for comparison. No limit applies to it.
	Baseline bool `json:"baseline,omitempty"`
}

// Phases are the times from a fault to the steps of the failover that it
// caused. A step that did not happen is nil.
type Phases struct {
	Detect  *Millis `json:"detect_ms"`
	Elect   *Millis `json:"elect_ms"`
	Promote *Millis `json:"promote_ms"`
}

// Totals are the counts that add up over runs.
type Totals struct {
	Acknowledged Count `json:"acknowledged"`
	Lost         Count `json:"lost"`
	FullSyncs    Count `json:"full_syncs"`
	PartialSyncs Count `json:"partial_syncs"`
}

// Run is one scenario, run once on one product. Its times count from its first write.
type Run struct {
	Subject
	Number int `json:"run"`
	// Seed is set for a scenario that uses one.
	Seed *uint64 `json:"seed,omitempty"`
	// Error tells why the run did not finish. Its losses are then unknown.
	Error string `json:"error,omitempty"`
	Phases
	Outage      Millis `json:"outage_ms"`
	OutageStart Millis `json:"outage_start_ms"`
	Totals
	Duration Millis   `json:"duration_ms"`
	Writers  []Writer `json:"writers"`
	Events   []Event  `json:"events"`
}

// BucketWidth is the time that one Bucket covers.
const BucketWidth = 100 * time.Millisecond

// Writer is what one client saw.
type Writer struct {
	Routing      string `json:"habit"`
	Acknowledged Count  `json:"acknowledged"`
	Lost         Count  `json:"lost"`
	Failed       Count  `json:"failed"`
	LongestGap   Millis `json:"longest_gap_ms"`
	// Buckets feed the plot, and would swamp the JSON.
	Buckets []Bucket `json:"-"`
}

// Bucket counts the writes acknowledged in one BucketWidth, by their fate.
type Bucket struct{ Kept, Lost int }

// The source and channels of the events that record the drill's own actions.
const (
	DrillSource   = "drill"
	FaultChannel  = "fault"
	RepairChannel = "repair"
)

// Event is an action of the drill, or something that a sentinel published.
type Event struct {
	At      Millis `json:"at_ms"`
	Source  string `json:"source"`
	Channel string `json:"channel"`
	Text    string `json:"text"`
}

// Summary condenses the runs of one Subject: medians of times and sums of
// counts, over the runs that finished.
type Summary struct {
	Subject
	Runs     int `json:"runs"`
	Finished int `json:"finished"`
	Phases
	Outage      *Millis `json:"outage_ms"`
	WorstOutage *Millis `json:"worst_outage_ms"`
	Totals
}

// Limits are what each run may cost. A nil limit allows anything.
type Limits struct {
	Outage    *Millis
	Lost      *Count
	FullSyncs *Count
}

// New sums runs up and holds them against the limits.
func New(started time.Time, setup string, runs []Run, limits Limits) Report {
	r := Report{
		Started:  started.UTC().Truncate(time.Second),
		Machine:  fmt.Sprintf("%s/%s, %d cores", runtime.GOOS, runtime.GOARCH, runtime.NumCPU()),
		Setup:    setup,
		Failures: []string{},
		Runs:     runs,
	}
	for _, run := range runs {
		if !slices.ContainsFunc(r.Summaries, func(s Summary) bool { return s.Subject == run.Subject }) {
			r.Summaries = append(r.Summaries, summarize(run.Subject, r.runsOf(run.Subject)))
		}
		for _, breach := range limits.breaches(run) {
			r.Failures = append(r.Failures, run.Title()+": "+breach)
		}
	}
	return r
}

func (r Report) runsOf(subject Subject) []Run {
	return slices.DeleteFunc(slices.Clone(r.Runs), func(run Run) bool { return run.Subject != subject })
}

// Title names the run in messages.
func (r Run) Title() string {
	title := fmt.Sprintf("%s on %s, run %d", r.Scenario, r.Product, r.Number)
	if r.Seed != nil {
		title += fmt.Sprintf(" (seed %d)", *r.Seed)
	}
	return title
}

func (l Limits) breaches(run Run) (breaches []string) {
	if run.Baseline {
		return nil
	}
	if run.Error != "" {
		return []string{run.Error}
	}
	if l.Outage != nil && run.Outage > *l.Outage {
		breaches = append(breaches, fmt.Sprintf("an outage of %.1f ms, over the limit of %g ms", run.Outage, *l.Outage))
	}
	if l.Lost != nil && run.Lost > *l.Lost {
		breaches = append(breaches, fmt.Sprintf("%s acknowledged writes lost, over the limit of %s", run.Lost, *l.Lost))
	}
	if l.FullSyncs != nil && run.FullSyncs > *l.FullSyncs {
		breaches = append(breaches, fmt.Sprintf("%s full syncs, over the limit of %s", run.FullSyncs, *l.FullSyncs))
	}
	return breaches
}

func summarize(subject Subject, runs []Run) Summary {
	s := Summary{Subject: subject, Runs: len(runs)}
	runs = slices.DeleteFunc(runs, func(run Run) bool { return run.Error != "" })
	s.Finished = len(runs)
	s.Detect = medianOver(runs, func(run Run) *Millis { return run.Detect })
	s.Elect = medianOver(runs, func(run Run) *Millis { return run.Elect })
	s.Promote = medianOver(runs, func(run Run) *Millis { return run.Promote })
	s.Outage = medianOver(runs, func(run Run) *Millis { return &run.Outage })
	for _, run := range runs {
		if s.WorstOutage == nil || run.Outage > *s.WorstOutage {
			s.WorstOutage = &run.Outage
		}
		s.Acknowledged += run.Acknowledged
		s.Lost += run.Lost
		s.FullSyncs += run.FullSyncs
		s.PartialSyncs += run.PartialSyncs
	}
	return s
}

// medianOver returns the median of the values that are not nil, or nil.
func medianOver(runs []Run, value func(Run) *Millis) *Millis {
	var values []Millis
	for _, run := range runs {
		if v := value(run); v != nil {
			values = append(values, *v)
		}
	}
	if len(values) == 0 {
		return nil
	}
	return new(Median(values))
}

// Median returns the middle of one or more values, or the mean of the middle two.
func Median[T ~float64](values []T) T {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// LostText gives the losses with their share of the acknowledged writes.
func (t Totals) LostText() string {
	if t.Lost == 0 {
		return "0"
	}
	share := 100 * float64(t.Lost) / float64(t.Acknowledged)
	if share < 1 {
		return t.Lost.String() + " (<1%)"
	}
	return fmt.Sprintf("%s (%.0f%%)", t.Lost, share)
}

// WriteJSON writes the report as one JSON object.
func (r Report) WriteJSON(w io.Writer) error { return WriteJSON(w, r) }

// WriteJSON writes a value in the JSON style of all the drill's commands.
func WriteJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
