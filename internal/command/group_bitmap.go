package command

func bitmapCommands() []*Spec {
	return group("bitmap", CatBitmap, []*Spec{
		{Name: "bitcount", Arity: -2, Flags: ReadOnly, KeySpecs: key(reads), Since: "2.6.0",
			Syntax: "key [(start:int end:int [BYTE|BIT])]", Summary: "Counts the one bits of a string."},
		{Name: "bitfield", Arity: -2, Flags: Write | DenyOOM, KeySpecs: key(exchanges | KeyVariableFlags),
			findKeys: bitfieldKeys, Since: "3.2.0",
			Syntax:  "key [<GET (encoding offset:int)|([OVERFLOW <WRAP|SAT|FAIL>] <SET (encoding offset:int value:int)|INCRBY (encoding offset:int increment:int)>)>...]",
			Summary: "Reads and changes integers packed in a string."},
		{Name: "bitfield_ro", Arity: -2, Flags: ReadOnly | Fast, KeySpecs: key(reads), Since: "6.0.0",
			Syntax: "key [GET (encoding offset:int)]...", Summary: "Reads integers packed in a string."},
		{Name: "bitop", Arity: -4, Flags: Write | DenyOOM, KeySpecs: keys(at(2, overwrites), from(3, reads)),
			Since: "2.6.0", Syntax: "operation destkey:key key...",
			Summary: "Combines strings bit by bit and stores the result."},
		{Name: "bitpos", Arity: -3, Flags: ReadOnly, KeySpecs: key(reads), Since: "2.8.7",
			Syntax:  "key bit:int [(start:int [(end:int [BYTE|BIT])])]",
			Summary: "Finds the first one or zero bit of a string."},
		{Name: "getbit", Arity: 3, Flags: ReadOnly | Fast, KeySpecs: key(reads), Since: "2.2.0", Syntax: "key offset:int",
			Summary: "Reads one bit of a string."},
		{Name: "setbit", Arity: 4, Flags: Write | DenyOOM, KeySpecs: key(exchanges), Since: "2.2.0",
			Syntax: "key offset:int value:int", Summary: "Writes one bit of a string."},
	})
}
