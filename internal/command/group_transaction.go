package command

func transactionCommands() []*Spec {
	return group("transactions", CatTransaction, []*Spec{
		{Name: "discard", Arity: 1, Flags: NoScript | Loading | Stale | Fast | AllowBusy, Since: "2.0.0",
			Summary: "Drops the queued commands and ends the transaction."},
		{Name: "exec", Arity: 1, Flags: NoScript | Loading | Stale | SkipSlowlog, Since: "1.2.0",
			Summary: "Runs the queued commands as one."},
		{Name: "multi", Arity: 1, Flags: NoScript | Loading | Stale | Fast | AllowBusy, Since: "1.2.0",
			Summary: "Starts queueing commands for EXEC."},
		{Name: "unwatch", Arity: 1, Flags: NoScript | Loading | Stale | Fast | AllowBusy, Since: "2.2.0",
			Summary: "Cancels every WATCH of this connection."},
		{Name: "watch", Arity: -2, Flags: NoScript | Loading | Stale | Fast | AllowBusy, KeySpecs: keys(from(1, inspects)),
			Since: "2.2.0", Syntax: "key...", Summary: "Makes the next EXEC fail if any of the keys changes first."},
	})
}
