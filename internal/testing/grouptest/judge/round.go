package judge

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

// FailoverWithin is how long an accepted SENTINEL FAILOVER may take.
const FailoverWithin = 10 * time.Second

// Round is the record of a round. Its times count from the start of the scenario.
type Round struct {
	Setup scenario.Setup
	// Master was the master, and Before the list of writes on every server, at the start.
	Master scenario.Node
	Before []int
	Events []Event
	Writes []Write
	// After is the list on every server at the end.
	After []int
	// Aside has the writes that are in a copy set aside, on any server.
	Aside map[int]bool
}

// Write is one attempt to append a number to the list.
type Write struct {
	ID     int
	Server scenario.Node
	// Done is when the last reply or error came, that of WAIT included.
	Sent, Done time.Duration
	// Position counts from one. It is zero unless the write was acknowledged.
	Position int
	Refused  bool
	// Confirmed is how many replicas had it, by WAIT.
	Confirmed int
}

// Event is a fault as it happened.
type Event struct {
	scenario.Fault
	// Nodes and OtherNodes are what Targets and Others stood for.
	Nodes, OtherNodes []scenario.Node
	// Down is when a process that was taken down had ended.
	Began, Down, Ended time.Duration
	// Unasked marks a process that exited by itself, and Forced a Stop that needed SIGKILL.
	Unasked, Forced bool
	// OnDisk has the writes in the files that a server started from again.
	OnDisk map[int]bool
	// Ignored marks a SENTINEL FAILOVER that found no replica, or changed nothing in time.
	Ignored bool
}

func (e Event) hits(n scenario.Node) bool {
	return slices.Contains(e.Nodes, n) || slices.Contains(e.OtherNodes, n)
}

func (e Event) downsServer() bool { return e.Kind.TakesDown() && !e.Nodes[0].Sentinel }

func (e Event) overlaps(from, to time.Duration) bool { return e.Began <= to && e.Ended >= from }

func (r *Round) any(matches func(Event) bool) bool { return slices.ContainsFunc(r.Events, matches) }

func (r *Round) diskFull(n scenario.Node, from, to time.Duration) bool {
	return r.any(func(e Event) bool { return e.Kind == scenario.FullDisk && e.hits(n) && e.overlaps(from, to) })
}

// Conduct judges what the processes did. A full disk excuses an exit, and a
// refusal to stop unsaved. A failover need only happen if nothing else did, from
// the start of the round until its time was up, bar commands that move no role
// and cut no link.
func (r *Round) Conduct() (findings []Finding) {
	for i, e := range r.Events {
		n := e.Nodes[0]
		switch {
		case e.Unasked && !r.diskFull(n, r.lastLookedAt(n, e.Began), e.Began):
			findings = append(findings, *ErrExited.Broken("%v at %v", n, e.Began))
		case e.Forced && !r.diskFull(n, e.Began, e.Down):
			findings = append(findings, *ErrSlowStop.Broken("%v got SIGTERM at %v", n, e.Began))
		case e.Ignored && r.undisturbed(i):
			findings = append(findings, *ErrNoFailover.Broken("%v was asked at %v", n, e.Began))
		}
	}
	return findings
}

// lastLookedAt returns the earliest time of an exit that was noticed at the given
// one. The player looks every second, but not at a process that it has stalled.
func (r *Round) lastLookedAt(n scenario.Node, noticed time.Duration) time.Duration {
	looked := noticed - time.Second
	for _, e := range r.Events {
		if e.Kind == scenario.Stall && e.hits(n) && e.overlaps(looked, noticed) {
			looked = min(looked, e.Began-time.Second)
		}
	}
	return looked
}

func (r *Round) undisturbed(failover int) bool {
	asked := r.Events[failover]
	for i, e := range r.Events {
		harmless := e.Kind == scenario.RepeatRole || e.Kind == scenario.ClientPause && e.hits(r.Master)
		if i != failover && !harmless && e.Began <= asked.Ended {
			return false
		}
	}
	return true
}
