package sentinel

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/sentinel/internal/core"
)

const (
	firstResubscribeDelay = 20 * time.Millisecond
	lastResubscribeDelay  = time.Second
	// silentHelloPeriods is how long a subscription may carry nothing, not even
	// this sentinel's own hellos, before it is taken to be broken.
	silentHelloPeriods = 3
)

// link carries the core's requests to one instance and, if that is a server,
// listens to its hello channel.
type link struct {
	sentinel *sentinel
	endpoint core.Endpoint
	ctx      context.Context
	close    context.CancelFunc

	mu sync.Mutex
	// queue is bounded by the core, which keeps one request of a kind in flight.
	queue  []core.Request
	queued chan struct{}
	// reached cuts short the subscription's wait for a server to come back.
	reached chan struct{}
	// exchanged and toReplica pace the subscription; see awaitTurn.
	exchanged chan struct{}
	toReplica atomic.Bool

	conn *connection // belongs to the goroutine in serve
}

func (s *sentinel) openLink(e core.Endpoint) *link {
	l := &link{
		sentinel: s, endpoint: e,
		queued: make(chan struct{}, 1), reached: make(chan struct{}, 1), exchanged: make(chan struct{}, 1),
	}
	l.ctx, l.close = context.WithCancel(s.ctx)
	s.workers.Go(l.serve)
	if e.Server {
		s.workers.Go(l.listen)
	}
	return l
}

// signal leaves a wake-up call, unless one is waiting already.
func signal(ch chan struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

func (l *link) submit(r core.Request) {
	s := l.sentinel
	switch r.Verb {
	case core.CheckRights:
		s.workers.Go(func() { l.report(s.dialer.checkRights(l.ctx, l.endpoint, r)) })
	case core.PromptAck:
		s.workers.Go(func() { l.report(s.dialer.promptAck(l.ctx, l.endpoint, r)) })
	default:
		l.mu.Lock()
		l.queue = append(l.queue, r)
		l.mu.Unlock()
	}
}

func (l *link) take() []core.Request {
	l.mu.Lock()
	defer l.mu.Unlock()
	batch := l.queue
	l.queue = nil
	return batch
}

func (l *link) report(replies ...core.Reply) {
	l.sentinel.feed(func(m *core.Machine, now time.Time) {
		for _, reply := range replies {
			m.Replied(now, reply)
		}
	})
}

// serve sends whatever has been queued as one pipeline, again and again.
func (l *link) serve() {
	defer l.hangUp()
	for {
		select {
		case <-l.ctx.Done():
			return
		case <-l.queued:
		}
		batch := l.take()
		if len(batch) > 0 {
			l.toReplica.Store(batch[len(batch)-1].ToReplica)
			l.report(l.exchange(batch)...)
			signal(l.exchanged)
		}
	}
}

func (l *link) exchange(batch []core.Request) []core.Reply {
	deadline := time.Now().Add(l.timeout(batch))
	replies := make([]core.Reply, 0, len(batch))
	if l.conn == nil {
		conn, err := l.sentinel.dialer.dial(l.ctx, l.endpoint, "cmd", deadline)
		if err != nil {
			return l.failAll(replies, batch, err)
		}
		l.conn = conn
		signal(l.reached)
	}
	l.conn.setDeadline(deadline)
	pipe := l.conn.Pipeline()
	commands := make([]*redis.Cmd, len(batch))
	for i, r := range batch {
		commands[i] = l.conn.enqueue(pipe, r)
	}
	all, _ := pipe.Exec(context.Background()) // each command holds its own error
	for i, r := range batch {
		reply := decode(r, commands[i])
		reply.LocalIP = l.conn.localIP
		replies = append(replies, reply)
	}
	if err := all[len(all)-1].Err(); classify(err) == core.Lost {
		l.hangUp()
		return l.failAll(replies, nil, err)
	}
	return replies
}

// failAll also fails what was queued meanwhile. An order that has waited out a
// timeout may be out of date; the core repeats it if it is not.
func (l *link) failAll(replies []core.Reply, batch []core.Request, err error) []core.Reply {
	for _, r := range slices.Concat(batch, l.take()) {
		replies = append(replies, failure(r, err))
	}
	return replies
}

// timeout gives an old connection only half the time. A firewall may have
// forgotten it, and then a new one can still save the instance from being down.
func (l *link) timeout(batch []core.Request) time.Duration {
	var longest time.Duration
	for _, r := range batch {
		longest = max(longest, r.Timeout)
	}
	if l.conn != nil && time.Since(l.conn.opened) > l.sentinel.timing.Load().MinLinkReconnectPeriod {
		return longest / 2
	}
	return longest
}

func (l *link) hangUp() {
	if l.conn != nil {
		l.conn.close()
		l.conn = nil
	}
}

// listen keeps a subscription to the server's hello channel.
func (l *link) listen() {
	var delay time.Duration
	for {
		select {
		case <-l.ctx.Done():
			return
		case <-l.reached:
		case <-time.After(delay):
		}
		began := time.Now()
		subscribed, err := l.subscribe()
		if subscribed {
			l.sentinel.feed(func(m *core.Machine, now time.Time) {
				m.SubscriptionChanged(now, l.endpoint.Link, false, err.Error())
			})
		}
		delay = min(max(2*delay, firstResubscribeDelay), lastResubscribeDelay)
		if time.Since(began) > lastResubscribeDelay {
			delay = 0
		}
	}
}

// awaitTurn has a replica's subscription read only after each probe, a few
// hellos at a time. Most of an idle sentinel's system calls would otherwise go on
// these copies of what its peers also tell it directly. A master's is read at
// once, since that is how its death and its requests are noticed.
func (l *link) awaitTurn() {
	if l.toReplica.Load() {
		select {
		case <-l.exchanged:
		case <-l.ctx.Done():
		}
	}
}

// subscribe relays messages until the connection fails.
func (l *link) subscribe() (subscribed bool, err error) {
	s, id := l.sentinel, l.endpoint.Link
	silence := func() time.Duration {
		return max(silentHelloPeriods*s.timing.Load().PublishPeriod, lastResubscribeDelay)
	}
	conn, err := s.dialer.dial(l.ctx, l.endpoint, "pubsub", time.Now().Add(silence()))
	if err != nil {
		return false, err
	}
	defer conn.close()
	subscription := conn.Subscribe(l.ctx, core.HelloChannel)
	defer subscription.Close()
	for {
		received, err := subscription.ReceiveTimeout(context.Background(), silence())
		if err != nil {
			return subscribed, err
		}
		switch received := received.(type) {
		case *redis.Subscription:
			subscribed = true
			conn.socket.pace = l.awaitTurn
			s.feed(func(m *core.Machine, now time.Time) { m.SubscriptionChanged(now, id, true, "") })
		case *redis.Message:
			s.feed(func(m *core.Machine, now time.Time) { m.Heard(now, id, received.Payload) })
		}
	}
}
