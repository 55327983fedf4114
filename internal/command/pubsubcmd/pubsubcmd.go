// Package pubsubcmd is the commands for subscribing, which the server and the
// sentinel share. Each publishes in its own way.
package pubsubcmd

import (
	"slices"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/glob"
)

// Register serves those of the commands that the hub's table has.
func Register(hub *session.Hub) {
	hub.BindAll(map[string]session.Handler{
		"subscribe":            subscribe(session.Channel),
		"psubscribe":           subscribe(session.Pattern),
		"ssubscribe":           subscribe(session.ShardChannel),
		"unsubscribe":          unsubscribe(session.Channel),
		"punsubscribe":         unsubscribe(session.Pattern),
		"sunsubscribe":         unsubscribe(session.ShardChannel),
		"pubsub|channels":      listChannels(session.Channel),
		"pubsub|shardchannels": listChannels(session.ShardChannel),
		"pubsub|numsub":        countSubscribers(session.Channel),
		"pubsub|shardnumsub":   countSubscribers(session.ShardChannel),
		"pubsub|numpat":        countPatterns,
	})
}

func subscribe(kind session.SubscriptionKind) session.Handler {
	return func(c *session.Client) error {
		if kind == session.ShardChannel && c.Nested() {
			return resp.Error("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
		}
		for _, name := range c.Args[1:] {
			c.Subscribe(kind, string(name))
			confirm(c, kind, func() { c.Reply.Bulk(name) })
		}
		return nil
	}
}

func unsubscribe(kind session.SubscriptionKind) session.Handler {
	return func(c *session.Client) error {
		var names []string
		for _, name := range c.Args[1:] {
			names = append(names, string(name))
		}
		if names == nil {
			names = slices.Sorted(c.Subscriptions(kind))
		}
		for _, name := range names {
			c.Unsubscribe(kind, name)
			confirm(c, kind, func() { c.Reply.BulkString(name) })
		}
		if len(names) == 0 {
			confirm(c, kind, c.Reply.Null)
		}
		return nil
	}
}

// confirm counts channels and patterns together, and shard channels apart.
func confirm(c *session.Client, kind session.SubscriptionKind, writeName func()) {
	c.Reply.Push(3)
	c.Reply.BulkString(c.Spec.Name)
	writeName()
	if kind == session.ShardChannel {
		c.Reply.Int(c.SubscriptionCount(kind))
	} else {
		c.Reply.Int(c.SubscriptionCount(session.Channel) + c.SubscriptionCount(session.Pattern))
	}
}

func listChannels(kind session.SubscriptionKind) session.Handler {
	return func(c *session.Client) error {
		if len(c.Args) > 3 {
			return c.SubcommandSyntaxError()
		}
		names := slices.Sorted(c.Hub.Topics(kind))
		if len(c.Args) == 3 {
			names = slices.DeleteFunc(names, func(name string) bool { return !glob.MatchString(string(c.Args[2]), name) })
		}
		c.Reply.Strings(names...)
		return nil
	}
}

func countSubscribers(kind session.SubscriptionKind) session.Handler {
	return func(c *session.Client) error {
		names := c.Args[2:]
		c.Reply.Array(2 * len(names))
		for _, name := range names {
			c.Reply.Bulk(name)
			c.Reply.Int(c.Hub.SubscriberCount(kind, string(name)))
		}
		return nil
	}
}

func countPatterns(c *session.Client) error {
	c.Reply.Int(c.Hub.TopicCount(session.Pattern))
	return nil
}
