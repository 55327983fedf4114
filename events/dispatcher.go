package events

import (
	"slices"
	"strconv"
	"sync"

	"github.com/hashicorp/go-hclog"
)

// HistoryLimit is the number of events that a Dispatcher remembers.
const HistoryLimit = 1024

// Hooks are the paths of a group's scripts. Either may be empty.
type Hooks struct {
	// Notification runs for each warning, with its kind and payload.
	Notification string
	// ClientReconfig runs when the master changes.
	ClientReconfig string
}

// Dispatcher delivers events. It is safe for concurrent use if its publish
// function is.
type Dispatcher struct {
	log     hclog.Logger
	publish func(channel, payload string)
	scripts *Scripts

	mu      sync.Mutex
	history []Event // a ring once it is full
	oldest  int
}

// NewDispatcher returns a Dispatcher that logs to log, reaches subscribers
// through publish and queues hooks on scripts.
func NewDispatcher(log hclog.Logger, publish func(channel, payload string), scripts *Scripts) *Dispatcher {
	return &Dispatcher{log: log, publish: publish, scripts: scripts}
}

// Dispatch delivers one event. It does not wait for scripts.
func (d *Dispatcher) Dispatch(e Event, hooks Hooks) {
	level, payload := e.Kind.Level(), e.Payload()
	d.log.Log(logLevel(level), e.String())
	if level == Debug {
		return
	}
	d.publish(string(e.Kind), payload)
	d.remember(e)
	if level == Warning && hooks.Notification != "" {
		d.scripts.Schedule(hooks.Notification, string(e.Kind), payload)
	}
	if s := e.Switch; s != nil && hooks.ClientReconfig != "" {
		role := "observer"
		if s.Led {
			role = "leader"
		}
		d.scripts.Schedule(hooks.ClientReconfig, e.Master.Name, role, "start",
			s.From.Host, strconv.Itoa(s.From.Port), s.To.Host, strconv.Itoa(s.To.Port))
	}
}

// History returns the latest events above Debug level, oldest first.
func (d *Dispatcher) History() []Event {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Concat(d.history[d.oldest:], d.history[:d.oldest])
}

func (d *Dispatcher) remember(e Event) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.history) < HistoryLimit {
		d.history = append(d.history, e)
		return
	}
	d.history[d.oldest] = e
	d.oldest = (d.oldest + 1) % HistoryLimit
}

func logLevel(level Level) hclog.Level {
	return [...]hclog.Level{Debug: hclog.Trace, Verbose: hclog.Debug, Notice: hclog.Info, Warning: hclog.Warn}[level]
}
