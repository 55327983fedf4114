package status

import (
	"maps"
	"slices"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

// keptFailovers is how many of a group's failovers are remembered.
const keptFailovers = 10

// Failover is one change of master, as this sentinel saw it.
type Failover struct {
	Time time.Time `json:"time"`
	From string    `json:"from"`
	To   string    `json:"to"`
	Led  bool      `json:"led"`
	// DownAt is when this sentinel called the old master down, if it did.
	DownAt time.Time `json:"down_at,omitzero"`
}

// Record is a group's past, since this sentinel began to watch it.
type Record struct {
	Switches, Aborts int
	// Latest is newest first. Copies share it: replace it, never change it.
	Latest []Failover

	downAt time.Time
}

// Journal keeps failovers, which other events would soon push out of the common
// history. The zero value is empty. It is not safe for concurrent use.
type Journal struct {
	records map[string]Record
}

// Note takes an event into account.
func (j *Journal) Note(e events.Event) {
	record := j.records[e.Master.Name]
	switch aboutMaster := e.Subject.Role == events.Master; {
	case e.Kind == events.Unmonitor:
		delete(j.records, e.Master.Name)
		return
	case e.Kind == events.SubjectivelyDown && aboutMaster:
		record.downAt = e.Time
	case e.Kind == events.SubjectivelyUp && aboutMaster, e.Kind == events.ResetMaster:
		record.downAt = time.Time{}
	case e.Kind == events.SwitchMaster:
		latest := Failover{Time: e.Time, From: address(e.Switch.From), To: address(e.Switch.To), Led: e.Switch.Led, DownAt: record.downAt}
		record.Latest = slices.Concat([]Failover{latest}, record.Latest[:min(len(record.Latest), keptFailovers-1)])
		record.Switches, record.downAt = record.Switches+1, time.Time{}
	// Losing an election, or being overtaken by another leader, is no failure.
	case e.Kind == events.AbortNoGoodReplica, e.Kind == events.AbortReplicaTimeout, e.Kind == events.AbortHandover:
		record.Aborts++
	default:
		return
	}
	if j.records == nil {
		j.records = map[string]Record{}
	}
	j.records[e.Master.Name] = record
}

// Records returns a copy of each group's record, by the group's name.
func (j *Journal) Records() map[string]Record { return maps.Clone(j.records) }

func address(i events.Instance) string { return core.Addr{Host: i.Host, Port: i.Port}.String() }
