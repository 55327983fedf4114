package command

import "strconv"

// Key is one key of a request.
type Key struct {
	Index int // in args
	Flags KeyFlags
}

// HasKeys reports whether the command can name keys. Shard channels are not keys.
func (s *Spec) HasKeys() bool { return len(s.KeySpecs) > 0 && s.KeySpecs[0].Flags&KeyNotKey == 0 }

// AppendKeys appends the keys of a request to dst. It accepts any args: where they are too malformed
// to tell, which the handler then refuses too, it appends nothing.
//
// The keys that SORT derives from its BY and GET patterns are not arguments, and are not included.
func (s *Spec) AppendKeys(dst []Key, args [][]byte) []Key {
	if !s.HasKeys() || !s.AcceptsCount(len(args)) {
		return dst
	}
	if s.findKeys != nil {
		return s.findKeys(dst, args)
	}
	found := dst
	for i := range s.KeySpecs {
		k := &s.KeySpecs[i]
		first, last, ok := k.locate(args)
		if !ok {
			return dst
		}
		found = appendRun(found, first, last, k.Step, k.Flags)
	}
	return found
}

// locate finds a run with a fixed start. A command with any other kind of run has findKeys.
func (k *KeySpec) locate(args [][]byte) (first, last int, ok bool) {
	first = k.Index
	switch {
	case first >= len(args):
		return 0, 0, false
	case k.Layout == KeysCounted:
		n, err := strconv.ParseUint(string(args[first]), 10, 31)
		if err != nil {
			return 0, 0, false
		}
		first, last = first+1, first+int(n)
	case k.Last < 0:
		last = len(args) + k.Last
	default:
		last = first + k.Last
	}
	return first, last, first <= last && last < len(args)
}

func appendRun(dst []Key, first, last, step int, flags KeyFlags) []Key {
	for i := first; i <= last; i += step {
		dst = append(dst, Key{i, flags})
	}
	return dst
}

// The functions below step over options as the handlers do, operands included. A plain search for
// the keyword could be misled by an operand that spells it, and ACL would then check the wrong key.

// setKeys asks for the right to read only if SET returns the old value.
func setKeys(dst []Key, args [][]byte) []Key {
	for _, arg := range args[3:] {
		if isWord(arg, "get") {
			return append(dst, Key{1, exchanges})
		}
	}
	return append(dst, Key{1, overwrites})
}

// bitfieldKeys asks for the right to write unless every operation is well-formed and only reads.
func bitfieldKeys(dst []Key, args [][]byte) []Key {
	for i := 2; i < len(args); {
		switch {
		case isWord(args[i], "get") && i+2 < len(args):
			i += 3
		case isWord(args[i], "overflow") && i+1 < len(args):
			i += 2
		default:
			return append(dst, Key{1, exchanges})
		}
	}
	return append(dst, Key{1, reads})
}

// sourceKey is for SORT_RO, whose second KeySpec stands for keys that are not arguments.
func sourceKey(dst []Key, _ [][]byte) []Key { return append(dst, Key{1, reads}) }

// sortKeys finds the source and the last STORE, which is the one that counts.
func sortKeys(dst []Key, args [][]byte) []Key {
	store := 0
	for i := 2; i+1 < len(args); i++ {
		switch {
		case isWord(args[i], "limit"):
			i += 2
		case isWord(args[i], "by"), isWord(args[i], "get"):
			i++
		case isWord(args[i], "store"):
			i++
			store = i
		}
	}
	dst = append(dst, Key{1, reads})
	if store != 0 {
		dst = append(dst, Key{store, overwrites})
	}
	return dst
}

// geoRadiusKeys finds the source and every STORE and STOREDIST among the options.
func geoRadiusKeys(firstOption int) func([]Key, [][]byte) []Key {
	return func(dst []Key, args [][]byte) []Key {
		dst = append(dst, Key{1, reads})
		for i := firstOption; i+1 < len(args); i++ {
			if isWord(args[i], "store") || isWord(args[i], "storedist") {
				i++
				dst = append(dst, Key{i, overwrites})
			}
		}
		return dst
	}
}

// streamReadKeys finds the first half of what follows STREAMS; the other half are IDs.
func streamReadKeys(dst []Key, args [][]byte) []Key {
	for i := 1; i < len(args); i++ {
		switch {
		case isWord(args[i], "count"), isWord(args[i], "block"):
			i++
		case isWord(args[i], "group"):
			i += 2
		case isWord(args[i], "streams"):
			return appendRun(dst, i+1, i+(len(args)-i-1)/2, 1, reads)
		}
	}
	return dst
}

// migrateKeys finds the one key or, if that is empty, the list after KEYS.
func migrateKeys(dst []Key, args [][]byte) []Key {
	const keyIndex = 3
	list, _ := migrateOptions(args)
	switch {
	case list == 0:
		return append(dst, Key{keyIndex, takes})
	case len(args[keyIndex]) > 0:
		return dst
	default:
		return appendRun(dst, list, len(args)-1, 1, takes)
	}
}

// migrateOptions returns where the list after KEYS starts, or 0, and where the credentials are.
func migrateOptions(args [][]byte) (keyList int, credentials []int) {
	for i := 6; i < len(args); i++ {
		switch {
		case isWord(args[i], "auth"):
			credentials = append(credentials, i+1)
			i++
		case isWord(args[i], "auth2"):
			credentials = append(credentials, i+1, i+2)
			i += 2
		case isWord(args[i], "keys"):
			return i + 1, credentials
		}
	}
	return 0, credentials
}
