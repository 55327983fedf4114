package command

func pubSubCommands() []*Spec {
	return group("pubsub", 0, []*Spec{
		{Name: "psubscribe", Arity: -2, Flags: PubSub | NoScript | Loading | Stale | inSentinel,
			Channels: SubscribesToPatterns, Since: "2.0.0", Syntax: "pattern...",
			Summary: "Listens to the channels that match patterns."},
		{Name: "publish", Arity: 3, Flags: PubSub | Loading | Stale | Fast | MayReplicate | inSentinel,
			Channels: Publishes, Since: "2.0.0", Syntax: "channel message",
			Summary: "Sends a message to a channel's listeners."},
		{Name: "pubsub", Arity: -2, Since: "2.8.0", Summary: "Inspects channels and their listeners.",
			Subcommands: []*Spec{
				{Name: "channels", Arity: -2, Flags: PubSub | Loading | Stale, Since: "2.8.0", Syntax: "[pattern]",
					Summary: "Lists the channels that have listeners."},
				{Name: "numpat", Arity: 2, Flags: PubSub | Loading | Stale, Since: "2.8.0",
					Summary: "Counts the distinct patterns that have listeners."},
				{Name: "numsub", Arity: -2, Flags: PubSub | Loading | Stale, Since: "2.8.0", Syntax: "[channel...]",
					Summary: "Counts the listeners of each channel."},
				{Name: "shardchannels", Arity: -2, Flags: PubSub | Loading | Stale, Since: "7.0.0", Syntax: "[pattern]",
					Summary: "Lists the shard channels that have listeners."},
				{Name: "shardnumsub", Arity: -2, Flags: PubSub | Loading | Stale, Since: "7.0.0", Syntax: "[shardchannel...]",
					Summary: "Counts the listeners of each shard channel."},
				help("6.2.0"),
			}},
		{Name: "punsubscribe", Arity: -1, Flags: PubSub | NoScript | Loading | Stale | inSentinel, Since: "2.0.0",
			Syntax: "[pattern...]", Summary: "Leaves the given patterns, or all."},
		{Name: "spublish", Arity: 3, Flags: PubSub | Loading | Stale | Fast | MayReplicate, KeySpecs: key(KeyNotKey),
			Channels: Publishes, Since: "7.0.0", Syntax: "shardchannel message",
			Summary: "Sends a message to a shard channel's listeners."},
		{Name: "ssubscribe", Arity: -2, Flags: PubSub | NoScript | Loading | Stale, KeySpecs: keys(from(1, KeyNotKey)),
			Channels: Subscribes, Since: "7.0.0", Syntax: "shardchannel...", Summary: "Listens to shard channels."},
		{Name: "subscribe", Arity: -2, Flags: PubSub | NoScript | Loading | Stale | inSentinel, Channels: Subscribes,
			Since: "2.0.0", Syntax: "channel...", Summary: "Listens to channels."},
		{Name: "sunsubscribe", Arity: -1, Flags: PubSub | NoScript | Loading | Stale, KeySpecs: keys(from(1, KeyNotKey)),
			Since: "7.0.0", Syntax: "[shardchannel...]", Summary: "Leaves the given shard channels, or all."},
		{Name: "unsubscribe", Arity: -1, Flags: PubSub | NoScript | Loading | Stale | inSentinel, Since: "2.0.0",
			Syntax: "[channel...]", Summary: "Leaves the given channels, or all."},
	})
}
