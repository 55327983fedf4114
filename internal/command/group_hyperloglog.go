package command

func hyperLogLogCommands() []*Spec {
	return group("hyperloglog", CatHyperLogLog, []*Spec{
		{Name: "pfadd", Arity: -2, Flags: Write | DenyOOM | Fast, KeySpecs: key(inserts), Since: "2.8.9",
			Syntax: "key [element...]", Summary: "Records elements in a HyperLogLog."},
		{Name: "pfcount", Arity: -2, Flags: ReadOnly | MayReplicate, KeySpecs: keys(from(1, KeyRW|KeyAccess)),
			Since: "2.8.9", Syntax: "key...", Summary: "Estimates how many distinct elements were recorded."},
		{Name: "pfdebug", Arity: 3, Flags: Write | DenyOOM | Admin | System, KeySpecs: keys(at(2, KeyRW|KeyAccess)),
			Since: "2.8.9", Syntax: "subcommand key", Summary: "Exposes a HyperLogLog's registers for tests."},
		{Name: "pfmerge", Arity: -2, Flags: Write | DenyOOM, KeySpecs: keys(at(1, inserts|KeyAccess), from(2, reads)),
			Since: "2.8.9", Syntax: "destkey:key sourcekey:key...", Summary: "Folds HyperLogLogs into one."},
		{Name: "pfselftest", Arity: 1, Flags: Admin | System, Since: "2.8.9",
			Summary: "Checks the HyperLogLog implementation."},
	})
}
