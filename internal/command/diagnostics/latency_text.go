package diagnostics

import (
	"fmt"
	"strings"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
)

const graphWidth = 50

func (h *history) summary() string {
	var total, high int64
	for _, s := range h.spikes {
		total, high = total+s.millis, max(high, s.millis)
	}
	return fmt.Sprintf("%d spikes, mean %d ms, high %d ms (all time high %d ms)",
		len(h.spikes), total/int64(len(h.spikes)), high, h.worst)
}

func (l *Latency) graph(c *session.Client) error {
	name := string(c.Args[2])
	h := l.events[name]
	if h == nil {
		return resp.Errorf("No samples available for event '%s'", name)
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%s - %s\n", name, h.summary())
	for _, s := range h.spikes {
		bar := strings.Repeat("#", int(max(s.millis*graphWidth/h.worst, 1)))
		fmt.Fprintf(&text, "%6ds ago %6d ms %s\n", c.Hub.Now().Unix()-s.second, s.millis, bar)
	}
	c.Reply.Verbatim("txt", text.String())
	return nil
}

func (l *Latency) doctor(c *session.Client) error {
	var text strings.Builder
	switch {
	case len(l.events) > 0:
	case c.Hub.Settings.Current().LatencyMonitorThreshold == 0:
		text.WriteString("Latency monitoring is off. Turn it on with CONFIG SET latency-monitor-threshold <milliseconds>.\n")
	default:
		text.WriteString("Nothing has taken as long as latency-monitor-threshold.\n")
	}
	for _, name := range l.names() {
		fmt.Fprintf(&text, "%s: %s.\n  %s\n", name, l.events[name].summary(), advice(name))
	}
	c.Reply.Verbatim("txt", text.String())
	return nil
}

func advice(event string) string {
	switch event {
	case "command":
		return "SLOWLOG GET names the slow commands. Prefer SCAN and its kin to commands that walk a whole collection."
	case "eviction-cycle":
		return "Commands waited for eviction. Raise maxmemory, or lower maxmemory-eviction-tenacity."
	}
	return "This work is always short, so the process was kept from running: look for swapping, CPU limits or a busy host."
}
