package acl

import (
	"bytes"
	"slices"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/text/glob"
)

// Selector is one self-contained grant of commands, keys and channels.
type Selector struct {
	commands    commandSet
	allKeys     bool
	keys        []keyPattern
	allChannels bool
	channels    [][]byte
}

type keyPattern struct {
	glob   []byte
	rights keyRights
}

type keyRights uint8

const (
	mayRead keyRights = 1 << iota
	mayWrite

	mayReadWrite = mayRead | mayWrite
)

// rightsFor returns what a use of a key needs. A use that sees no content, such as TYPE or STRLEN,
// needs only some pattern that matches.
func rightsFor(flags command.KeyFlags) keyRights {
	var needed keyRights
	if flags&command.KeyAccess != 0 {
		needed |= mayRead
	}
	if flags&(command.KeyUpdate|command.KeyInsert|command.KeyDelete) != 0 {
		needed |= mayWrite
	}
	return needed
}

func (us *Users) newSelector() *Selector {
	return &Selector{commands: newCommandSet(us.table), allChannels: us.AllChannelsByDefault}
}

func (s *Selector) clone() *Selector {
	c := *s
	c.commands = s.commands.clone()
	c.keys = slices.Clone(s.keys)
	c.channels = slices.Clone(s.channels)
	return &c
}

func (s *Selector) check(spec *command.Spec, args [][]byte, keys []command.Key) refusal {
	if !spec.Has(command.NoAuth) && !s.commands.allows(spec, args) {
		return refusal{reason: DeniedCommand}
	}
	for i, key := range keys {
		if !s.allowsKey(args[key.Index], rightsFor(key.Flags)) {
			return refusal{DeniedKey, i}
		}
	}
	for i, channel := range spec.ChannelArgs(args) {
		if !s.allowsChannel(channel, spec.Channels == command.SubscribesToPatterns) {
			return refusal{DeniedChannel, i}
		}
	}
	return refusal{}
}

func (s *Selector) allowsKey(key []byte, needed keyRights) bool {
	return s.allKeys || slices.ContainsFunc(s.keys, func(p keyPattern) bool {
		return p.rights&needed == needed && glob.Match(p.glob, key)
	})
}

func (s *Selector) readsAnyKey() bool { return s.allKeys || s.hasStar(mayRead) }

// hasStar reports whether the pattern "*" is granted with at least the given rights.
func (s *Selector) hasStar(rights keyRights) bool {
	return slices.ContainsFunc(s.keys, func(p keyPattern) bool {
		return p.rights&rights == rights && string(p.glob) == "*"
	})
}

// allowsChannel allows a pattern only if it was granted letter for letter: that one glob covers
// all that another does cannot be told by matching.
func (s *Selector) allowsChannel(channel []byte, isPattern bool) bool {
	return s.allChannels || slices.ContainsFunc(s.channels, func(granted []byte) bool {
		if isPattern {
			return bytes.Equal(granted, channel)
		}
		return glob.Match(granted, channel)
	})
}
