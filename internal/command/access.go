package command

// Access is what a command may do to the data, which is the keys and the
// function libraries. Each level includes the ones before it.
type Access uint8

// The levels.
const (
	NoData Access = iota
	ReadsData
	WritesData
)

// Access judges a call of the command. Flags are the Spec's own, or those that
// a script's declaration gives it. A script counts as a reader at least, and as
// a writer unless it declares otherwise. PUBLISH is replicated, but is no data.
func (s *Spec) Access(flags Flags) Access {
	switch {
	case flags&Write != 0, flags&(MayReplicate|PubSub) == MayReplicate:
		return WritesData
	case flags&ReadOnly != 0:
		return ReadsData
	case s.Categories&CatScripting != 0 && (s.Parent == nil || s.Name == "function|list" || s.Name == "function|dump"):
		return ReadsData
	}
	return NoData
}
