package events_test

import (
	"fmt"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/events"
)

// A dispatcher gives subscribers the channels and payloads that Sentinel
// clients parse, and remembers the events for a status page.
func ExampleDispatcher() {
	log := hclog.NewNullLogger()
	scripts := events.NewScripts(events.ScriptTiming{MaxRuntime: time.Minute, RetryDelay: 30 * time.Second},
		func(e events.Event) { log.Warn(e.String()) })
	defer scripts.Close()
	publish := func(channel, payload string) { fmt.Println(channel, "<-", payload) }
	dispatcher := events.NewDispatcher(log, publish, scripts)

	// With paths in the hooks, these events would also run the group's scripts.
	var hooks events.Hooks
	old := events.Instance{Role: events.Master, Name: "cache", Host: "192.0.2.1", Port: 6379}
	next := events.Instance{Role: events.Replica, Name: "192.0.2.2:6379", Host: "192.0.2.2", Port: 6379}
	dispatcher.Dispatch(events.Event{Kind: events.SubjectivelyDown, Master: old, Subject: old}, hooks)
	dispatcher.Dispatch(events.Event{Kind: events.SwitchMaster, Master: old, Switch: &events.Switch{From: old, To: next}}, hooks)

	for _, e := range dispatcher.History() {
		if e.Switch != nil {
			fmt.Println(e.Master.Name, "has moved to", e.Switch.To.Host)
		}
	}
	// Output:
	// +sdown <- master cache 192.0.2.1 6379
	// +switch-master <- cache 192.0.2.1 6379 192.0.2.2 6379
	// cache has moved to 192.0.2.2
}
