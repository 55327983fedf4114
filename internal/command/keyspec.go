package command

// KeyFlags says what a command does with a key.
type KeyFlags uint16

// A key has one of the first four flags, which describe the effect on the stored value. The next
// four describe the effect on the user's data, and decide which ACL rights the key needs.
const (
	KeyRO KeyFlags = 1 << iota // only read
	KeyRW                      // read and changed
	KeyOW                      // overwritten
	KeyRM                      // removed

	KeyAccess // its content is returned or copied
	KeyUpdate // its content is replaced
	KeyInsert // content is added
	KeyDelete // content is removed

	KeyNotKey        // a shard channel: it has a hash slot but is no key
	KeyIncomplete    // the KeySpec may miss some keys
	KeyVariableFlags // options may narrow the flags
)

// Names lists the flags as COMMAND shows them.
func (f KeyFlags) Names() []string {
	return namesOf(f, "RO", "RW", "OW", "RM", "access", "update", "insert", "delete",
		"not_key", "incomplete", "variable_flags")
}

// The combinations that the table uses.
const (
	inspects   = KeyRO
	reads      = KeyRO | KeyAccess
	updates    = KeyRW | KeyUpdate
	inserts    = KeyRW | KeyInsert
	trims      = KeyRW | KeyDelete
	takes      = KeyRW | KeyAccess | KeyDelete
	exchanges  = KeyRW | KeyAccess | KeyUpdate
	overwrites = KeyOW | KeyUpdate
	creates    = KeyOW | KeyInsert
	removes    = KeyRM | KeyDelete
)

// KeyLayout is how the keys of a KeySpec follow its starting point.
type KeyLayout uint8

// The layouts.
const (
	KeysInRange KeyLayout = iota // up to KeySpec.Last, every KeySpec.Step arguments
	KeysCounted                  // a count, then that many keys
	KeysUnknown                  // only the command's own grammar tells
)

// KeySpec describes one run of keys among a command's arguments.
type KeySpec struct {
	Flags KeyFlags
	// Index is where the run starts. With a Keyword, the run starts after that word, and Index is
	// where the search for it starts: from the end backwards, if negative.
	Index   int
	Keyword string
	Layout  KeyLayout
	// Last is the last key, counted from the run's start or, if negative, from the request's end.
	Last int
	Step int
	// Limit, if n > 1, keeps the run to the first 1/n of the remaining arguments.
	Limit int
}

func keys(specs ...KeySpec) []KeySpec { return specs }

// key is the layout of most commands: the first argument is the only key.
func key(flags KeyFlags) []KeySpec { return keys(at(1, flags)) }

func at(index int, flags KeyFlags) KeySpec { return span(index, 0, 1, flags) }

func from(index int, flags KeyFlags) KeySpec { return span(index, -1, 1, flags) }

func span(index, last, step int, flags KeyFlags) KeySpec {
	return KeySpec{Flags: flags, Index: index, Last: last, Step: step}
}

func counted(index int, flags KeyFlags) KeySpec {
	return KeySpec{Flags: flags, Index: index, Layout: KeysCounted, Step: 1}
}

func unknown(flags KeyFlags) KeySpec { return KeySpec{Flags: flags, Layout: KeysUnknown} }

// after makes the run start after a keyword, which is searched for from the run's index.
func (k KeySpec) after(keyword string) KeySpec {
	k.Keyword = keyword
	return k
}

// firstHalf keeps the run to the first half of the remaining arguments.
func (k KeySpec) firstHalf() KeySpec {
	k.Limit = 2
	return k
}

// KeyRange is the description of key positions that clients used before Redis 7.
// A negative Last counts from the request's end. All are zero if there is no key at a fixed place.
type KeyRange struct{ First, Last, Step int }

// KeyRange merges the KeySpecs that have fixed positions, and reports whether that is all of them.
func (s *Spec) KeyRange() (r KeyRange, exact bool) {
	exact = true
	for _, k := range s.KeySpecs {
		if k.Layout != KeysInRange || k.Keyword != "" {
			exact = false
			continue
		}
		if r.First == 0 {
			r.First, r.Step = k.Index, k.Step
		}
		r.Last = k.Last
		if k.Last >= 0 {
			r.Last += k.Index
		}
	}
	return r, exact
}
