package remote

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	resubscribeInterval = 10 * time.Millisecond
	// journalLimit bounds the memory of a group that runs for days. The
	// older half goes when it is reached.
	journalLimit = 100_000
)

// Event is something that a sentinel published.
type Event struct {
	// At is when the event arrived here, so that one clock times all sources.
	At      time.Time
	Source  string
	Channel string
	Payload string
}

// Journal gathers the events of several sentinels in their order of arrival.
// The zero value is ready for use.
type Journal struct {
	mu      sync.Mutex
	events  []Event
	dropped int
	grew    chan struct{} // closed by the next Add; nil while nobody waits
}

// Add appends an event, timed now.
func (j *Journal) Add(source, channel, payload string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if len(j.events) == journalLimit {
		j.events = slices.Delete(j.events, 0, journalLimit/2)
		j.dropped += journalLimit / 2
	}
	j.events = append(j.events, Event{At: time.Now(), Source: source, Channel: channel, Payload: payload})
	if j.grew != nil {
		close(j.grew)
		j.grew = nil
	}
}

// Mark returns the position of the next event. The first is at 0.
func (j *Journal) Mark() int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.dropped + len(j.events)
}

// Since returns the events from a mark on.
func (j *Journal) Since(mark int) []Event {
	events, _, _ := j.read(mark)
	return events
}

func (j *Journal) read(mark int) (events []Event, next int, grew <-chan struct{}) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.grew == nil {
		j.grew = make(chan struct{})
	}
	return slices.Clone(j.events[max(mark-j.dropped, 0):]), j.dropped + len(j.events), j.grew
}

// Await shows match each event from a mark on, waiting for more as needed,
// and returns the first that it accepts.
func (j *Journal) Await(ctx context.Context, mark int, match func(Event) bool) (Event, error) {
	for {
		events, next, grew := j.read(mark)
		if i := slices.IndexFunc(events, match); i >= 0 {
			return events[i], nil
		}
		mark = next
		select {
		case <-grew:
		case <-ctx.Done():
			return Event{}, context.Cause(ctx)
		}
	}
}

// Follow subscribes to all of a sentinel's events, and returns once it has.
// Until stop is called it adds them under the source's name, and subscribes
// again whenever the connection breaks.
func (j *Journal) Follow(ctx context.Context, source string, sentinel Endpoint) (stop func(), err error) {
	following, cancel := context.WithCancel(context.WithoutCancel(ctx))
	first := make(chan error, 1)
	report := func(err error) {
		select {
		case first <- err:
		default:
		}
	}
	var done sync.WaitGroup
	done.Go(func() {
		for ok := true; ok; ok = Sleep(following, resubscribeInterval) == nil {
			report(j.receive(following, source, sentinel, func() { report(nil) }))
		}
	})
	stop = func() {
		cancel()
		done.Wait()
	}
	select {
	case err = <-first:
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	if err != nil {
		stop()
		return nil, fmt.Errorf("subscribe to %s: %w", source, err)
	}
	return stop, nil
}

// receive serves one subscription until it breaks.
func (j *Journal) receive(ctx context.Context, source string, sentinel Endpoint, subscribed func()) error {
	conn := sentinel.Open()
	defer conn.Close()
	return conn.Use(ctx, func(client *redis.Client) error {
		subscription := client.PSubscribe(ctx, "*")
		defer subscription.Close()
		if _, err := subscription.ReceiveTimeout(ctx, client.Options().ReadTimeout); err != nil {
			return err
		}
		defer context.AfterFunc(ctx, func() { _ = subscription.Close() })()
		subscribed()
		for {
			message, err := subscription.ReceiveMessage(ctx)
			if err != nil {
				return err
			}
			j.Add(source, message.Channel, message.Payload)
		}
	})
}
