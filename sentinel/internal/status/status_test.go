package status

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

func moment(seconds int) time.Time { return time.Unix(1_700_000_000+int64(seconds), 0) }

func instance(role events.Role, port int) core.InstanceView {
	return core.InstanceView{Instance: events.Instance{Role: role, Name: "m", Host: "10.0.0.1", Port: port}, Connected: true, AliveAt: moment(0)}
}

func report(lines ...string) *core.Info { return core.ParseInfo(strings.Join(lines, "\r\n")) }

func healthyGroup() core.GroupView {
	master := core.Addr{Host: "10.0.0.1", Port: 1}
	return core.GroupView{
		Name: "m", Settings: core.Settings{Quorum: 2},
		Master: core.ServerView{
			InstanceView: instance(events.Master, 1), InfoAt: moment(0),
			Info: report("role:master", "master_repl_offset:900", "slave0:ip=10.0.0.1,port=2,state=online,offset=700,lag=1"),
		},
		Replicas: []core.ServerView{{
			InstanceView: instance(events.Replica, 2), InfoAt: moment(0), FollowsMaster: true, ListedAs: core.Addr{Host: "10.0.0.1", Port: 2},
			Info: report("role:slave", "master_host:10.0.0.1", "master_port:1", "master_link_status:up", "slave_repl_offset:5000"),
		}},
		Peers: []core.PeerView{
			{InstanceView: instance(events.Sentinel, 3), Master: master},
			{InstanceView: instance(events.Sentinel, 4), Master: master},
		},
	}
}

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		problem string
		health  Health
		ready   bool
		spoil   func(g *core.GroupView)
	}{
		{"", Healthy, true, func(*core.GroupView) {}},
		{"Sentinel 10.0.0.1:3 does not answer", Degraded, true, func(g *core.GroupView) { g.Peers[0].DownSince = moment(0) }},
		{"Sentinel 10.0.0.1:3 is at epoch 0, not 2", Degraded, true, func(g *core.GroupView) { g.ConfigEpoch = 2 }},
		{"has no link", Degraded, true, func(g *core.GroupView) { g.Replicas[0].Info.LinkUp = false }},
		{"follows 10.0.0.1:1", Degraded, true, func(g *core.GroupView) { g.Replicas[0].FollowsMaster = false }},
		{"calls itself a master", Degraded, true, func(g *core.GroupView) { g.Replicas[0].Info = report("role:master") }},
		{"lacks +slaveof", Degraded, true, func(g *core.GroupView) { g.Replicas[0].MissingRights = []string{"+slaveof"} }},
		{"is not intact", Degraded, true, func(g *core.GroupView) { g.Replicas[0].Info.Text += "\r\nquorum_intact:0" }},
		{"The master does not answer", Degraded, false, func(g *core.GroupView) { g.Master.AliveAt, g.Master.InfoAt = time.Time{}, time.Time{} }},
		{"No replica could be promoted", AtRisk, true, func(g *core.GroupView) { g.Replicas[0].Objection = "its replica-priority is 0" }},
		{"needs 2 sentinels", AtRisk, false, func(g *core.GroupView) { g.Peers[0].AliveAt, g.Peers[1].Connected = time.Time{}, false }},
		{"no quorum agrees", Down, true, func(g *core.GroupView) { g.Master.DownSince = moment(0) }},
		{"lost its majority", Down, true, func(g *core.GroupView) { g.Master.Info.Text += "\r\nquorum_intact:1\r\nquorum_majority_lost:1" }},
		{"a quorum of sentinels agrees", FailingOver, true, func(g *core.GroupView) { g.ODownSince, g.FailoverState = moment(0), "select_slave" }},
	} {
		view := healthyGroup()
		c.spoil(&view)
		snapshot := Snapshot{Groups: []core.GroupView{view}}
		g, unready := snapshot.Document().Groups[0], snapshot.Unready()
		if g.Health != c.health || !strings.Contains(strings.Join(g.Problems, " "), c.problem) || c.ready != (len(unready) == 0) {
			t.Errorf("%q: got %s, %q and %q; want %s and ready=%v", c.problem, g.Health, g.Problems, unready, c.health, c.ready)
		}
	}
	if len((&Snapshot{Tilt: true}).Unready()) == 0 {
		t.Error("ready in TILT")
	}
}

func TestLagIsByTheMastersAccountAndOnlyWhileItAnswers(t *testing.T) {
	snapshot := Snapshot{Groups: []core.GroupView{healthyGroup()}}
	if lag := snapshot.Document().Groups[0].Replicas[0].Link.Lag; lag == nil || *lag != (Lag{Bytes: 200, Seconds: 1}) {
		t.Errorf("got %+v", lag)
	}
	snapshot.Groups[0].Master.DownSince = moment(0)
	if lag := snapshot.Document().Groups[0].Replicas[0].Link.Lag; lag != nil {
		t.Errorf("a dead master reports %+v", lag)
	}
}

func TestJournalKeepsTheLatestFailovers(t *testing.T) {
	var journal Journal
	master, replica := instance(events.Master, 1).Instance, instance(events.Replica, 2).Instance
	note := func(seconds int, kind events.Kind, subject events.Instance) {
		journal.Note(events.Event{Time: moment(seconds), Kind: kind, Master: master, Subject: subject, Switch: &events.Switch{From: master, To: replica}})
	}
	for i := range keptFailovers {
		note(i, events.SwitchMaster, events.Instance{})
	}
	note(20, events.SubjectivelyDown, master)
	note(21, events.SubjectivelyUp, replica)
	note(22, events.AbortNotElected, master)
	note(23, events.AbortNoGoodReplica, master)
	note(24, events.SwitchMaster, events.Instance{})
	note(30, events.SubjectivelyDown, master)
	note(31, events.SubjectivelyUp, master)
	note(32, events.SwitchMaster, events.Instance{})

	record := journal.Records()["m"]
	want := []Failover{
		{Time: moment(32), From: "10.0.0.1:1", To: "10.0.0.1:2"},
		{Time: moment(24), From: "10.0.0.1:1", To: "10.0.0.1:2", DownAt: moment(20)},
	}
	if record.Switches != keptFailovers+2 || record.Aborts != 1 || len(record.Latest) != keptFailovers || !slices.Equal(record.Latest[:2], want) {
		t.Errorf("got %+v", record)
	}
	note(40, events.Unmonitor, master)
	if records := journal.Records(); len(records) > 0 {
		t.Errorf("a removed group leaves %+v", records)
	}
}

func TestRefusalsDoNotShowWhatACommandWasRenamedTo(t *testing.T) {
	for _, kind := range []events.Kind{events.CommandRefused, events.AbortHandover} {
		for detail, want := range map[string]string{
			"#ERR unknown command 'hunter2', with args beginning with: 'NO' 'ONE'": "#ERR unknown command",
			"#NOAUTH Authentication required.":                                     "#NOAUTH Authentication required.",
		} {
			if got := describeEvent(events.Event{Kind: kind, Detail: detail}).Detail; got != want {
				t.Errorf("%s shows %q, want %q", kind, got, want)
			}
		}
	}
}
