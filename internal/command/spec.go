// Package command is the table of commands: their arity, flags, ACL categories, key positions and
// documentation. It holds no handlers. Dispatch, ACL and COMMAND all read it, so they cannot disagree.
//
// Everywhere in this package, args is a whole request: args[0] is the command's name.
package command

import "strings"

// Spec describes one command or subcommand. It is read-only once its Table is built.
type Spec struct {
	// ID is the Spec's index in Table.All. Subcommands have one too.
	ID int
	// Name is in lower case, such as "get" or "config|get". rename-command does not change it.
	Name string
	// Arity is the number of arguments, the name included; -n means at least n.
	Arity int
	Flags Flags
	// Categories includes the ones that follow from Flags, such as @write and @slow.
	Categories Categories
	// KeySpecs is what COMMAND tells clients about key positions. Use AppendKeys to find the keys.
	KeySpecs []KeySpec
	// Channels says what the command does with the arguments that ChannelArgs returns.
	Channels ChannelUse
	// Tips are hints to cluster clients and proxies.
	Tips Tips

	// Parent is the container of a subcommand, and nil for any other command.
	Parent      *Spec
	Subcommands []*Spec

	// Group is the documentation's name for the command's family, such as "sorted-set".
	Group string
	// Since and DeprecatedSince are versions of Redis.
	Since           string
	DeprecatedSince string
	Summary         string
	// Syntax gives the arguments after the name, in the notation that Arguments describes.
	Syntax string

	findKeys    func(dst []Key, args [][]byte) []Key // replaces KeySpecs where options decide
	findSecrets func(args [][]byte) []int
	subcommands nameIndex
}

// Has reports whether the command has at least one of the flags.
func (s *Spec) Has(flags Flags) bool { return s.Flags&flags != 0 }

// AcceptsCount reports whether a request of n arguments, the name included, satisfies Arity.
func (s *Spec) AcceptsCount(n int) bool {
	return n == s.Arity || s.Arity < 0 && n >= -s.Arity
}

// Subcommand finds a subcommand by its own name in any letter case, or returns nil.
func (s *Spec) Subcommand(name []byte) *Spec { return s.subcommands.find(name) }

// Root returns the container of a subcommand, and any other command itself.
func (s *Spec) Root() *Spec {
	if s.Parent != nil {
		return s.Parent
	}
	return s
}

// ShortName is Name without the container's part: "get" for "config|get".
func (s *Spec) ShortName() string { return s.Name[strings.IndexByte(s.Name, '|')+1:] }

// ChannelUse is what a command does with the channels that it names.
type ChannelUse uint8

// The uses of a channel. Leaving one needs no right, so it is not among them.
const (
	NoChannels ChannelUse = iota
	Publishes
	Subscribes
	SubscribesToPatterns
)

// ChannelArgs returns the arguments that are channels or channel patterns.
func (s *Spec) ChannelArgs(args [][]byte) [][]byte {
	switch {
	case s.Channels == NoChannels || len(args) < 2:
		return nil
	case s.Channels == Publishes:
		return args[1:2]
	default:
		return args[1:]
	}
}

// isWord reports whether arg is the lower-case word, in any ASCII letter case.
func isWord(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for i, c := range arg {
		if lower(c) != word[i] {
			return false
		}
	}
	return true
}

func lower(c byte) byte {
	if c-'A' <= 'Z'-'A' {
		return c + 'a' - 'A'
	}
	return c
}

// IsAddition reports whether Redis 7.0 lacks the command.
func (s *Spec) IsAddition() bool { return s.Root().Since == "" || s.Since > "7.1" }
