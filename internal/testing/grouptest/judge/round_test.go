package judge

import (
	"slices"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

func at(second int) time.Duration { return time.Duration(second) * time.Second }

// event lasts from one second to another.
func event(kind scenario.Kind, n scenario.Node, from, to int, changes ...func(*Event)) Event {
	e := Event{Fault: scenario.Fault{Kind: kind}, Nodes: []scenario.Node{n}, Began: at(from), Down: at(from), Ended: at(to)}
	for _, change := range changes {
		change(&e)
	}
	return e
}

func kept(e *Event)    { e.OnDisk = map[int]bool{1: true} }
func forced(e *Event)  { e.Forced = true }
func unasked(e *Event) { e.Unasked = true }
func ignored(e *Event) { e.Ignored = true }

// write is the first in the list, if it survives.
func write(id, by, second, confirmed int) Write {
	return Write{ID: id, Server: server(by), Sent: at(second), Done: at(second), Position: 1, Confirmed: confirmed}
}

func newRound(events ...Event) *Round {
	return &Round{Setup: scenario.Setup{Priorities: []int{100, 100, 100}, Persistence: scenario.Memory}, Events: events}
}

func expectOnly(t *testing.T, got []Finding, want Check) {
	t.Helper()
	if len(got) == 0 {
		expect(t, nil, want)
	}
	for _, finding := range got {
		expect(t, &finding, want)
	}
}

func TestConduct(t *testing.T) {
	failover := event(scenario.SentinelFailover, sentinel(0), 5, 15, ignored)
	for _, c := range []struct {
		name   string
		events []Event
		want   Check
	}{
		{"an exit", []Event{event(scenario.Kill, server(0), 5, 5, unasked)}, ErrExited},
		{"an exit on a full disk", []Event{event(scenario.Kill, server(0), 5, 5, unasked), event(scenario.FullDisk, server(0), 1, 9)}, ""},
		{"a slow stop", []Event{event(scenario.Stop, server(0), 5, 20, forced), event(scenario.FullDisk, server(1), 1, 9)}, ErrSlowStop},
		{"no stop on a full disk", []Event{event(scenario.Stop, server(0), 5, 20, forced), event(scenario.FullDisk, server(0), 1, 9)}, ""},
		{"no failover of a paused master", []Event{failover, event(scenario.ClientPause, server(0), 4, 30)}, ErrNoFailover},
		{"no failover, and a later fault", []Event{failover, event(scenario.Kill, server(1), 16, 20)}, ErrNoFailover},
		{"no failover amid a fault", []Event{failover, event(scenario.Kill, server(1), 6, 20)}, ""},
	} {
		t.Run(c.name, func(t *testing.T) { expectOnly(t, newRound(c.events...).Conduct(), c.want) })
	}
}

func TestCorruption(t *testing.T) {
	for name, r := range map[string]Round{
		"twice":   {After: []int{1, 1}},
		"refused": {After: []int{1}, Writes: []Write{{ID: 1, Refused: true}}},
		"moved":   {After: []int{2, 1}, Before: []int{1, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			_, findings := r.Promises()
			expectOnly(t, findings, ErrCorrupt)
		})
	}
}

// lossCase is a round that loses write 1, and keeps write 2 if there is one.
type lossCase struct {
	name   string
	writes []Write
	events []Event
	change func(*Round)
	want   Check
}

func (c lossCase) run(t *testing.T, quorum bool) {
	t.Run(c.name, func(t *testing.T) {
		r := newRound(c.events...)
		r.Writes, r.Setup.Quorum = c.writes, quorum
		if len(c.writes) > 1 {
			r.After = []int{2}
		}
		if c.change != nil {
			c.change(r)
		}
		_, findings := r.Promises()
		expectOnly(t, findings, c.want)
	})
}

func kill(i int, from, to int, changes ...func(*Event)) Event {
	return event(scenario.Kill, server(i), from, to, changes...)
}

func persist(p scenario.Persistence) func(*Round) { return func(r *Round) { r.Setup.Persistence = p } }

func TestAsynchronousPromises(t *testing.T) {
	alone, byOne, byAll := []Write{write(1, 0, 1, 0)}, []Write{write(1, 0, 1, 1)}, []Write{write(1, 0, 1, 2)}
	failover := []Event{event(scenario.SentinelFailover, sentinel(0), 2, 3)}
	stops := []Event{event(scenario.Stop, server(1), 2, 3), event(scenario.Stop, server(0), 5, 6)}
	stall := event(scenario.Stall, server(0), 2, 9)
	everyone := []Event{kill(0, 2, 3), kill(1, 2, 3), kill(2, 2, 3, kept)}
	for _, c := range []lossCase{
		{"a dead master's last write", alone, []Event{kill(0, 2, 9, kept)}, nil, ""},
		{"a planned failover", alone, failover, nil, ErrLostPlanned},
		{"a failover in Redis's way", alone, failover, func(r *Round) { r.Setup.Access = scenario.RedisRights }, ""},
		{"a rolling restart", append(alone, write(2, 0, 4, 2)), stops, nil, ErrLostPlanned},
		{"a rolling restart in haste", alone, stops, nil, ""},
		{"everybody kept it", byAll, []Event{kill(0, 2, 3, kept), kill(1, 2, 3, kept), kill(2, 2, 3, kept)}, nil, ErrLostEverybody},
		{"old data", nil, []Event{kill(0, 2, 3)}, func(r *Round) { r.Before = []int{1} }, ErrLostUnharmed},
		{"either replica had it", byOne, []Event{kill(0, 2, 9)}, nil, ErrLostUnharmed},
		{"an operator overrules the restarted master", byOne, []Event{kill(0, 2, 9), event(scenario.RepeatRole, server(0), 10, 10)}, nil, ""},
		{"the operator's command came before the crash", byOne, []Event{event(scenario.RepeatRole, server(0), 2, 2), kill(0, 3, 9)}, nil, ErrLostUnharmed},
		{"only a dead replica may have had it", byOne, []Event{kill(0, 2, 9), kill(1, 2, 9)}, nil, ""},
		{"the other replica was cut off", byOne, []Event{event(scenario.Partition, server(1), 0, 3), kill(0, 2, 9)}, nil, ErrLostUnharmed},
		{"only priority 0 may have had it", byOne, []Event{kill(0, 2, 9)}, func(r *Round) { r.Setup.Priorities[1] = 0 }, ""},
		{"a waking master", []Write{write(1, 0, 3, 0), write(2, 1, 6, 1)}, []Event{stall}, nil, ErrLostDeposed},
		{"a master that wakes cut off", []Write{write(1, 0, 3, 0), write(2, 1, 6, 1)}, []Event{stall, event(scenario.Partition, server(0), 1, 20)}, nil, ""},
		{"one copy was left", byAll, everyone, nil, ErrNoCopy},
		{"one copy was set aside", byAll, everyone, func(r *Round) { r.Aside = map[int]bool{1: true} }, ""},
		{"no room to set it aside", byAll, append(slices.Clone(everyone), event(scenario.FullDisk, server(2), 3, 9)), nil, ""},
		{"no copy was left", byAll, []Event{kill(0, 2, 3), kill(1, 2, 3), kill(2, 2, 3)}, nil, ""},
		{"a clean stop did not save", byAll, []Event{kill(0, 2, 3), kill(1, 2, 3), event(scenario.Stop, server(2), 2, 3)}, persist(scenario.Snapshots), ErrNoCopy},
		{"a promotion is undone", []Write{write(1, 1, 5, 0)}, []Event{kill(0, 2, 9), kill(1, 7, 9, kept)}, nil, ErrNoCopy},
		{"a promoted master's last write", []Write{write(1, 1, 5, 0), write(2, 1, 4, 1)}, []Event{kill(0, 2, 9), kill(1, 7, 9, kept)}, nil, ""},
	} {
		c.run(t, false)
	}
}

func TestQuorumPromises(t *testing.T) {
	byTwo := []Write{write(1, 0, 1, 0)}
	two := []Event{kill(0, 2, 3), kill(1, 5, 6)}
	for _, c := range []lossCase{
		{"a minority crashes", byTwo, []Event{kill(0, 2, 3)}, nil, ErrLostQuorum},
		{"a majority crashes", byTwo, two, nil, ""},
		{"the first had caught up", append(byTwo, write(2, 1, 4, 2)), two, nil, ErrLostQuorum},
		{"a majority crashed earlier", []Write{write(1, 0, 9, 0)}, two, nil, ErrLostQuorum},
		{"the third had it too", []Write{write(1, 0, 1, 2)}, two, nil, ErrLostQuorum},
		{"every write was synced", byTwo, two, persist(scenario.AOFAlways), ErrLostQuorum},
	} {
		c.run(t, true)
	}
}

func TestLossIsCountedByFirmness(t *testing.T) {
	r := newRound()
	r.Before, r.Writes = []int{1, 2, 3}, []Write{write(4, 0, 1, 2), write(5, 0, 1, 2), write(6, 0, 1, 1), {ID: 7}}
	if loss, _ := r.Promises(); loss != (Loss{Old: 3, Confirmed: 2, Others: 1}) {
		t.Errorf("got %+v", loss)
	}
}
