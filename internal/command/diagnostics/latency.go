package diagnostics

import (
	"maps"
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/observe/histogram"
)

// historyLength is how many spikes are kept for each kind of event.
const historyLength = 160

// Latency records the moments at which something took latency-monitor-threshold or more.
type Latency struct {
	hub    *session.Hub
	events map[string]*history
}

type history struct {
	spikes []spike // oldest first, at most one a second
	worst  int64
}

type spike struct {
	second int64
	millis int64
}

// InstallLatency serves LATENCY.
func InstallLatency(hub *session.Hub) *Latency {
	l := &Latency{hub: hub, events: map[string]*history{}}
	hub.BindAll(map[string]session.Handler{
		"latency|latest": l.latest, "latency|history": l.history, "latency|reset": l.reset,
		"latency|graph": l.graph, "latency|doctor": l.doctor, "latency|histogram": histograms,
	})
	return l
}

// AfterCommand records the time that a command took.
func (l *Latency) AfterCommand(c *session.Client, took time.Duration) {
	if c.Spec.Has(command.Fast) {
		l.Record("fast-command", took)
	} else {
		l.Record("command", took)
	}
}

// Record notes how long an event took. It needs the hub's lock.
func (l *Latency) Record(event string, took time.Duration) {
	if took < time.Millisecond {
		return
	}
	if threshold := l.hub.Settings.Current().LatencyMonitorThreshold; threshold == 0 || took < threshold {
		return
	}
	h := l.events[event]
	if h == nil {
		h = new(history)
		l.events[event] = h
	}
	next := spike{l.hub.Now().Unix(), took.Milliseconds()}
	h.worst = max(h.worst, next.millis)
	if last := len(h.spikes) - 1; last >= 0 && h.spikes[last].second == next.second {
		h.spikes[last].millis = max(h.spikes[last].millis, next.millis)
		return
	}
	h.spikes = append(h.spikes[max(len(h.spikes)+1-historyLength, 0):], next)
}

func (l *Latency) names() []string { return slices.Sorted(maps.Keys(l.events)) }

func (l *Latency) latest(c *session.Client) error {
	c.Reply.Array(len(l.events))
	for _, name := range l.names() {
		h := l.events[name]
		last := h.spikes[len(h.spikes)-1]
		c.Reply.Array(4)
		c.Reply.BulkString(name)
		c.Reply.Int64(last.second)
		c.Reply.Int64(last.millis)
		c.Reply.Int64(h.worst)
	}
	return nil
}

func (l *Latency) history(c *session.Client) error {
	var spikes []spike
	if h := l.events[string(c.Args[2])]; h != nil {
		spikes = h.spikes
	}
	c.Reply.Array(len(spikes))
	for _, s := range spikes {
		c.Reply.Array(2)
		c.Reply.Int64(s.second)
		c.Reply.Int64(s.millis)
	}
	return nil
}

func (l *Latency) reset(c *session.Client) error {
	before := len(l.events)
	if len(c.Args) == 2 {
		clear(l.events)
	}
	for _, name := range c.Args[2:] {
		delete(l.events, string(name))
	}
	c.Reply.Int(before - len(l.events))
	return nil
}

func histograms(c *session.Client) error {
	wanted := map[*command.Spec]bool{}
	for _, name := range c.Args[2:] {
		wanted[c.Hub.Commands.ByName(string(name))] = true
	}
	mark, count := c.Reply.Mark(), 0
	for _, spec := range c.Hub.Commands.All() {
		if h := c.Hub.Stats.Commands[spec.ID].Latency; h != nil && (len(wanted) == 0 || wanted[spec] || wanted[spec.Root()]) {
			c.Reply.BulkString(spec.Name)
			writeHistogram(c, h)
			count++
		}
	}
	c.Reply.MapAt(mark, count)
	return nil
}

// writeHistogram gives cumulative counts at each doubling from 1024 ns.
func writeHistogram(c *session.Client, h *histogram.Histogram) {
	calls := h.Count()
	c.Reply.Map(2)
	c.Reply.BulkString("calls")
	c.Reply.Int64(calls)
	c.Reply.BulkString("histogram_usec")
	mark, steps := c.Reply.Mark(), 0
	for limit, counted := 1024*time.Nanosecond, int64(0); counted < calls; limit *= 2 {
		if upTo := h.CountUpTo(limit - 1); upTo > counted {
			c.Reply.Int64(limit.Microseconds())
			c.Reply.Int64(upTo)
			counted = upTo
			steps++
		}
	}
	c.Reply.MapAt(mark, steps)
}
