package session

import (
	"iter"
	"maps"

	"github.com/picket-ha/picket/internal/text/glob"
)

// SubscriptionKind is one of the three separate spaces of names.
type SubscriptionKind uint8

// The kinds of subscription.
const (
	Channel SubscriptionKind = iota
	Pattern
	ShardChannel
	subscriptionKinds
)

type subscriberSet map[*Client]struct{}

type broker [subscriptionKinds]map[string]subscriberSet

func newBroker() broker { return broker{{}, {}, {}} }

// Subscribe adds a subscription, if the client does not have it.
func (c *Client) Subscribe(kind SubscriptionKind, name string) {
	if _, has := c.subscriptions[kind][name]; has {
		return
	}
	if c.subscriptions[kind] == nil {
		c.subscriptions[kind] = map[string]struct{}{}
	}
	c.subscriptions[kind][name] = struct{}{}
	c.subscribed++

	names := c.Hub.broker[kind]
	if names[name] == nil {
		names[name] = subscriberSet{}
	}
	names[name][c] = struct{}{}
}

// Unsubscribe drops a subscription, if the client has it.
func (c *Client) Unsubscribe(kind SubscriptionKind, name string) {
	if _, has := c.subscriptions[kind][name]; !has {
		return
	}
	delete(c.subscriptions[kind], name)
	c.subscribed--

	names := c.Hub.broker[kind]
	delete(names[name], c)
	if len(names[name]) == 0 {
		delete(names, name)
	}
}

func (c *Client) unsubscribeAll() {
	for kind := range subscriptionKinds {
		for name := range c.subscriptions[kind] {
			c.Unsubscribe(kind, name)
		}
	}
}

// Subscriptions yields the client's subscriptions of one kind. They may be
// dropped meanwhile.
func (c *Client) Subscriptions(kind SubscriptionKind) iter.Seq[string] {
	return maps.Keys(c.subscriptions[kind])
}

// SubscriptionCount returns how many of one kind the client has.
func (c *Client) SubscriptionCount(kind SubscriptionKind) int { return len(c.subscriptions[kind]) }

// Subscribed reports whether the client has any subscription.
func (c *Client) Subscribed() bool { return c.subscribed > 0 }

// Topics yields the names of one kind that have a subscriber.
func (h *Hub) Topics(kind SubscriptionKind) iter.Seq[string] { return maps.Keys(h.broker[kind]) }

// TopicCount returns how many names of one kind have a subscriber.
func (h *Hub) TopicCount(kind SubscriptionKind) int { return len(h.broker[kind]) }

// Subscribers yields the clients that subscribe to a name.
func (h *Hub) Subscribers(kind SubscriptionKind, name string) iter.Seq[*Client] {
	return maps.Keys(h.broker[kind][name])
}

// SubscriberCount returns how many clients subscribe to a name.
func (h *Hub) SubscriberCount(kind SubscriptionKind, name string) int {
	return len(h.broker[kind][name])
}

// Publish sends a message to the subscribers of a channel and of each pattern
// that matches it, and returns how many copies it sent.
func (h *Hub) Publish(channel, message []byte) int {
	sent := h.broker[Channel][string(channel)].send("message", nil, channel, message)
	for pattern, listeners := range h.broker[Pattern] {
		if glob.MatchString(pattern, string(channel)) {
			sent += listeners.send("pmessage", &pattern, channel, message)
		}
	}
	return sent
}

// PublishToShard is Publish for a shard channel, which patterns do not match.
func (h *Hub) PublishToShard(channel, message []byte) int {
	return h.broker[ShardChannel][string(channel)].send("smessage", nil, channel, message)
}

func (s subscriberSet) send(label string, pattern *string, channel, message []byte) (sent int) {
	for c := range s {
		if c.closing {
			continue
		}
		out := c.Output()
		if pattern == nil {
			out.Push(3)
			out.BulkString(label)
		} else {
			out.Push(4)
			out.BulkString(label)
			out.BulkString(*pattern)
		}
		out.Bulk(channel)
		out.Bulk(message)
		sent++
	}
	return sent
}
