package scenario

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/drill/workload"
)

func TestPhasesCountFromTheFaultThatCausedTheFirstFailover(t *testing.T) {
	for _, c := range []struct{ name, events, want string }{
		{"a crash", "10 fault 20 +sdown 30 +odown 35 +odown 40 +elected-leader 50 +promoted-slave 90 +switch-master", "20 ms 30 ms 40 ms"},
		{"harmless faults first", "1 fault 2 repair 10 fault 11 +elected-leader 12 +switch-master", "<nil> 1 ms 2 ms"},
		{"a later failover", "10 fault 11 +elected-leader 12 +promoted-slave 20 fault 30 +odown", "<nil> 1 ms 2 ms"},
		{"a leader that dies unheard", "10 fault 20 +odown 30 +elected-leader 40 fault 90 +promoted-slave", "10 ms 20 ms 80 ms"},
		{"no failover", "10 fault 20 +sdown", "<nil> <nil> <nil>"},
		{"no fault", "10 +odown", "<nil> <nil> <nil>"},
	} {
		var events []report.Event
		for pair := range slices.Chunk(strings.Fields(c.events), 2) {
			event := report.Event{Channel: pair[1]}
			if _, err := fmt.Sscan(pair[0], &event.At); err != nil {
				t.Fatal(err)
			}
			events = append(events, event)
		}
		if p := phases(events); fmt.Sprint(p.Detect, p.Elect, p.Promote) != c.want {
			t.Errorf("%s: got %v, want %s", c.name, p, c.want)
		}
	}
}

func TestTimelineLeavesOutOtherGroups(t *testing.T) {
	var got []string
	for _, event := range timeline([]remote.Event{
		{Channel: "+sdown", Payload: "master ours 10.0.0.1 6379"},
		{Channel: "+odown", Payload: "master theirs 10.0.0.2 6379 #quorum 2/2"},
		{Channel: "+slave", Payload: "slave 10.0.0.3:6379 10.0.0.3 6379 @ ours 10.0.0.1 6379"},
		{Channel: "-sdown", Payload: "slave 10.0.0.4:6379 10.0.0.4 6379 @ theirs 10.0.0.2 6379"},
		{Channel: "+switch-master", Payload: "theirs 10.0.0.2 6379 10.0.0.4 6379"},
		{Channel: "+new-epoch", Payload: "7"},
	}, time.Time{}, "ours") {
		got = append(got, event.Channel)
	}
	if want := []string{"+sdown", "+slave", "+new-epoch"}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestOutageIsTheFollowersAndLossesAreBothWriters(t *testing.T) {
	at := time.UnixMilli
	var run report.Run
	describeWrites(&run, at(0), []workload.History{
		{Routing: workload.Following, End: at(250), Writes: []workload.Write{{At: at(10)}, {At: at(30), Lost: true}, {At: at(190)}, {At: at(240), Lost: true}}},
		{Routing: workload.Sticky, End: at(250), Writes: []workload.Write{{At: at(5), Lost: true}}, Failed: 9},
	})
	if run.Outage != 160 || run.OutageStart != 30 || run.Acknowledged != 5 || run.Lost != 3 {
		t.Errorf("got %+v", run)
	}
	if want := []report.Bucket{{Kept: 1, Lost: 1}, {Kept: 1}}; !slices.Equal(run.Writers[0].Buckets, want) {
		t.Errorf("buckets %v, want %v", run.Writers[0].Buckets, want)
	}
}

func TestSeedFixesThePlanAndSeedsCoverEveryFault(t *testing.T) {
	if !slices.Equal(plan(1), plan(1)) || slices.Equal(plan(1), plan(2)) {
		t.Error("the plan is not a function of the seed")
	}
	seen := map[step]bool{}
	for seed := range uint64(100) {
		for _, s := range plan(seed) {
			seen[step{action: s.action, victim: s.victim}] = true
		}
	}
	if want := 3 * int(actionCount); len(seen) != want {
		t.Errorf("%d pairs of action and victim, want %d", len(seen), want)
	}
}

func TestRehearsalOutlastsALostVote(t *testing.T) {
	for channel, want := range map[string]bool{
		"+switch-master": true, "-failover-abort-handover": true, "-failover-abort-not-elected": false, "+try-failover": false,
	} {
		if got := endsFailover(channel); got != want {
			t.Errorf("%s ends the rehearsal: %v, want %v", channel, got, want)
		}
	}
}
